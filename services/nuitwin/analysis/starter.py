"""A first config for a plant about which only a healthy log is known.

Every column watches one hidden state, ``fault``, which may move it either way. Gas columns watch
``release`` instead, which only ever adds to them, and only while the wind carries it their way.
"""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nuitwin.analysis.fitting import (
    MIN_READINGS,
    Fit,
    Modes,
    fit,
    longest_steady_s,
    rounded,
    usual_interval_s,
)
from nuitwin.analysis.healthy import Sample
from nuitwin.config.plant import (
    ALL_MODES,
    RUNNING_FIRST,
    Baseline,
    Mode,
    ModeConfig,
    SensorConfig,
    Signature,
)
from nuitwin.errors import InputError
from nuitwin.times import SECOND_US
from nuitwin.twin.panel import deviation

# One set of defaults for every log. docs/detection.md says how they were chosen.
SEEN_IN_ALL = 0.75  # Shared out among the sensors: the chance that a given one shows a fault.
FAULT_SHIFT, FAULT_SMOOTHING, FAULT_MAX_ODDS = 3.0, 3, 100.0  # Deviations, intervals, odds.
FAULT_BEGINS, FAULT_ENDS = 3e-3, 0.05  # A slice.
FAULT_MAX_CORRELATION = 2  # Intervals. A longer memory is wander, which is allowed for already.
GAS_SHIFT, GAS_WIDENING = 6.0, 2.0  # Deviations.
GAS_BEGINS, GAS_ENDS = 1e-3, 1e-2  # A minute, or a slice if that is longer.
PLUME_S, BACKGROUND_S = 15.0, 90.0  # How long a plume holds its course, and the background's lag.

_SPEED = re.compile(r"(?<!wind)(?<!wind[ _])speed|rpm", re.IGNORECASE)


@dataclass
class Starter:
    """One asset, as learned."""

    slice_s: float
    mode: ModeConfig | None
    sensors: dict[str, SensorConfig] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # By column.
    label: str = ""

    def observers(self, node: str) -> list[str]:
        return [name for name, sensor in self.sensors.items() if node in sensor.observes]

    def node(self, name: str) -> dict[str, Any]:
        """Return the model's entry for ``fault`` or ``release``."""
        begins, ends, per_s = FAULT_BEGINS, FAULT_ENDS, self.slice_s
        if name == "release":
            begins, ends, per_s = GAS_BEGINS, GAS_ENDS, max(self.slice_s, 60)
        rates = [
            {"from": a, "to": b, "per_h": rounded(chance * 3600 / per_s), "basis": "assumed"}
            for a, b, chance in (("no", "yes", begins), ("yes", "no", ends))
        ]
        return {
            "id": name,
            "states": ["no", "yes"],
            "parents": [f"{name}[-1]"],
            "initial": [0.999, 0.001],
            "basis": "assumed",
            "rates": rates,
        }


