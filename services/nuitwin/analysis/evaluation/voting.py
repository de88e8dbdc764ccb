"""The baseline: plain set points, voted."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nuitwin.readings import Quality
from nuitwin.times import SECOND_US


@dataclass(frozen=True)
class Voter:
    """One sensor's readings, in any order, and the level at or above which it votes."""

    time_us: NDArray[np.int64]
    value: NDArray[np.float64]
    quality: NDArray[np.uint8]
    set_point: float
    hold_s: float = 30  # How long a reading stands if no other follows.
    span: tuple[float, float] = (-np.inf, np.inf)  # Outside it, a reading is a failed loop.
    low: bool = False  # It votes at or below its set point instead.


def count_votes(time_us: NDArray[np.int64], voters: Iterable[Voter]) -> NDArray[np.int64]:
    """Return how many sensors vote at each instant, which must be in order.

    A sensor votes if its latest reading does, or if any did since the instant before, so that a
    peak between two instants is not lost. As in a real fire and gas system, a sensor that is
    failed or under test does not vote.
    """
    votes = np.zeros(len(time_us), np.int64)
    for voter in voters:
        order = np.argsort(voter.time_us, kind="stable")
        read_us, value = voter.time_us[order], voter.value[order]
        high = value <= voter.set_point if voter.low else value >= voter.set_point
        high &= (value >= voter.span[0]) & (value <= voter.span[1])
        high &= ~np.isin(voter.quality[order], (Quality.BAD, Quality.TEST))
        if not high.any():
            continue
        count = np.searchsorted(read_us, time_us, side="right")
        fresh_from = np.searchsorted(read_us, time_us - round(voter.hold_s * SECOND_US))
        since = np.minimum(np.concatenate([count[:1] - 1, count[:-1]]), count - 1)
        highs = np.concatenate([[0], high.cumsum()])
        votes += highs[count] > highs[np.maximum(since, fresh_from)]
    return votes
