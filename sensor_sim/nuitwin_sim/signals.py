"""What perfect instruments would read, given the state of the plant.

Every coefficient is assumed. Healthy vibration is under the 4.5 mm/s usually quoted for a new gas
turbine, and severe wear passes the 9.3 mm/s quoted for restricted running. NOx at load is within
the 150 to 300 ppm of Loughney (2017), section 6.1.3.
"""

import numpy as np

from nuitwin_sim.instruments import GAS_DETECTORS, SENSORS
from nuitwin_sim.machine import RATED_RPM
from nuitwin_sim.noise import Floats
from nuitwin_sim.plant import History

CRITICAL_SPEED = 0.55  # As a share of rated. Each start and run-down passes through it.
AMBIENT_C = 20.0
GAS_ZERO_LEL = 0.4
QUIET_DB, RUNNING_DB = 55.0, 70.0
# Assumed: instrument air venting, drains and tools. The length is log-normal.
BURSTS_PER_H, BURST_DB, BURST_MEDIAN_S, BURST_SPREAD = 2.0, (74.0, 90.0), 3.0, 0.9


class Bursts:
    """Ultrasound that is no gas leak."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._sounding: list[tuple[float, float, float]] = []  # From, to, level in dB.

    def power(self, time_s: Floats) -> Floats:
        rng = self._rng
        self._sounding = [burst for burst in self._sounding if burst[1] > time_s[0]]
        for from_s in time_s[rng.random(len(time_s)) < BURSTS_PER_H / 3600]:
            length_s = BURST_MEDIAN_S * rng.lognormal(0, BURST_SPREAD)
            self._sounding.append((from_s, from_s + length_s, rng.uniform(*BURST_DB)))
        power = np.zeros(len(time_s))
        for from_s, to_s, level_db in self._sounding:
            power[(time_s >= from_s) & (time_s < to_s)] += 10 ** (level_db / 10)
        return power


def true_values(plant: History, burst_power: Floats) -> Floats:
    """Return (seconds, sensors)."""
    values = _rotor(plant) | _combustion(plant) | _enclosure(plant, burst_power)
    return np.column_stack([values[sensor] for sensor in SENSORS])


def _rotor(plant: History) -> dict[str, Floats]:
    speed = plant.rpm / RATED_RPM
    resonance = 0.9 * np.exp(-(((speed - CRITICAL_SPEED) / 0.07) ** 2))
    shaking = speed**2 * (0.87 + 0.2 * plant.load) + resonance  # Near 1 in normal running.
    wear, blades, burst = plant.bearing_wear, plant.blade_damage, plant.ring_burst
    all_wear = sum(wear.values())
    values = {
        "speed": plant.rpm,
        "shaft_displacement": 120 + 100 * plant.warmth + 150 * wear["middle"] + 400 * burst,
    }
    # For each bearing: mm/s, bar, kelvin above ambient, and its share of blade and ring unbalance.
    for name, (mm_s, bar, rise_k, of_blades, of_ring) in {
        "front": (2.4, 2.5, 52, 1.0, 0.4),
        "middle": (2.8, 2.4, 64, 0.7, 0.8),
        "rear": (2.2, 2.3, 48, 0.2, 1.0),
    }.items():
        damage = 7.2 * wear[name] + 1.3 * all_wear + 4 * of_blades * blades + 25 * of_ring * burst
        values[f"vibration_{name}"] = 0.15 + shaking * (mm_s + damage)
        values[f"shaft_vibration_{name}"] = 3 + shaking * 13 * (mm_s + damage)
        # An electric pump holds the pressure up at rest, and warm oil is thinner.
        values[f"oil_pressure_{name}"] = (
            bar * (0.7 + 0.4 * speed - 0.1 * plant.warmth) * (1 - 0.25 * wear[name])
        )
        heat_k = plant.warmth * (rise_k + 32 * wear[name])
        values[f"bearing_temperature_{name}"] = AMBIENT_C + plant.weather + heat_k
    for i in range(1, 9):
        damaged = {5: 0.4, 6: 1.0, 7: 0.4}.get(i, 0.0) * blades
        values[f"blade_health_{i}"] = 0.02 + speed**2 * (0.24 + 0.06 * plant.load + 0.8 * damaged)
    excited = speed > 0.95
    for i in range(1, 5):
        values[f"partial_discharge_{i}"] = (
            30 + excited * (220 + 60 * plant.warmth) + 2500 * burst * speed
        )
    return values


def _combustion(plant: History) -> dict[str, Floats]:
    speed, fired = plant.rpm / RATED_RPM, plant.burn_kg_s > 0
    # Warm intake air is thinner, so the same fuel makes less pressure.
    bar = speed**2 * (8 + 12 * plant.load) * (1 - 0.004 * plant.weather - 0.03 * plant.blade_damage)
    return {
        **{f"combustion_pressure_{i}": bar for i in range(1, 5)},
        "emissions_nox": fired * (60 * speed + 190 * plant.load),
        "emissions_co2": 0.04 + fired * (1.3 + 2.2 * plant.load),
    }


def _enclosure(plant: History, burst_power: Floats) -> dict[str, Floats]:
    machine_power = (
        10 ** (RUNNING_DB / 10) * (plant.rpm / RATED_RPM) ** 3 * (0.6 + 0.6 * plant.load)
    )
    power = 10 ** (QUIET_DB / 10) + machine_power + burst_power + plant.jet_power
    return {
        **{name: GAS_ZERO_LEL + plant.detected_lel[:, k] for k, name in enumerate(GAS_DETECTORS)},
        "flame_1": plant.flame_seen,
        "fuel_valve_open": plant.valve_open,
        "fuel_pressure": plant.line_bar,
        # The meter is at the valve, so it counts what leaks with what burns.
        "fuel_flow": plant.valve_open * (plant.burn_kg_s + plant.leak_kg_s),
        "ventilation_flow": plant.air_m3_s,
        "acoustic_leak": 10 * np.log10(power),
    }
