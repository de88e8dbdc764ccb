"""A learned config as commented TOML."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from nuitwin.analysis.starter import Starter
from nuitwin.config.file import FORMAT
from nuitwin.config.logs import LogConfig

_SENSOR_KEYS = """\
# For each sensor:
#   baseline       the healthy level, its noise, and how far it may wander (standard deviations)
#   correlation_s  how long its noise lasts: faster readings add less evidence each
#   smoothing_s    the time over which its readings are averaged
#   observes       how far a fault typically shifts it, and in what share of faults that is seen
#   max_odds       the most that one independent reading may multiply the odds by
#   stale_s        it is silent after this long without a reading
#   frozen_s       it may be frozen after this long on one value
# If a sensor cries wolf, raise its wander. To drop it as evidence, delete its `observes` line."""

_OUTPUTS = {
    "fault": ("fault", "Fault", "medium", "Look at the readings named in the alert."),
    "release": ("gas_release", "Gas release", "high", "Look upwind of the sensors named."),
}


def config_text(source: str, starters: Mapping[tuple[str, str], Starter], log: LogConfig) -> str:
    lines = [
        f"# Learned by `nuitwin init` from {_comment(source)}.",
        "# Edit it freely, test it with `nuitwin check`, and refit it with `nuitwin calibrate`.",
        "",
        f"format = {FORMAT}",
    ]
    if settled := log.model_dump(mode="json", exclude_defaults=True, exclude_none=True):
        lines += ["", "# How `nuitwin replay` reads this kind of log.", "[log]", *_pairs(settled)]
    lines += [
        "",
        "# The page's bands. A healthy plant's `fault` moves about below 0.25.",
        "[web.tolerability]",
        "outputs.fault = { alarp = 0.25, intolerable = 0.5 }",
    ]
    for (site, asset), starter in starters.items():
        lines += ["", *_asset(site, asset, starter)]
    return "\n".join(lines) + "\n"


def _asset(site: str, asset: str, starter: Starter) -> list[str]:
    lines = ["[[assets]]", *_pairs({"site": site, "id": asset})]
    if starter.label:
        lines += _pairs({"label": starter.label})
    lines.append(f"slice_s = {toml_value(starter.slice_s)}  # The log's usual interval.")
    if starter.mode:
        lines.append("# This sensor gives the operating mode, and the mode selects the baselines.")
        lines += _pairs({"mode": starter.mode.model_dump()})

    nodes = ["fault", *(["release"] if starter.observers("release") else [])]
    lines += [
        "",
        "# The model: hidden states that begin and end at these rates an hour. A higher rate of",
        "# beginning alarms sooner, and a higher rate of ending clears sooner.",
    ]
    for node in nodes:
        entry = starter.node(node)
        rates = [f"    {toml_value(rate)}," for rate in entry.pop("rates")]
        lines += ["[[assets.model.nodes]]", *_pairs(entry), "rates = [", *rates, "]", ""]
    lines += ["# The columns of the risk file.", "[assets.outputs]"]
    for node in nodes:
        output, label, _, _ = _OUTPUTS[node]
        lines += _pairs({output: {"label": label, "when": {node: ["yes"]}}})
    for node in filter(starter.observers, nodes):
        output, _, priority, response = _OUTPUTS[node]
        settings: dict[str, Any] = {"priority": priority, "raise_at": 0.5, "clear_at": 0.1}
        settings |= {"clear_after_s": 10 * starter.slice_s, "response": response}
        lines += ["", f"[assets.alarms.{output}]", *_pairs(settings)]

    lines += ["", _SENSOR_KEYS]
    for name, note in starter.notes.items():
        if name not in starter.sensors:
            lines += ["", f"# {_comment(name)}: {note}."]
    for name, sensor in starter.sensors.items():
        lines += ["", f"[assets.sensors.{tomlkit.key(name).as_string()}]"]
        if name in starter.notes:
            lines.append(f"# {starter.notes[name].capitalize()}.")
        settings = sensor.model_dump(exclude_unset=True, exclude_none=True)
        if isinstance(sensor.baseline, dict):
            settings |= {f"baseline.{mode}": b for mode, b in settings.pop("baseline").items()}
        for node, states in settings.pop("observes", {}).items():
            settings[f"observes.{node}.yes"] = states["yes"]
        lines += _pairs({key: value for key, value in settings.items() if value != ""})
    return lines


def _pairs(settings: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in settings.items()]


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(k).as_string()} = {toml_value(v)}" for k, v in value.items())
        return "{ " + ", ".join(pairs) + " }"
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return tomlkit.item(int(value) if whole else value).as_string()


def _comment(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
