"""Sets of instants, as periods (start, end]."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nuitwin.times import SECOND_US


@dataclass(frozen=True, eq=False)
class Spans:
    """Periods in order, none touching another."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]

    @classmethod
    def between(cls, starts: ArrayLike, ends: ArrayLike) -> "Spans":
        """Return the union of any periods."""
        start, end = np.asarray(starts, np.int64), np.asarray(ends, np.int64)
        order = np.flatnonzero(end > start)
        order = order[np.argsort(start[order], kind="stable")]
        start, end = start[order], np.maximum.accumulate(end[order])
        if not len(start):
            return cls(start, end)
        apart = start[1:] > end[:-1]
        return cls(start[np.append(True, apart)], end[np.append(apart, True)])

    @classmethod
    def of(cls, periods: Iterable[tuple[int, int]]) -> "Spans":
        return cls.between(*np.array(list(periods), np.int64).reshape(-1, 2).T)

    def __or__(self, other: "Spans") -> "Spans":
        return Spans.between(np.append(self.starts, other.starts), np.append(self.ends, other.ends))

    def __sub__(self, other: "Spans") -> "Spans":
        edges = np.unique(np.concatenate([self.starts, self.ends, other.starts, other.ends]))
        kept = self.holds(edges[1:]) & ~other.holds(edges[1:])
        return Spans.between(edges[:-1][kept], edges[1:][kept])

    def __and__(self, other: "Spans") -> "Spans":
        return self - (self - other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spans) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.starts.tolist(), self.ends.tolist(), strict=True)

    def __len__(self) -> int:
        return len(self.starts)

    def holds(self, time_us: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.asarray(self.starts.searchsorted(time_us) > self.ends.searchsorted(time_us))

    def longest(self, count: int) -> "Spans":
        kept = np.argsort(self.starts - self.ends, kind="stable")[:count]
        return Spans.between(self.starts[kept], self.ends[kept])

    @property
    def total_s(self) -> float:
        return float((self.ends - self.starts).sum()) / SECOND_US

    @property
    def longest_s(self) -> float:
        return float((self.ends - self.starts).max(initial=0)) / SECOND_US


NOTHING = Spans.of([])
