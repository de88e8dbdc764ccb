"""One generator set: the machine, its enclosure and its protection, stepped together."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nuitwin_sim.enclosure import SUPPLY_BAR, Enclosure
from nuitwin_sim.events import BearingWear, BladeDamage, Leak, Overspeed, Scenario
from nuitwin_sim.fire_and_gas import FireAndGas
from nuitwin_sim.instruments import BEARINGS
from nuitwin_sim.machine import Machine
from nuitwin_sim.noise import Floats, Wander

# Assumed: a platform's demand, as a share of one set's rating. Pumps and compressors step it.
LOAD_LEVELS = (0.45, 0.85)
LOAD_STEP = (0.04, 0.15)
LOAD_STEPS_PER_H = 3.0
# Assumed: (standard deviation, seconds that it lasts).
DISTURBANCES = {
    "demand": (0.02, 600),
    "supply_bar": (0.15, 900),
    "wind": (0.025, 300),  # As a share of the ventilation.
    "weather": (1.0, 6 * 3600),  # One unit is 3 K of intake air.
    **{f"eddy_{k}": (0.25, 6) for k in range(3)},  # In the logarithm of the gas at a detector.
}


@dataclass(frozen=True)
class History:
    """The true state of a set. Each array has one entry a second."""

    time_s: Floats
    mode: Floats
    rpm: Floats
    load: Floats
    warmth: Floats
    burn_kg_s: Floats
    valve_open: Floats
    tripped: Floats
    flame_seen: Floats
    line_bar: Floats
    air_m3_s: Floats
    leak_kg_s: Floats
    mean_lel: Floats
    jet_power: Floats
    burning: Floats
    exploded: Floats
    detected_lel: Floats  # (seconds, detectors)
    weather: Floats
    ring_burst: NDArray[np.bool_]
    blade_damage: Floats  # 0 none, 1 severe.
    bearing_wear: dict[str, Floats]


class Plant:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._rng = rng
        self._level = rng.uniform(*LOAD_LEVELS)
        self._disturbances = Wander(rng, *zip(*DISTURBANCES.values(), strict=True))
        self._parts: tuple[Machine, Enclosure, FireAndGas] | None = None

    def run(self, time_s: Floats, working: NDArray[np.bool_]) -> History:
        """Step through consecutive seconds. ``working`` is (seconds, fire and gas detectors)."""
        drawn = self._disturbances.draw(len(time_s))
        demand = self._load_levels(len(time_s)) + drawn[:, 0]
        supply_bar, wind, eddies = SUPPLY_BAR + drawn[:, 1], drawn[:, 2], np.exp(drawn[:, 4:])
        machine, enclosure, guard = self._parts or self._settle(demand[0], supply_bar[0])
        rows = []
        inputs = (time_s.astype(int), demand, supply_bar, wind, eddies, working)
        for now_s, asked, bar, gust, eddy, ok in zip(*(x.tolist() for x in inputs), strict=True):
            if machine.obey(now_s):
                guard.reset()
            machine.step(now_s, asked)
            if now_s == machine.burst_s:
                self._scatter_debris(now_s, enclosure)
            guard.vote(now_s, enclosure.detected_lel, enclosure.burning, ok)
            if guard.tripped:
                machine.trip()
            # A wrecked machine sends no stop, so after a burst only the gas trip shuts the valve.
            guard.drive_valve(
                now_s, machine.fired or (now_s >= machine.burst_s and not guard.tripped)
            )
            burn_kg_s = machine.burn_kg_s
            enclosure.fill(guard.valve_open, bar, burn_kg_s)
            enclosure.ventilate(now_s, guard.dampers_shut, gust)
            enclosure.disperse(now_s, eddy)
            rows.append((
                machine.mode, machine.rpm, machine.load, machine.warmth, burn_kg_s,
                guard.valve_open, guard.tripped, guard.flame_seen,
                enclosure.line_bar, enclosure.air_m3_s, enclosure.leak_kg_s, enclosure.mean_lel,
                enclosure.jet_power, enclosure.burning, enclosure.exploded, *enclosure.detected_lel,
            ))  # fmt: skip
        table = np.array(rows, np.float64)
        wear = self._scenario.all(BearingWear)
        return History(  # type: ignore[misc]  # The row above is in the order of the fields.
            time_s,
            *table.T[:-3],
            detected_lel=table[:, -3:],
            weather=drawn[:, 3],
            ring_burst=time_s >= machine.burst_s,
            blade_damage=_progress(time_s, self._scenario.all(BladeDamage)),
            bearing_wear={
                b: _progress(time_s, [e for e in wear if e.bearing == b]) for b in BEARINGS
            },
        )

    def _settle(self, demand: float, supply_bar: float) -> tuple[Machine, Enclosure, FireAndGas]:
        machine, enclosure = Machine(self._scenario, float(demand)), Enclosure(self._scenario)
        for _ in range(20):
            enclosure.fill(machine.fired, float(supply_bar), machine.burn_kg_s)
        self._parts = machine, enclosure, FireAndGas(self._scenario)
        return self._parts

    def _load_levels(self, seconds: int) -> Floats:
        levels = np.full(seconds, self._level)
        for second in np.flatnonzero(self._rng.random(seconds) < LOAD_STEPS_PER_H / 3600):
            step = self._rng.uniform(*LOAD_STEP) * self._rng.choice((-1, 1))
            self._level += step if LOAD_LEVELS[0] <= self._level + step <= LOAD_LEVELS[1] else -step
            levels[second:] = self._level
        return levels

    def _scatter_debris(self, now_s: int, enclosure: Enclosure) -> None:
        if rate_kg_s := self._scenario.all(Overspeed)[0].debris_leak_kg_s:
            enclosure.breach(Leak(now_s + 1, rate_kg_s))


def _progress(time_s: Floats, events: list[BearingWear] | list[BladeDamage]) -> Floats:
    done = sum(((time_s - e.at_s).clip(0) / e.over_s for e in events), np.zeros(len(time_s)))
    return np.minimum(done, 1.0)
