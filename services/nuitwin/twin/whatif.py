"""Forecasts from the present belief, under actions that are taken rather than observed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.plant import require_known
from nuitwin.errors import InputError
from nuitwin.times import SECOND_US
from nuitwin.twin import operating, records
from nuitwin.twin.core import Twin
from nuitwin_models import Filter, Network, event_vector, first_passage

MAX_HORIZON_S = 366 * 86_400

# Steps lengthen with distance: after this many of one length, they become four times as long.
_STEPS_A_STAGE, _GROWTH = 96, 4
_POINTS_A_STAGE = 24
_MAX_STEPS_WITHOUT_RATES = 200_000

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Change:
    """``set`` holds a node in a state, ``repair`` renews one, ``inhibit`` takes equipment out."""

    kind: Literal["set", "repair", "inhibit"]
    target: str
    state: str | None = None
    after_s: float = 0


@dataclass(frozen=True)
class Outlook:
    """A forecast output's curve is the chance that its event has happened by each time."""

    time_us: list[int]
    risk: dict[str, list[float]]
    time_to_limit_s: dict[str, float | None]  # None where the limit holds to the horizon.


def what_if(
    twin: Twin,
    changes: Sequence[Change] = (),
    horizon_s: float = 86_400,
    limits: Mapping[str, float] | None = None,
) -> Outlook:
    """Return each output's course with no further readings. The twin is left as it was."""
    asset, limits = twin.asset, limits or {}
    if twin.time_us is None:
        raise InputError(f"{asset.id} has not reported yet, so there is nothing to forecast from.")
    _check(twin, changes, horizon_s, limits)
    horizon = max(1, math.ceil(horizon_s / asset.slice_s))
    due = [(round(change.after_s / asset.slice_s), change) for change in changes]

    belief = twin._state.filter.belief
    ahead = {name: output.when for name, output in asset.outputs.items() if output.within_h}
    # For each forecast: the belief in which its event has yet to happen.
    unhit, risk = dict.fromkeys(ahead, belief), dict[str, list[float]]()
    for name, output in asset.outputs.items():
        event = event_vector(twin.network, output.when).reshape(belief.shape)
        risk[name] = [float((belief * event).sum())]
        if name in ahead:
            unhit[name] = belief * (1 - event)
    times, made, held = [0], list[Change](), operating.held_states(twin._binding, twin._state)

    for start, stride, steps in _stages(horizon, {at for at, _ in due}, twin.network.has_rates):
        for change in (change for at, change in due if at == start):
            made.append(change)
            held |= _held_by(twin, change, made)
            if change.kind == "repair":
                held.pop(change.target, None)
                renewed = {change.target: twin._binding.healthy(change.target)}
                belief = _intervene(twin.network, belief, renewed)
                unhit = {name: _intervene(twin.network, b, renewed) for name, b in unhit.items()}
        network = _network(twin.network, asset.slice_s, stride, tuple(sorted(held.items())))
        shown = np.unique(np.linspace(0, steps - 1, min(steps, _POINTS_A_STAGE)).astype(int))
        times += (start + (shown + 1) * stride).tolist()

        now = [name for name in asset.outputs if name not in ahead]
        rolled = Filter(network, belief)
        vectors = [event_vector(network, asset.outputs[name].when).ravel() for name in now]
        scan = rolled.scan({}, steps, np.stack(vectors) if now else None)
        belief = rolled.belief
        for column, name in enumerate(now):
            risk[name] += scan.readouts[shown, column].clip(max=1).tolist()
        for name, when in ahead.items():
            hits, unhit[name] = first_passage(network, unhit[name], when, steps)
            risk[name] += (risk[name][-1] + np.cumsum(hits)[shown]).clip(max=1).tolist()

    seconds = np.array(times) * asset.slice_s
    return Outlook(
        [twin.time_us + round(s * SECOND_US) for s in seconds.tolist()],
        risk,
        {name: _crossing_s(seconds, risk[name], limit) for name, limit in limits.items()},
    )


def _check(
    twin: Twin, changes: Sequence[Change], horizon_s: float, limits: Mapping[str, float]
) -> None:
    asset, nodes = twin.asset, twin.network.nodes
    longest_s = (
        MAX_HORIZON_S if twin.network.has_rates else _MAX_STEPS_WITHOUT_RATES * asset.slice_s
    )
    try:
        if not 0 < horizon_s <= longest_s:
            raise ValueError(f"the horizon must be over 0 and at most {longest_s:g} s.")
        for name in limits:
            require_known("output to forecast called", name, asset.outputs)
        for change in changes:
            require_known("kind of change", change.kind, ("set", "repair", "inhibit"))
            if not 0 <= change.after_s < math.inf:
                raise ValueError("a change cannot be made in the past.")
            if change.kind == "inhibit":
                barriers = [name for name, b in asset.barriers.items() if b.inhibit_sets]
                require_known("sensor or barrier", change.target, [*barriers, *asset.sensors])
            else:
                lasting = filter(twin._binding.is_persistent, nodes)
                require_known("lasting condition", change.target, lasting)
            if change.kind == "set":
                require_known("state", change.state or "", nodes[change.target].states)
    except ValueError as error:
        raise InputError(f"What-if on {asset.id}: {error}") from None


def _stages(horizon: int, breaks: set[int], stretch: bool) -> Iterator[tuple[int, int, int]]:
    """Yield (first slice, slices a step, steps). Steps are short again after each change."""
    at, stride = 0, 1
    while at < horizon:
        room = min([horizon, *(b for b in breaks if b > at)]) - at
        while stride > room:
            stride //= _GROWTH
        steps = min(room // stride, _STEPS_A_STAGE if stretch else max(at, _STEPS_A_STAGE))
        yield at, stride, steps
        at += stride * steps
        stride = stride * _GROWTH if stretch and at not in breaks else 1


@lru_cache(maxsize=64)
def _network(
    network: Network, slice_s: float, stride: int, held: tuple[tuple[str, str], ...]
) -> Network:
    stretched = network.with_slice(slice_s * stride) if stride > 1 else network
    return stretched.do(dict(held)) if held else stretched


def _held_by(twin: Twin, change: Change, made: list[Change]) -> dict[str, str]:
    """Return the nodes that a change holds. A sensor matters when its group loses its majority."""
    asset = twin.asset
    if change.kind != "inhibit":
        return {change.target: change.state or ""} if change.kind == "set" else {}
    if change.target not in asset.sensors:
        return dict(asset.barriers[change.target].inhibit_sets)
    group = asset.sensors[change.target].group
    if group is None or (node := asset.groups[group].watched_by) is None:
        return {}
    out = {c.target for c in made if c.kind == "inhibit"}
    sound = [
        name not in out and health in (records.OK, records.LOW_BATTERY)
        for (name, sensor), health in zip(
            asset.sensors.items(), twin._state.tracks["health"], strict=True
        )
        if sensor.group == group
    ]
    return {node: twin.network.nodes[node].states[-1]} if 2 * sum(sound) <= len(sound) else {}


def _intervene(network: Network, belief: Floats, states: dict[str, str]) -> Floats:
    """Intervene on a belief that need not sum to one."""
    if (mass := float(belief.sum())) == 0:
        return belief
    moved = Filter(network, belief / mass)
    moved.intervene(states)
    return moved.belief * mass


def _crossing_s(seconds: Floats, curve: list[float], limit: float) -> float | None:
    k = next((k for k, p in enumerate(curve) if p >= limit), None)
    if not k:
        return None if k is None else 0.0
    return float(np.interp(limit, curve[k - 1 : k + 1], seconds[k - 1 : k + 1]))
