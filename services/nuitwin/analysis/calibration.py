"""Refitting a config's baselines to healthy data, and writing them back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import tomlkit

from nuitwin.analysis.fitting import Fit, Floats, Modes, fit, rounded, usual_interval_s
from nuitwin.analysis.healthy import Sample
from nuitwin.analysis.starter import fault_correlation_s, typical_deviation
from nuitwin.analysis.starter_text import toml_value
from nuitwin.config import AssetConfig, Config
from nuitwin.config.plant import RUNNING_FIRST, Baseline, Mode, SensorConfig

# Evidence adds up for as long as a wander lasts, so its rare extremes must still look healthy.
_WIDENING = 2.0
_FULL_RECORD_S = 86_400  # Less than a day of readings may widen a wander, but not narrow it.
_MIN_READINGS = 30


@dataclass
class Refit:
    """One asset's changed sensors, and why the others were left."""

    asset: AssetConfig
    sensors: dict[str, SensorConfig] = field(default_factory=dict)
    left: dict[str, str] = field(default_factory=dict)


def refit(asset: AssetConfig, samples: Mapping[str, Sample]) -> Refit:
    samples = {n: _in_range(s, asset.sensors[n]) for n, s in samples.items() if n in asset.sensors}
    samples = {name: sample for name, sample in samples.items() if len(sample.value)}
    modes = Modes.always_running()
    if asset.mode and (speed := samples.get(asset.mode.sensor)):
        modes = Modes.follow(asset.mode, speed.time_us, speed.value)

    result = Refit(asset)
    # Leaders go first: a follower is fitted about their new baselines.
    for name, sensor in sorted(asset.sensors.items(), key=lambda item: bool(item[1].follows)):
        if sensor.baseline is None:
            continue
        if missing := [s for s in (name, *sensor.follows) if s not in samples]:
            result.left[name] = "no readings" + (f" of {missing[0]}" if missing[0] != name else "")
        elif len(np.unique(samples[name].value)) <= 2:
            result.left[name] = "a switch, or constant"
        elif new := _refit_sensor(name, asset.sensors | result.sensors, samples, modes):
            result.sensors[name] = new
        else:
            result.left[name] = f"under {_MIN_READINGS} readings in each mode"
    return result


def _in_range(sample: Sample, sensor: SensorConfig) -> Sample:
    low, high = sensor.range or (-math.inf, math.inf)
    inside = (sample.value >= low) & (sample.value <= high)
    return Sample(sample.series, sample.time_us[inside], sample.value[inside])


def _refit_sensor(
    name: str, sensors: Mapping[str, SensorConfig], samples: Mapping[str, Sample], modes: Modes
) -> SensorConfig | None:
    sensor, sample = sensors[name], samples[name]
    interval_s = usual_interval_s(sample.time_us) or sensor.interval_s
    modal = isinstance(sensor.baseline, dict)
    baselines: dict[Mode, Baseline] = {}
    changes: dict[str, Any] = {}
    gain = None
    for mode in RUNNING_FIRST if modal else RUNNING_FIRST[:1]:
        chosen = modes.during(mode, sample.time_us, sensor.settle_s) | (not modal)
        old = sensor.baseline_in(mode)
        if old is None or chosen.sum() < _MIN_READINGS:
            continue
        values = sample.value[chosen]
        if sensor.follows:
            led = _led(sensor, sample, sensors, samples, mode)[chosen]
            gain = _gain(values, led, old) if gain is None else gain
            values = values - gain * led
            changes["follows"] = {s: rounded(gain * k) for s, k in sensor.follows.items()}
        if (fitted := fit(values, interval_s)) is None:
            continue
        baselines[mode] = fitted.baseline(_wander(sensor, old, fitted, len(values) * interval_s))
        if _is_general(sensor):
            changes.setdefault("correlation_s", fault_correlation_s(fitted, interval_s))
        elif not sensor.background_s:  # There it is a plume's, which healthy data cannot show.
            changes.setdefault("correlation_s", fitted.correlation_s)
    if not baselines:
        return None
    kept = sensor.baseline if isinstance(sensor.baseline, dict) else {}
    new = sensor.model_copy(
        update=changes | {"baseline": kept | baselines if modal else baselines["running"]}
    )
    if not _is_general(sensor):
        return new
    scale = typical_deviation(new) / typical_deviation(sensor)
    observes = {
        node: {k: s.model_copy(update={"shift": rounded(s.shift * scale)}) for k, s in seen.items()}
        for node, seen in sensor.observes.items()
    }
    return new.model_copy(update={"observes": observes})


def _is_general(sensor: SensorConfig) -> bool:
    """Return whether it watches for any change at all, in proportion to its own deviation."""
    signatures = [s for seen in sensor.observes.values() for s in seen.values()]
    return bool(signatures and sensor.smoothing_s) and all(s.either_way for s in signatures)


def _wander(sensor: SensorConfig, old: Baseline, fitted: Fit, record_s: float) -> float:
    if _is_general(sensor):
        return fitted.widened_wander
    seen = _WIDENING * fitted.wander
    return seen if record_s >= _FULL_RECORD_S else max(seen, old.wander)


def _led(
    sensor: SensorConfig,
    sample: Sample,
    sensors: Mapping[str, SensorConfig],
    samples: Mapping[str, Sample],
    mode: Mode,
) -> Floats:
    """Return how far its leaders' latest readings would move a follower, at each of its own."""
    total = np.zeros(len(sample.value))
    for name, slope in sensor.follows.items():
        leader, baseline = samples[name], sensors[name].baseline_in(mode)
        latest = np.maximum(np.searchsorted(leader.time_us, sample.time_us, "right") - 1, 0)
        total += slope * (leader.value[latest] - (baseline.mean if baseline else 0))
    return total


def _gain(values: Floats, led: Floats, old: Baseline) -> float:
    """Return one factor for all the slopes, since leaders move together. Too little spread: 1."""
    if led.std() < 3 * math.hypot(old.noise, old.wander):
        return 1.0
    return float(np.cov(values, led)[0, 1] / led.var(ddof=1))


def rewrite(text: str, config: Config, refits: Sequence[Refit]) -> str:
    """Return a config's text with the new figures set on each asset, and all else as it was."""
    document: Any = tomlkit.parse(text)
    if "assets" not in document:
        document["assets"] = [
            {"site": a.site, "id": a.id, "label": a.label, "type": a.type} for a in config.assets
        ]
    tables = dict(zip((a.key for a in config.assets), document["assets"], strict=True))
    for result in refits:
        for name, new in result.sensors.items():
            old, table = result.asset.sensors[name], tables[result.asset.key]
            own = _child(_child(table, "sensors"), name)
            settings = new.model_dump(exclude_unset=True)
            for key in ("baseline", "correlation_s", "follows", "observes"):
                if getattr(new, key) != getattr(old, key):
                    own.pop(key, None)
                    own[key] = tomlkit.value(toml_value(settings[key]))
    return tomlkit.dumps(document)


def _child(table: Any, key: str) -> Any:
    if key not in table:
        inline = isinstance(table, tomlkit.items.InlineTable)
        table[key] = tomlkit.inline_table() if inline else tomlkit.table(key == "sensors")
    return table[key]
