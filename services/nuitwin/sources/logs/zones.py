"""Wall-clock times as instants, through the changes of the clocks."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from nuitwin.times import SECOND_US

Instants = NDArray[np.int64]

_QUARTER_US = 900 * SECOND_US  # Clocks change on a quarter of an hour.


def from_wall_clock(wall_us: Instants, zone: tzinfo) -> tuple[Instants, Instants]:
    """Return when the clock first shows each time, and how long until it does again.

    That is 0 for most times, positive in a repeated hour, and negative in an hour that was skipped.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return wall_us - fixed // timedelta(microseconds=1), np.zeros_like(wall_us)
    quarters, which = np.unique(wall_us // _QUARTER_US, return_inverse=True)
    offsets = np.zeros((len(quarters), 2), np.int64)
    for row, quarter in zip(offsets, quarters.tolist(), strict=True):
        wall = datetime(1970, 1, 1) + timedelta(minutes=15 * quarter)
        for fold in (0, 1):
            offset = zone.utcoffset(wall.replace(fold=fold)) or timedelta()
            row[fold] = offset // timedelta(microseconds=1)
    first, second = offsets[which].T
    return wall_us - first, first - second


def second_passes(time_us: Instants, *, newest_first: bool) -> NDArray[np.bool_] | None:
    """Tell which of a sensor's readings in a repeated hour, in the file's order, are in its repeat.

    Return None unless their order shows it: the clock steps back once, or each time comes twice.
    """
    steps = np.diff(-time_us if newest_first else time_us)
    back = np.flatnonzero(steps < 0)
    if len(back) == 1:
        later = np.arange(len(time_us)) > back[0]
    elif not len(back) and len(time_us) % 2 == 0 and not steps[::2].any() and steps[1::2].all():
        later = np.arange(len(time_us)) % 2 == 1
    else:
        return None
    return np.asarray(later ^ newest_first, np.bool_)
