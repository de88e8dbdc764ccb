"""The healthy part of a log, sensor by sensor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nuitwin.analysis.fitting import Floats, Instants
from nuitwin.errors import InputError
from nuitwin.readings import Quality
from nuitwin.sources.logs import Series
from nuitwin.times import format_time


@dataclass(frozen=True)
class Healthy:
    """Which readings to learn from: those in some periods, in the first rows, or else all."""

    periods: Sequence[tuple[int | None, int | None]] = ()
    rows: int | None = None

    def describe(self) -> str:
        if self.rows is not None:
            return f"the first {self.rows:,} rows"
        ends = [
            [format_time(t) if t is not None else "" for t in period] for period in self.periods
        ]
        return ", ".join("..".join(pair) for pair in ends) or "the whole log"


@dataclass(frozen=True)
class Sample:
    """One sensor's good readings in the healthy part, in order of time."""

    series: Series
    time_us: Instants
    value: Floats


def healthy_samples(all_series: Sequence[Series], healthy: Healthy) -> list[Sample]:
    samples = []
    for series in all_series:
        chosen = np.full(len(series.time_us), not healthy.periods)
        for start_us, end_us in healthy.periods:
            after = start_us is None or series.time_us >= start_us
            chosen |= after & (end_us is None or series.time_us <= end_us)
        if healthy.rows is not None:
            chosen &= series.row < healthy.rows
        chosen &= np.isin(series.quality, (Quality.GOOD, Quality.LOW_BATTERY))
        chosen &= np.abs(series.value) < 1e100  # Also drops NaN.
        time_us, first = np.unique(series.time_us[chosen], return_index=True)
        samples.append(Sample(series, time_us, series.value[chosen][first]))
    if not any(len(sample.time_us) for sample in samples):
        times = [
            t for s in all_series if len(s.time_us) for t in (s.time_us.min(), s.time_us.max())
        ]
        span = (
            f" It runs from {format_time(min(times))} to {format_time(max(times))}."
            if times
            else ""
        )
        raise InputError(f"The log has no good readings in {healthy.describe()}.{span}")
    return samples