def learn(samples: Sequence[Sample], gas: Collection[str], mode_from: str | None) -> Starter:
    """Return a sensor for each column, with a note on any that cannot serve as evidence."""
    intervals = [i for s in samples if (i := usual_interval_s(s.time_us)) is not None]
    if not intervals:
        raise InputError("The healthy part holds only one instant. Choose a longer part.")
    finest = sorted(intervals)[len(intervals) // 4]  # One fast sensor should not set the pace.
    mode, modes = _find_mode([s for s in samples if s.series.name not in gas], mode_from)
    starter = Starter(finest, mode)

    for sample in samples:
        name = sample.series.name
        if not len(sample.value):
            starter.notes[name] = "empty in the healthy part, so left out"
        elif _is_counter(sample):
            starter.notes[name] = "only counts the rows, so left out"
        else:
            sensor, note = _learn_sensor(sample, finest, modes, name in gas)
            starter.sensors[name] = sensor
            if note:
                starter.notes[name] = note
    for node in ("fault", "release"):
        names = starter.observers(node)
        for name in names:
            sensor = starter.sensors[name]
            seen = rounded(min(0.5, SEEN_IN_ALL / len(names)), 2)
            signature = sensor.observes[node]["yes"].model_copy(update={"seen": seen})
            starter.sensors[name] = sensor.model_copy(
                update={"observes": {node: {"yes": signature}}}
            )
    return starter


def typical_deviation(sensor: SensorConfig) -> float:
    """Return a sensor's deviation when running, or in the first mode that has a baseline."""
    baselines = [sensor.baseline_in(mode) for mode in RUNNING_FIRST]
    return deviation(sensor, next(filter(None, baselines)))


def fault_correlation_s(fitted: Fit, interval_s: float) -> float:
    return min(fitted.correlation_s, rounded(FAULT_MAX_CORRELATION * interval_s))


def _learn_sensor(
    sample: Sample, slice_s: float, modes: Modes | None, is_gas: bool
) -> tuple[SensorConfig, str]:
    interval_s = usual_interval_s(sample.time_us) or slice_s
    longest_gap_s = float(np.quantile(np.diff(sample.time_us, prepend=sample.time_us[0]), 0.99))
    plain = SensorConfig(
        unit=sample.series.unit or "",
        interval_s=interval_s,
        stale_s=rounded(max(30, 5 * interval_s, 3 * longest_gap_s / SECOND_US), 2),
    )
    whole = fit(sample.value, interval_s)
    if is_gas:
        return _gas_sensor(plain, sample, whole)
    if whole is None:
        problem = "too few readings" if len(sample.value) < MIN_READINGS else "constant"
        return plain, f"{problem} in the healthy part, so recorded but not used as evidence"

    baseline: Baseline | dict[Mode, Baseline] = whole.baseline(whole.widened_wander)
    if modes is not None:
        fits = {
            m: fit(sample.value[modes.during(m, sample.time_us)], interval_s) for m in ALL_MODES
        }
        baseline = {mode: f.baseline(f.widened_wander) for mode, f in fits.items() if f}
        whole = fits["running"] or whole
        if not baseline:
            return plain, "constant in each mode, so recorded but not used as evidence"
    steady_s = longest_steady_s(sample.time_us, sample.value)
    sensor = plain.model_copy(
        update={
            "baseline": baseline,
            "correlation_s": fault_correlation_s(whole, interval_s),
            "smoothing_s": rounded(FAULT_SMOOTHING * interval_s),
            "frozen_s": rounded(max(600, 100 * interval_s, 10 * steady_s), 2),
            "max_odds": FAULT_MAX_ODDS,
        }
    )
    signature = Signature(shift=rounded(FAULT_SHIFT * typical_deviation(sensor)), either_way=True)
    note = ""
    if whole.widened_wander > 10 * whole.wander > 0:
        note = (
            "wanders slowly, so only a large change counts; a longer healthy part would sharpen it"
        )
    return sensor.model_copy(update={"observes": {"fault": {"yes": signature}}}), note


def _gas_sensor(plain: SensorConfig, sample: Sample, whole: Fit | None) -> tuple[SensorConfig, str]:
    note = ""
    if whole is None:
        level = float(sample.value.mean())
        whole = Fit(level, max(0.05 * abs(level), 0.1), 0, plain.interval_s, 1, plain.interval_s)
        note = "shows no noise in the healthy part, so its noise is assumed: check it"
    spread = GAS_WIDENING * math.hypot(whole.noise, whole.wander)
    sensor = plain.model_copy(
        update={
            "baseline": whole.baseline(math.sqrt(spread**2 - whole.noise**2)),
            "correlation_s": min(PLUME_S, 2 * plain.interval_s),
            "background_s": BACKGROUND_S,
            "observes": {"release": {"yes": Signature(shift=rounded(GAS_SHIFT * spread))}},
        }
    )
    return sensor, note


def _is_counter(sample: Sample) -> bool:
    steps = np.diff(sample.value)
    return len(steps) >= MIN_READINGS and bool((steps > 0).all() and np.mean(steps == 1) > 0.9)


def _find_mode(
    samples: Sequence[Sample], mode_from: str | None
) -> tuple[ModeConfig | None, Modes | None]:
    """Return the rule for the operating mode, from the column named or a speed that stops."""
    for sample in samples:
        name, named = sample.series.name, sample.series.name == mode_from
        if not len(sample.value) or not (named or (mode_from is None and _SPEED.search(name))):
            continue
        top = float(np.quantile(sample.value, 0.99))
        if top > 0:
            level = float(np.median(sample.value[sample.value > top / 2]))
            config = ModeConfig(
                sensor=name,
                stopped_below=rounded(0.03 * level),
                running_above=rounded(0.95 * level),
            )
            modes = Modes.follow(config, sample.time_us, sample.value)
            stops = modes.during("stopped", sample.time_us).sum() >= MIN_READINGS
            dwells = len(modes.mode) <= max(5, len(sample.value) / 100)
            if named or (stops and dwells):
                return config, modes
    if mode_from is not None:
        raise InputError(
            f'"{mode_from}" is never above zero in the healthy part, so it cannot tell the mode. '
            "Name a column such as a shaft speed."
        )
    return None, None
