"""Saving and restoring a twin's state.

A snapshot is a NumPy archive, with no pickled objects: a JSON header and the state's arrays. The
header names every row, so that under a changed config each row finds its place or is dropped.
"""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nuitwin.errors import InputError
from nuitwin.readings import Readings
from nuitwin.twin.actions import Action, ActionKind
from nuitwin.twin.alarms import Alarm
from nuitwin.twin.binding import Binding
from nuitwin.twin.explain import Moment
from nuitwin.twin.panel import Panel
from nuitwin.twin.results import AlarmState, Alert
from nuitwin.twin.state import State

FORMAT = 1

# What each axis of each array runs over.
_AXES = {
    "tracks": ("sensors",),
    "testimony": ("links",),
    "cases": ("nodes",),
    "latches": ("alarms",),
    "witnesses": ("rules", "sensors"),
}
_COLUMNS = ("sensor", "time_us", "value", "quality")


def _names(binding: Binding, panel: Panel) -> dict[str, list[str]]:
    nodes = binding.network.nodes.values()
    return {
        "sensors": list(panel.names),
        "links": [json.dumps(link) for link in panel.link_names],
        "nodes": list(panel.node_names),
        "states": [json.dumps([node.id, name]) for node in nodes for name in node.states],
        "arcs": [json.dumps([node.id, parent]) for node in nodes for parent in node.parents],
        "belief": list(binding.network.belief_nodes),
        "alarms": list(panel.alarm_names),
        "rules": list(binding.asset.alarms),
        "outputs": list(binding.asset.output_names),
    }


def save(binding: Binding, panel: Panel, state: State) -> bytes:
    header = {
        "format": FORMAT,
        "names": _names(binding, panel),
        "slice_us": binding.asset.slice_us,
        "time_us": state.time_us,
        "filtered_us": state.filtered_us,
        "input_us": state.input_us,
        "began_us": int(state.plant["began_us"][0]),
        "mode": int(state.plant["mode"][0]),
        "inhibits": state.inhibits,
        "actions": [asdict(action) for action in state.actions],
        "alarms": {
            name: {**vars(alarm), "alert": alarm.alert and alarm.alert.to_json()}
            for name, alarm in state.annunciator.alarms.items()
            if alarm != Alarm()
        },
    }
    arrays: dict[str, Any] = {name: getattr(state, name) for name in _AXES}
    arrays |= {f"readings.{name}": getattr(state.readings, name) for name in _COLUMNS}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    arrays["belief"] = state.filter.belief
    if state.unknown_filter is not None:
        arrays["unknown_belief"] = state.unknown_filter.belief
    if state.moment is not None:
        arrays["risk"], arrays["unexplained"] = state.moment.risk, state.moment.unexplained
        arrays["marginals"] = np.concatenate([state.moment.marginals[n] for n in panel.node_names])
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def load(binding: Binding, panel: Panel, state: State, data: bytes) -> None:
    """Fill a fresh state from a snapshot."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
    except (ValueError, OSError, EOFError, KeyError, TypeError, zipfile.BadZipFile):
        raise InputError("The saved twin is damaged. Restore it from a backup.") from None
    if header["format"] > FORMAT:
        raise InputError("The saved twin is from a newer release. Upgrade nuitwin.")

    old, new = header["names"], _names(binding, panel)
    for name, axes in _AXES.items():
        _carry(arrays[name], getattr(state, name), [(old[axis], new[axis]) for axis in axes])
    if all(old[kind] == new[kind] for kind in ("states", "arcs", "belief")):
        state.filter.belief = arrays["belief"]
        if "risk" in arrays and old["outputs"] == new["outputs"]:
            unexplained = np.zeros(len(panel.names))
            _carry(arrays["unexplained"], unexplained, [(old["sensors"], new["sensors"])])
            marginals = {node: arrays["marginals"][at] for node, at in panel.columns.items()}
            log_odds = state.testimony["log_odds"].copy()
            state.moment = Moment(
                arrays["risk"], marginals, state.tracks.copy(), log_odds, unexplained
            )
    if state.unknown_filter is not None and "unknown_belief" in arrays:
        state.unknown_filter.belief = arrays["unknown_belief"]
    _load_clock(binding, state, header)
    _load_inputs(binding, panel, state, header, arrays)
    for name, saved in header["alarms"].items():
        if name in state.annunciator.alarms:
            alert = saved["alert"] and Alert.from_json(saved["alert"])
            typed = {"state": AlarmState(saved["state"]), "alert": alert}
            state.annunciator.alarms[name] = Alarm(**saved | typed)


def _carry(
    source: NDArray[Any], target: NDArray[Any], axes: Sequence[tuple[list[str], list[str]]]
) -> None:
    """Copy the entries and fields that two arrays both have, matching them by name."""
    sources, targets = [], []
    for old, new in axes:
        place = {name: index for index, name in enumerate(old)}
        sources.append([place[name] for name in new if name in place])
        targets.append([index for index, name in enumerate(new) if name in place])
    if target.dtype.names is None:
        target[np.ix_(*targets)] = source[np.ix_(*sources)]
        return
    for field in set(target.dtype.names) & set(source.dtype.names or ()):
        target[field][np.ix_(*targets)] = source[field][np.ix_(*sources)]


def _load_clock(binding: Binding, state: State, header: dict[str, Any]) -> None:
    state.plant["began_us"] = header["began_us"]
    if binding.asset.mode:
        state.plant["mode"] = header["mode"]
    if header["time_us"] is None:
        return
    slice_us = binding.asset.slice_us
    state.time_us = header["time_us"] // slice_us * slice_us
    state.filtered_us, state.input_us = header["filtered_us"], header["input_us"]
    if header["slice_us"] != slice_us or state.moment is None:
        state.filtered_us = state.input_us = state.time_us


def _load_inputs(
    binding: Binding, panel: Panel, state: State, header: dict[str, Any], arrays: dict[str, Any]
) -> None:
    saved = Readings(
        tuple(header["names"]["sensors"]), *(arrays[f"readings.{c}"] for c in _COLUMNS)
    )
    sensor = saved.positions_in(panel.names)
    waiting = Readings(panel.names, sensor, saved.time_us, saved.value, saved.quality)
    state.readings = waiting[sensor >= 0]
    state.actions = [Action(**a | {"kind": ActionKind(a["kind"])}) for a in header["actions"]]
    asset = binding.asset
    state.inhibits = {
        name: until_us
        for name, until_us in header["inhibits"].items()
        if name in asset.sensors or name in asset.barriers
    }
