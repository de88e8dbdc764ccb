"""From true values to reports: sampling, noise, faults and quantisation."""

import numpy as np
from numpy.typing import NDArray

from nuitwin_sim.events import Scenario, SensorFault
from nuitwin_sim.instruments import (
    GAS_DETECTORS,
    INSTRUMENTS,
    LOW_BATTERY,
    SENSORS,
    TEST,
    WANDER_S,
)
from nuitwin_sim.noise import Floats, Wander
from nuitwin_sim.reports import SECOND_US, Reports

# Assumed: the share of the lasting noise's variance that sensors of one kind have in common.
SHARED_VARIANCE = 0.4
# Assumed: test gas is applied for the first half of a bump test, and clears in the second.
TEST_GAS_S = 6.0
# A failed loop drives 22 mA, which is this far along the 4 to 20 mA span.
FAILED_HIGH = 18 / 16

_BLINDING = ("silent", "frozen", "out_of_range", "bump_test")
_LOW, _HIGH = np.array([instrument.span for instrument in INSTRUMENTS], np.float64).T
_SCALE = np.array([10.0**instrument.decimals for instrument in INSTRUMENTS])
_HALF_NOISE = np.array([instrument.noise for instrument in INSTRUMENTS]) / np.sqrt(2)


class Sensors:
    def __init__(
        self, scenario: Scenario, interval_s: float | None, rng: np.random.Generator
    ) -> None:
        lasting_rng, self._white_rng = rng.spawn(2)
        self._faults = scenario.all(SensorFault)
        self._frozen_at: dict[SensorFault, float] = {}
        self._intervals_us = np.array(
            [round((interval_s or each.interval_s) * SECOND_US) for each in INSTRUMENTS]
        )
        kinds = [
            sensor.rsplit("_", 1)[0] + each.unit
            for sensor, each in zip(SENSORS, INSTRUMENTS, strict=True)
        ]
        self._first_of_kind = [kinds.index(kind) for kind in kinds]
        noise_s = [each.noise_s for each in INSTRUMENTS]
        self._own = Wander(lasting_rng, _HALF_NOISE * np.sqrt(1 - SHARED_VARIANCE), noise_s)
        self._shared = Wander(lasting_rng, _HALF_NOISE * np.sqrt(SHARED_VARIANCE), noise_s)
        self._slow = Wander(lasting_rng, [each.wander for each in INSTRUMENTS], WANDER_S)

    def working(self, time_s: Floats) -> NDArray[np.bool_]:
        """Return whether each gas detector, then the flame detector, can vote in each second."""
        voters = (*GAS_DETECTORS, "flame_1")
        working = np.ones((len(time_s), len(voters)), np.bool_)
        for fault in self._faults_during(time_s):
            if fault.sensor in voters and fault.kind in _BLINDING:
                working[_during(fault, time_s), voters.index(fault.sensor)] = False
        return working

    def report(self, time_s: Floats, true: Floats, end_us: int) -> Reports:
        """Return the reports of these seconds up to ``end_us``, timed from the start of the run."""
        seconds = len(time_s)
        shared = self._shared.draw(seconds)[:, self._first_of_kind]
        sensed = true + self._own.draw(seconds) + shared + self._slow.draw(seconds)
        sensor, time_us = self._schedule(int(time_s[0]), seconds)
        value = sensed[time_us // SECOND_US - int(time_s[0]), sensor]
        value += _HALF_NOISE[sensor] * self._white_rng.standard_normal(len(value))
        value = value.clip(_LOW[sensor], _HIGH[sensor])
        reports = Reports(sensor, time_us, value, np.zeros(len(value), np.uint8), time_us)
        sent = time_us < end_us
        for fault in self._faults_during(time_s):
            hit = (sensor == SENSORS.index(fault.sensor)) & _during(fault, time_us / SECOND_US)
            if fault.kind == "silent":
                sent &= ~hit
            elif hit.any():
                self._spoil(reports, hit, fault)
        value[:] = np.rint(value * _SCALE[sensor]) / _SCALE[sensor]
        return reports[sent]

    def _schedule(self, from_s: int, seconds: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        from_us, to_us = from_s * SECOND_US, (from_s + seconds) * SECOND_US
        times = [np.arange(-(-from_us // us) * us, to_us, us) for us in self._intervals_us.tolist()]
        sensor = np.repeat(np.arange(len(times), dtype=np.int32), [len(each) for each in times])
        time_us = np.concatenate(times)
        order = np.argsort(time_us, kind="stable")
        return sensor[order], time_us[order]

    def _faults_during(self, time_s: Floats) -> list[SensorFault]:
        from_s, to_s = float(time_s[0]), float(time_s[-1]) + 1
        return [f for f in self._faults if f.at_s < to_s and f.at_s + f.for_s > from_s]

    def _spoil(self, reports: Reports, hit: NDArray[np.bool_], fault: SensorFault) -> None:
        low, high = INSTRUMENTS[SENSORS.index(fault.sensor)].span
        value, elapsed_s = reports.value[hit], reports.time_us[hit] / SECOND_US - fault.at_s
        match fault.kind:
            case "frozen":
                value[:] = self._frozen_at.setdefault(fault, value[0])
            case "out_of_range":
                value[:] = low + FAILED_HIGH * (high - low)
            case "drift":
                value = (value + fault.size * elapsed_s / 3600).clip(low, high)
            case "spike":
                value = (value + fault.size).clip(low, high)
            case "bump_test":
                risen = -np.expm1(-elapsed_s / TEST_GAS_S)
                left = np.exp(-(elapsed_s - fault.for_s / 2).clip(0) / TEST_GAS_S)
                value = (value + fault.size * risen * left).clip(low, high)
                reports.quality[hit] = TEST
            case "low_battery":
                reports.quality[hit & (reports.quality != TEST)] = LOW_BATTERY
        reports.value[hit] = value


def _during(fault: SensorFault, time_s: Floats) -> NDArray[np.bool_]:
    return (time_s >= fault.at_s) & (time_s < fault.at_s + fault.for_s)
