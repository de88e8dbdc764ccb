"""The turbine and alternator, a second at a time: sequence, speed, load, fuel and heat."""

import math

from nuitwin_sim.events import Overspeed, Scenario, Start, Stop

MODES = ("stopped", "starting", "running", "stopping")
STOPPED, STARTING, RUNNING, STOPPING = range(4)

RATED_RPM = 3600.0  # Loughney (2017), section 4.3.
# Derived from an assumed 25 MW at 35% on gas of 47 MJ/kg, a fifth of it burnt at no load.
IDLE_FUEL_KG_S = 0.30
LOAD_FUEL_KG_S = 1.22
# Assumed: the sequence of a light industrial turbine.
PURGE_S, PURGE_RPM = 60, 700.0
RUN_UP_RPM_S = 16.0
LOADING_S = 45.0
UNLOADING_S = 60
RUN_DOWN_S, FRICTION_RPM_S = 90.0, 2.0
GOVERNOR_S = 3.0
DIP_RPM = 250.0  # For each unit of load that the governor has yet to pick up.
WARMING_S = 420.0
# Assumed: a failed governor adds fuel steadily, and the ring holds to 120% of rated speed.
RUNAWAY_RPM_S = 6.0
BURST_RPM = 1.2 * RATED_RPM


class Machine:
    def __init__(self, scenario: Scenario, demand: float) -> None:
        on = scenario.running
        self.mode = RUNNING if on else STOPPED
        self.rpm = RATED_RPM * on
        self.load = demand * on  # As a share of the rating.
        self.fired = on
        self.warmth = self._heating()  # Of the bearings: 0 cold, 1 at full speed and load.
        self.burst_s = math.inf
        self._pickup = float(on)  # The share of the demand that it has been given.
        self._purged_s = 0.0
        self._unloaded_s = math.inf
        self._runaway_s = scenario.first_s(Overspeed)
        self._orders = [*scenario.all(Start), *scenario.all(Stop)]
        self._orders.sort(key=lambda order: -order.at_s)

    @property
    def burn_kg_s(self) -> float:
        if not self.fired:
            return 0.0
        return IDLE_FUEL_KG_S * math.pow(self.rpm / RATED_RPM, 1.5) + LOAD_FUEL_KG_S * self.load

    def trip(self) -> None:
        self.fired, self.load, self._pickup = False, 0.0, 0.0
        if self.mode != STOPPED:
            self.mode = STOPPING

    def obey(self, now_s: int) -> bool:
        """Take the orders that are due. Return whether a start began."""
        started = False
        while self._orders and self._orders[-1].at_s <= now_s:
            if isinstance(self._orders.pop(), Stop):
                self._unloaded_s = now_s + (UNLOADING_S if self.mode == RUNNING else 0)
            elif self.mode in (STOPPED, STOPPING) and now_s < self.burst_s:
                self.mode, self._purged_s, self._unloaded_s = STARTING, now_s + PURGE_S, math.inf
                started = True
        return started

    def step(self, now_s: int, demand: float) -> None:
        if now_s >= self._unloaded_s:
            self.trip()
        if self.mode == RUNNING:
            self._generate(now_s, demand)
        elif self.mode == STARTING and now_s < self._purged_s:
            self.rpm += (PURGE_RPM - self.rpm) / 12
        elif self.mode == STARTING:
            self.fired, self.rpm = True, min(self.rpm + RUN_UP_RPM_S, RATED_RPM)
            self.mode = RUNNING if self.rpm == RATED_RPM else STARTING
        elif self.mode == STOPPING:
            self.rpm = max(self.rpm - self.rpm / RUN_DOWN_S - FRICTION_RPM_S, 0.0)
            self.mode = STOPPING if self.rpm else STOPPED
        self.warmth += (self._heating() - self.warmth) / WARMING_S

    def _generate(self, now_s: int, demand: float) -> None:
        if self._unloaded_s < math.inf:
            self._pickup = max(self._pickup - 1 / UNLOADING_S, 0.0)
        else:
            self._pickup += (1 - self._pickup) / LOADING_S
        shortfall = demand * self._pickup - self.load
        self.load += shortfall / GOVERNOR_S
        if now_s < self._runaway_s:
            self.rpm = RATED_RPM - DIP_RPM * shortfall
            return
        self.rpm += RUNAWAY_RPM_S
        if self.rpm >= BURST_RPM:
            self.burst_s = now_s
            self.trip()

    def _heating(self) -> float:
        return 0.75 * (self.rpm / RATED_RPM) ** 2 + 0.25 * self.load
