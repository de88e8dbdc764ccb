"""How likely a reading is in each state of the node that its sensor observes.

A reading enters as z, its departure from the baseline in standard deviations. Healthy readings
follow Student's t. In a bad state the departure is log-normally spread about the signature's
shift, except in the share of cases that this sensor does not see.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.plant import Signature

Curve = NDArray[np.float64]

GRID_STEP = 0.05
GRID_HALF = 240  # Points on each side of zero. They are even in asinh(z), and reach z = 81,000.

_DEGREES_OF_FREEDOM = 6
_LOG_SPREAD = 0.8  # Two thirds of faults show within a factor of 2.2 of the typical shift.
_MAX_LOG_ODDS_OF_SIZE = 3.0  # One reading says little about which of two sizes a fault has.


def _student(z: Curve, centre: Curve | float, scale: Curve | float) -> Curve:
    """Return the t density, up to a constant that every ratio cancels."""
    nu = _DEGREES_OF_FREEDOM
    density: Curve = (1 + ((z - centre) / scale) ** 2 / nu) ** (-(nu + 1) / 2) / scale
    return density


def _log_ratio(z: Curve, shift: float, seen: float) -> Curve:
    """Return log P(z | fault) / P(z | healthy), for a fault that raises the reading."""
    steps = np.linspace(-3, 3, 25)
    weights = np.exp(-(steps**2) / 2)
    sizes = shift * np.exp(_LOG_SPREAD * steps)
    shown = _student(z[:, None], sizes, np.hypot(1, 0.2 * sizes)) @ weights / weights.sum()
    ratio: Curve = np.log(1 - seen + seen * shown / _student(z, 0.0, 1.0))
    return ratio


def _rising(curve: Curve) -> Curve:
    """Flatten a curve where it falls. Heavy tails alone would let more gas mean less risk."""
    quiet = np.full(GRID_HALF, curve[GRID_HALF])
    return np.concatenate([quiet, np.maximum.accumulate(curve[GRID_HALF:])])


@lru_cache(maxsize=1024)
def likelihood_table(
    signatures: tuple[Signature | None, ...], deviation: float, max_odds: float
) -> NDArray[np.float64]:
    """Return the log likelihood of each state against the first, shaped (grid, states).

    ``signatures`` has an entry for each state, None where the sensor reads as healthy. Along the
    direction of a shift the odds of that state never fall, nor its odds against a milder state.
    """
    z = np.sinh(np.arange(-GRID_HALF, GRID_HALF + 1) * GRID_STEP)
    table = np.zeros((len(z), len(signatures)))
    cap = math.log(max_odds)
    milder: dict[tuple[bool, bool], tuple[Curve, Curve]] = {}
    present = [(state, s) for state, s in enumerate(signatures) if s is not None]
    for state, signature in sorted(present, key=lambda pair: abs(pair[1].shift)):
        spread = max(deviation, signature.against or 0)
        seen = min(signature.seen, 1 - 1 / max_odds)
        raw = _log_ratio(z * (deviation / spread), abs(signature.shift) / spread, seen)
        direction = (signature.either_way, signature.shift < 0 and not signature.either_way)
        if direction in milder:
            milder_raw, milder_curve = milder[direction]
            step = np.clip(raw - milder_raw, -_MAX_LOG_ODDS_OF_SIZE, _MAX_LOG_ODDS_OF_SIZE)
            curve = milder_curve + _rising(step)
        else:
            curve = _rising(raw).clip(max=cap)
        milder[direction] = raw, curve
        if signature.either_way:
            curve = np.concatenate([curve[:GRID_HALF:-1], curve[GRID_HALF:]])
        table[:, state] = curve[::-1] if direction[1] else curve
    return table
