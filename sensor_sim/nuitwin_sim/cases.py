"""Random scenarios for measuring a detector: leaks to find, and rough running to keep quiet in."""

import math

import numpy as np

from nuitwin_sim.errors import SimulationError
from nuitwin_sim.events import (
    Event,
    FaultKind,
    Leak,
    LinkOutage,
    Scenario,
    SensorFault,
    Start,
    Stop,
)
from nuitwin_sim.instruments import GAS_DETECTORS, INSTRUMENTS

DAY_S = 86_400
# Derived: holes of 1 to 16 mm at 35 bar, choked, with a discharge coefficient of 0.8.
LEAK_KG_S = (0.004, 1.0)
# HSE Offshore Information Sheet 10/2008: 30 of 134 turbine gas leaks went undetected.
UNCOVERED = 0.22
# Assumed: half of all leaks start as a pinhole and open up.
GROWING, PINHOLE_KG_S, GROWTH_S = 0.5, 0.001, (60.0, 900.0)
# Assumed, and far worse than a kept plant: how many a day, and the shortest and longest in seconds.
FAULTS: dict[FaultKind, tuple[float, float, float]] = {
    "spike": (8, 1, 2),
    "silent": (1, 120, 7200),
    "frozen": (0.5, 600, 14_400),
    "out_of_range": (0.5, 10, 3600),
    "drift": (0.3, 14_400, 43_200),
    "low_battery": (0.3, 3600, 43_200),
}
STOPS_PER_DAY, BUMP_TESTS_PER_DAY, OUTAGES_PER_DAY = 1.0, 1.0, 1.0


def random_leak(seed: int, lead_in_s: float = 600) -> Scenario:
    """Return one leak, within a minute of the end of a healthy lead-in.

    Its final rate is log-uniform. An uncovered leak's gas misses the detectors, and it is also
    further from the acoustic detector and better screened from it.
    """
    rng = _generator(seed, 1)
    final_kg_s = _log_uniform(rng, *LEAK_KG_S)
    grows, covered = rng.random() < GROWING, rng.random() >= UNCOVERED
    a, b, c = (rng.lognormal(0, 0.6, 3) if covered else rng.uniform(0, 0.02, 3)).tolist()
    leak = Leak(
        at_s=lead_in_s + int(rng.integers(60)),
        rate_kg_s=PINHOLE_KG_S if grows else final_kg_s,
        grows_to_kg_s=final_kg_s if grows else None,
        growth_s=_log_uniform(rng, *GROWTH_S),
        exposure=(a, b, c),
        distance_m=rng.uniform(1.5, 7) if covered else rng.uniform(4, 12),
        shielding_db=rng.uniform(0, 12) if covered else rng.uniform(3, 18),
    )
    words = ("growing" if grows else "sudden", "covered" if covered else "uncovered")
    return Scenario(f"A {words[0]}, {words[1]} leak of {1000 * final_kg_s:.0f} g/s.", (leak,))


def rough_running(seed: int, duration_s: float) -> Scenario:
    """Return a healthy set with stops, starts, bump tests, sensor faults and a lossy radio."""
    if not 0 < duration_s <= 3660 * DAY_S:
        raise SimulationError("Rough running needs a duration, of at most ten years.")
    rng = _generator(seed, 2)

    def moments(per_day: float) -> list[int]:
        count = rng.poisson(per_day * duration_s / DAY_S)
        return sorted(int(moment) for moment in rng.uniform(0, duration_s, count))

    events: list[Event] = []
    running_again_s = 0.0
    for at_s in moments(STOPS_PER_DAY):
        if at_s >= running_again_s:
            start_s = at_s + round(_log_uniform(rng, 600, 14_400))
            events += [Stop(at_s), Start(start_s)]
            running_again_s = start_s + 600
    for at_s in moments(BUMP_TESTS_PER_DAY):
        for k, detector in enumerate(GAS_DETECTORS):
            events.append(SensorFault(at_s + 180 * k, detector, "bump_test", 120, 50))
    for at_s in moments(OUTAGES_PER_DAY):
        events.append(LinkOutage(at_s, round(_log_uniform(rng, 10, 900))))
    for kind, (per_day, shortest_s, longest_s) in FAULTS.items():
        for at_s in moments(per_day):
            events.append(_fault(rng, kind, at_s, round(_log_uniform(rng, shortest_s, longest_s))))
    return Scenario("Healthy, but roughly run.", tuple(events), radio="wsn3")


def _fault(rng: np.random.Generator, kind: FaultKind, at_s: int, for_s: int) -> SensorFault:
    """Return a fault in any analogue sensor. The gas detectors get a third of them."""
    gas = rng.random() < 1 / 3
    choices = [each for each in INSTRUMENTS if each.noise and (each.id in GAS_DETECTORS) == gas]
    instrument = choices[rng.integers(len(choices))]
    low, high = instrument.span
    if kind == "spike":
        for_s, size = for_s * math.ceil(instrument.interval_s), rng.uniform(0.1, 0.6) * (high - low)
    else:
        size = rng.choice((-1, 1)) * rng.uniform(1, 5) * instrument.noise if kind == "drift" else 0
    return SensorFault(at_s, instrument.id, kind, for_s, float(size))


def _generator(seed: int, purpose: int) -> np.random.Generator:
    if seed < 0:
        raise SimulationError(f"The seed is {seed}. Give a whole number from 0 up.")
    return np.random.default_rng([purpose, seed])


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
