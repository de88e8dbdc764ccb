"""How many alarms the operator is given, against the guidance of EEMUA 191."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from nuitwin.times import SECOND_US
from nuitwin.twin.results import Event
from nuitwin.web.schemas import AlarmLoad, AlertView

MEAN_LIMIT, PEAK_LIMIT = 1, 10

_TEN_MINUTES_US = 600 * SECOND_US


def measure_load(
    alerts: Sequence[AlertView], start_us: int, end_us: int, watched_us: int, complete: bool
) -> AlarmLoad:
    """Count the alarms raised. The mean is over ``watched_us``, the time that the twin has run."""
    raised = [a for a in alerts if a.event is Event.RAISED and start_us < a.time <= end_us]
    times = np.sort(np.array([alert.time for alert in raised], np.int64))
    periods = -((start_us - end_us) // _TEN_MINUTES_US)
    counts = np.bincount((end_us - times) // _TEN_MINUTES_US, minlength=periods)[::-1]
    # Any ten minutes, not only the fixed ones, which could cut a flood in two.
    floods = np.searchsorted(times, times + _TEN_MINUTES_US) - np.arange(len(times))
    frequent = Counter((a.site, a.asset, a.label) for a in raised).most_common(5)
    return AlarmLoad(
        start=start_us,
        end=end_us,
        counts=counts.tolist(),
        total=len(raised),
        mean_per_10_min=len(raised) / max(watched_us / _TEN_MINUTES_US, 1),
        mean_limit=MEAN_LIMIT,
        peak_in_10_min=int(floods.max(initial=0)),
        peak_limit=PEAK_LIMIT,
        most_frequent=[(*name, count) for name, count in frequent],
        complete=complete,
    )
