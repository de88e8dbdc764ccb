import numpy as np
import pytest

from nuitwin.config import parse_config
from nuitwin.readings import Quality, Readings
from nuitwin.twin import Event, Health, Twin
from tests.support.twins import (
    GAS,
    altered,
    at,
    generator,
    output,
    raised,
    run,
    silenced,
    simulated,
    times_s,
)


def healthy():
    return simulated(seconds=1800)


@pytest.mark.parametrize(
    ("health", "spoil"),
    [
        (Health.SILENT, lambda r: silenced(r, ["gas_1"], 300)),
        (Health.FROZEN, lambda r: altered(r, ["gas_1"], 300, value=0.5)),
        (Health.OUT_OF_RANGE, lambda r: altered(r, ["gas_1"], 300, value=112.5)),
        (Health.FAILED, lambda r: altered(r, ["gas_1"], 300, value=80, quality=Quality.BAD)),
        (Health.UNDER_TEST, lambda r: altered(r, ["gas_1"], 300, value=50, quality=Quality.TEST)),
        (Health.LOW_BATTERY, lambda r: altered(r, ["gas_1"], 300, quality=Quality.LOW_BATTERY)),
    ],
)
def test_a_suspect_sensor_raises_one_low_priority_alarm(health, spoil):
    twin = Twin(generator())
    update = twin.advance(spoil(healthy()), at(1800))
    assert [(a.alarm, a.priority) for a in update.alerts] == [("sensor:gas_1", "low")]
    assert twin.status().sensors["gas_1"].health is health


def test_one_detector_creeping_away_from_its_peers_is_drift_not_a_leak():
    readings = altered(simulated(seconds=9000), ["gas_3"], add=lambda s: 1.5 * s / 3600)
    update = run(readings, 9000)
    assert raised(update) == ["sensor:gas_3"]
    assert "drifting" in update.alerts[0].message


def test_all_detectors_creeping_up_together_is_a_leak():
    update = run(altered(simulated(seconds=9000), GAS, add=lambda s: 1.5 * s / 3600), 9000)
    assert raised(update)[0] == "gas_release"


def test_an_uncertain_reading_counts_for_less():
    sure = altered(healthy(), GAS, 60, add=3)
    unsure = altered(sure, GAS, 60, quality=Quality.UNCERTAIN)
    assert (
        output(run(unsure, 66), "gas_release")[-1] < output(run(sure, 66), "gas_release")[-1] / 100
    )


def test_a_maintenance_alarm_clears_when_the_sensor_recovers():
    update = run(silenced(healthy(), ["blade_health_1"], 100, 400), 600)
    assert [a.event for a in update.alerts] == [Event.RAISED, Event.CLEARED]


def test_a_dead_gateway_is_one_maintenance_alarm():
    update = run(silenced(healthy(), healthy().names, 301, 900), 1200)
    assert raised(update) == ["gateway", "detection_impaired"]
    assert len(times_s(update, "gateway", Event.CLEARED)) == 1
    assert len(times_s(update, "detection_impaired", Event.CLEARED)) == 1


@pytest.mark.parametrize(
    "signal",
    [lambda s: 0 * s + 2.6, lambda s: np.round(2.6 + 0.12 * np.sin(s / 700), 1)],
    ids=["steady", "quantised"],
)
def test_a_steady_or_coarse_signal_is_not_frozen(signal):
    readings = altered(simulated(seconds=9000), ["vibration_front"], value=0, add=signal)
    assert run(readings, 9000).alerts == ()


def test_a_detector_resting_at_zero_is_not_frozen():
    assert run(altered(healthy(), GAS, 300, value=0), 1800).alerts == ()


def test_a_bump_test_is_not_a_leak():
    update = run(altered(healthy(), GAS[:2], 60, 180, value=50, quality=Quality.TEST), 400)
    assert "gas_release" not in raised(update)
    assert output(update, "gas_release").max() < 0.01


def test_a_sensor_that_reports_only_changes_goes_on_counting():
    asset = parse_config(
        "[types.generator_set.sensors.flame_1]\non_change = true\nstale_s = 900"
    ).assets[0]
    flame = Readings.from_rows([("flame_1", at(0), 0, 0), ("flame_1", at(100), 1, 0)])
    readings = Readings.concatenate([silenced(healthy(), ["flame_1"]), flame])
    assert times_s(run(readings, 120, asset=asset), "fire")
    assert not times_s(run(readings, 120), "fire")


def test_losing_the_speed_sensor_does_not_make_a_stop_look_like_a_fault():
    update = run(silenced(simulated("shut_down", 1200), ["speed"], 60), 1200)
    assert not [a.alarm for a in update.alerts if a.priority == "high"]


def test_a_leak_detector_that_creeps_up_for_hours_with_no_other_sign_is_drift():
    creeping = altered(simulated(seconds=10_800), ["acoustic_leak"], add=lambda s: 3 * s / 3600)
    assert set(raised(run(creeping, 10_800))) == {"sensor:acoustic_leak"}


def test_the_same_sound_arriving_at_once_is_a_leak_when_it_lasts():
    update = run(altered(simulated(seconds=600), ["acoustic_leak"], 60, add=9), 600)
    assert times_s(update, "gas_release") == [pytest.approx(240, abs=20)]
