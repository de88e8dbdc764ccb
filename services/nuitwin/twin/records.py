"""The record layouts that the compiled loops share, and their codes.

Saved states keep fields by name, so a field may be added but never given a new meaning.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.plant import ALL_MODES
from nuitwin.twin.results import Health

Records = NDArray[Any]
Record = Any

NEVER = -(2**62)  # An instant before any other.

MODES = (*ALL_MODES, "unknown")
STOPPED, STARTING, RUNNING, STOPPING, UNKNOWN = range(len(MODES))

HEALTHS = tuple(Health)
OK = HEALTHS.index(Health.OK)
WAITING = HEALTHS.index(Health.WAITING)
SILENT = HEALTHS.index(Health.SILENT)
FAILED = HEALTHS.index(Health.FAILED)
OUT_OF_RANGE = HEALTHS.index(Health.OUT_OF_RANGE)
FROZEN = HEALTHS.index(Health.FROZEN)
DRIFTING = HEALTHS.index(Health.DRIFTING)
UNDER_TEST = HEALTHS.index(Health.UNDER_TEST)
LOW_BATTERY = HEALTHS.index(Health.LOW_BATTERY)
INHIBITED = HEALTHS.index(Health.INHIBITED)

STRANGE_Z = 6.0  # A reading this many deviations from its baseline needs explaining.


def _layout(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


_BY_MODE = ("f8", (len(MODES),))

# Fixed by the config.

SENSOR = _layout(
    interval_us="i8",
    stale_us="i8",
    frozen_us="i8",  # Zero where a steady value is normal.
    settle_us="i8",
    low="f8",
    high="f8",
    margin="f8",  # How far past its range noise may carry a sound instrument.
    set_point="f8",
    correlation_s="f8",
    smoothing_s="f8",
    background_s="f8",  # Zero where the background is not followed.
    drift_s="f8",  # Zero where drift is not followed.
    drift_limit="f8",
    weight="f8",  # Its share of the independent evidence in its group.
    mean=_BY_MODE,  # NaN in a mode with no baseline.
    deviation=_BY_MODE,  # Of the smoothed reading.
    spike=_BY_MODE,  # The largest departure that smoothing takes in.
    group="i8",
    first_link="i8",
    end_link="i8",
    first_follow="i8",
    end_follow="i8",
    on_change="?",
    alone="?",  # The only member of its group.
    modal="?",
)
LINK = _layout(  # One sensor observing one node.
    sensor="i8",
    node="i8",
    table=("i8", (len(MODES),)),
    budget="f8",  # The most log odds that it may add in all.
    nuisance_s="f8",  # The budget is lifted once it has read abnormal for this long.
    rises="?",
    falls="?",
)
FOLLOW = _layout(sensor="i8", slope="f8")
NODE = _layout(column="i8", states="i8")  # Where its states lie in a row of likelihoods.
WATCH = _layout(group="i8", node="i8")
RULE = _layout(  # One alarm on an output.
    output="i8",
    raise_at="f8",
    clear_at="f8",
    raise_after_us="i8",
    clear_after_us="i8",
    votes="i8",
    on_strangeness="?",
)

# Changed by readings.

TRACK = _layout(
    heard_us="i8",
    counted_us="i8",
    settled_us="i8",  # It gives no evidence until then.
    steady_us="i8",  # When its value last changed.
    steady="i8",  # Readings since then.
    longest_steady="i8",
    changes="i8",
    raw="f8",  # The last reading, whether or not it counted.
    value="f8",
    expected="f8",
    smoothed="f8",
    z="f8",
    offset="f8",  # Its slow departure from the baseline.
    drift="f8",  # The part of that which its peers do not share.
    flag="u1",  # The health that its last reading showed.
    health="u1",
    doubted="?",  # Its last reading was marked uncertain.
    frozen="?",
    drifting="?",
    inhibited="?",
    voting="?",
)
TESTIMONY = _layout(  # A link's recent evidence for a fault.
    log_odds="f8",  # The running total, never below zero.
    last="f8",
    abnormal_s="f8",
)
CASE = _layout(  # One node.
    found="?",  # An inspection found a fault, which is not yet repaired.
    stands="?",  # Quiet sensors may not talk it down.
)
PLANT = _layout(
    began_us="i8",
    mode="i8",
    mode_sensor="i8",
    stopped_below="f8",
    running_above="f8",
    slice_us="i8",
)
LATCH = _layout(pending_us="i8", active="?")


def fresh_tracks(sensors: int) -> Records:
    tracks = np.zeros(sensors, TRACK)
    for field in ("heard_us", "counted_us", "settled_us", "steady_us"):
        tracks[field] = NEVER
    for field in ("raw", "value", "expected"):
        tracks[field] = np.nan
    tracks["health"] = WAITING
    return tracks


def fresh_latches(alarms: int) -> Records:
    latches = np.zeros(alarms, LATCH)
    latches["pending_us"] = NEVER
    return latches
