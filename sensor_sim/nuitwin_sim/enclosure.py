"""The fuel line and the ventilated enclosure, a second at a time: leak, dilution and fire."""

import math

from nuitwin_sim.events import FanFails, Ignition, Leak, Scenario

# Assumed: a 25 MW turbine's fuel system.
SUPPLY_BAR = 35.0
DROOP_BAR = 1.2  # Lost upstream at 1 kg/s, and as the square of the flow.
FILLING_S, BLOW_DOWN_S = 2.0, 8.0
# Assumed: a walkway round the 9.2 x 2.9 x 3.5 m turbine of Loughney (2017), Table 6-1.
FREE_VOLUME_M3 = 150.0
FAN_M3_S, DRAUGHT_M3_S, FAN_RUN_DOWN_S = 12.0, 0.6, 10.0
# Methane: its density at 15 degC, and the lower of the limits quoted for it.
GAS_KG_M3 = 0.68
LOWER_LIMIT = 0.044
# Assumed: a point infrared detector behind its weather guard, with a T90 of 12 s.
DETECTOR_S = 5.0
# Assumed: the ultrasonic level of a 0.1 kg/s jet at 1 m, and what air absorbs.
JET_DB, ABSORPTION_DB_M = 104.0, 1.0
# Assumed: less than this is a seep, and oil and lagging burn on after the gas has gone.
LEAST_LEAK_KG_S = 1e-4
AFTERBURN_S = 60


class Enclosure:
    """One well-mixed volume. Each leak takes its own path past the detectors."""

    def __init__(self, scenario: Scenario) -> None:
        self.line_bar = SUPPLY_BAR * scenario.running
        self.air_m3_s = FAN_M3_S
        self.leak_kg_s = 0.0
        self.mean_lel = 0.0
        self.detected_lel = [0.0, 0.0, 0.0]
        self.jet_power = 0.0  # At the acoustic detector, as 10 ** (dB / 10).
        self.burning = False
        self.exploded = False
        self._leaks = scenario.all(Leak)
        self._fractions = [0.0] * len(self._leaks)
        self._fan_fails_s = scenario.first_s(FanFails)
        self._ignition_s = scenario.first_s(Ignition)
        self._burns_until_s = -math.inf

    def breach(self, leak: Leak) -> None:
        self._leaks.append(leak)
        self._fractions.append(0.0)

    def fill(self, valve_open: bool, supply_bar: float, burn_kg_s: float) -> None:
        """Move the line's pressure. A shut valve also opens the vent to flare."""
        if valve_open:
            fed_bar = max(supply_bar - DROOP_BAR * (burn_kg_s + self.leak_kg_s) ** 2, 0.0)
            self.line_bar += (fed_bar - self.line_bar) / FILLING_S
        else:
            self.line_bar *= math.exp(-1 / BLOW_DOWN_S)

    def ventilate(self, now_s: int, dampers_shut: bool, wind: float) -> None:
        forced = now_s < self._fan_fails_s and not dampers_shut
        driven_m3_s = (FAN_M3_S if forced else DRAUGHT_M3_S) * (1 + wind)
        self.air_m3_s += (driven_m3_s - self.air_m3_s) / FAN_RUN_DOWN_S

    def disperse(self, now_s: int, eddies: list[float]) -> None:
        """Release, dilute and detect. ``eddies`` multiplies what reaches each detector."""
        if not self._leaks:
            return
        rates = [self._rate_kg_s(leak, now_s) for leak in self._leaks]
        self.leak_kg_s = sum(rates)
        self._burn(now_s)
        outflow_m3_s = self.air_m3_s + self.leak_kg_s / GAS_KG_M3
        replaced = -math.expm1(-outflow_m3_s / FREE_VOLUME_M3)
        reaching_lel = [0.0, 0.0, 0.0]
        self.jet_power = 0.0
        for i, (leak, rate_kg_s) in enumerate(zip(self._leaks, rates, strict=True)):
            steady = 0.0 if self.burning else rate_kg_s / GAS_KG_M3 / outflow_m3_s
            self._fractions[i] += (steady - self._fractions[i]) * replaced
            self.jet_power += rate_kg_s / 0.1 * 10 ** (_heard_db(leak) / 10)
            for k, exposure in enumerate(leak.exposure):
                reaching_lel[k] += 100 * self._fractions[i] / LOWER_LIMIT * exposure * eddies[k]
        self.mean_lel = 100 * sum(self._fractions) / LOWER_LIMIT
        for k, lel in enumerate(reaching_lel):
            self.detected_lel[k] += (lel - self.detected_lel[k]) * -math.expm1(-1 / DETECTOR_S)

    def _rate_kg_s(self, leak: Leak, now_s: int) -> float:
        """A choked jet's mass flow is in proportion to the pressure behind it."""
        if now_s < leak.at_s:
            return 0.0
        grown = min((now_s - leak.at_s) / leak.growth_s, 1.0)
        full_kg_s = leak.rate_kg_s * math.pow(leak.final_kg_s / leak.rate_kg_s, grown)
        return full_kg_s * self.line_bar / SUPPLY_BAR

    def _burn(self, now_s: int) -> None:
        if self.leak_kg_s >= LEAST_LEAK_KG_S and (self.burning or now_s >= self._ignition_s):
            if not self.burning:
                self.exploded |= self.mean_lel >= 100
                self._fractions = [0.0 if self.exploded else f for f in self._fractions]
            self._ignition_s, self._burns_until_s = math.inf, now_s + AFTERBURN_S
        self.burning = now_s < self._burns_until_s


def _heard_db(leak: Leak) -> float:
    spreading_db = 20 * math.log10(leak.distance_m) + ABSORPTION_DB_M * (leak.distance_m - 1)
    return JET_DB - spreading_db - leak.shielding_db
