"""Keeping the shape of a run of any length in a fixed amount of memory."""

import numpy as np
from numpy.typing import NDArray

from nuitwin.web.backend import Trend


class Buckets:
    """The lowest and highest value of each series in each bucket (start, end] of time."""

    def __init__(self, series: int, capacity: int, start_us: int, width_us: int) -> None:
        self.start_us, self.width_us = start_us, width_us
        self.last_us = start_us
        self._low = np.full((capacity + capacity % 2, series), np.inf)
        self._high = np.full_like(self._low, -np.inf)

    @property
    def end_us(self) -> int:
        return self.start_us + len(self._low) * self.width_us

    def widen_to(self, time_us: int) -> None:
        """Join neighbouring buckets until an instant fits."""
        half = len(self._low) // 2
        while time_us > self.end_us:
            self._low[:half] = np.minimum(self._low[::2], self._low[1::2])
            self._high[:half] = np.maximum(self._high[::2], self._high[1::2])
            self._low[half:], self._high[half:] = np.inf, -np.inf
            self.width_us *= 2

    def add(
        self, time_us: NDArray[np.int64], series: NDArray[np.int64], value: NDArray[np.float64]
    ) -> None:
        """Take in samples, each with its series. Those outside the buckets are ignored."""
        inside = (time_us > self.start_us) & (time_us <= self.end_us)
        if not inside.all():
            time_us, series, value = time_us[inside], series[inside], value[inside]
        cells = (time_us - self.start_us - 1) // self.width_us * self._low.shape[1] + series
        np.minimum.at(self._low.reshape(-1), cells, value)
        np.maximum.at(self._high.reshape(-1), cells, value)
        self.last_us = int(time_us.max(initial=self.last_us))

    def trend(self, series: int) -> Trend:
        """Return one series, with each bucket's time at its end."""
        filled = np.flatnonzero(np.isfinite(self._high[:, series]))
        ends_us = np.minimum(self.start_us + (filled + 1) * self.width_us, self.last_us)
        return Trend(ends_us, self._low[filled, series], self._high[filled, series])
