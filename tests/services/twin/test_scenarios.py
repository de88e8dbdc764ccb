"""The simulator's stories, as the twin tells them."""

import json

import pytest

from nuitwin.twin import Alert, Event
from nuitwin.twin.wording import describe_probability
from tests.support.twins import altered, output, raised, run, simulated, times_s


def alert(update, alarm):
    return next(a for a in update.alerts if a.alarm == alarm and a.event is Event.RAISED)


@pytest.mark.parametrize(
    ("scenario", "alarms"),
    [
        ("slow_leak", {"gas_release", "uncontrolled_release"}),
        ("isolated_leak", {"gas_release"}),
        ("large_leak", {"gas_release", "uncontrolled_release"}),
        ("uncovered_leak", {"gas_release", "uncontrolled_release"}),
        ("ignited_leak", {"gas_release", "uncontrolled_release", "fire"}),
        ("bearing_wear", {"rotor_damage"}),
        ("blade_damage", {"rotor_damage"}),
        ("overspeed", {"rotor_damage", "gas_release"}),
        ("silent_detectors", set()),
        ("sensor_faults", set()),
        ("fan_failure", set()),
    ],
)
def test_each_incident_raises_its_own_high_alarms_and_no_others(scenario, alarms):
    update = run(simulated(scenario, 900), 900)
    assert {a.alarm for a in update.alerts if a.priority == "high"} == alarms
    assert all(a.time_us >= update.time_us[180] for a in update.alerts)
    assert len(raised(update)) <= 10  # EEMUA 191, for the first ten minutes of an upset.


def test_a_slow_leak_is_seen_before_any_detector_reaches_its_set_point():
    evidence = alert(run(simulated("slow_leak", 900), 900), "gas_release").evidence
    assert 0 < max(e["value"] for e in evidence if e["unit"] == "%LEL") < 5


def test_a_leak_that_no_detector_covers_is_found_by_sound_and_fuel_flow():
    evidence = alert(run(simulated("uncovered_leak", 900), 900), "gas_release").evidence
    assert {e["sensor"] for e in evidence} >= {"acoustic_leak", "fuel_flow"}
    assert not [e for e in evidence if e["sensor"].startswith("gas")]


@pytest.mark.parametrize(
    ("sensor", "shift", "for_s"),
    [("acoustic_leak", 18, 150), ("fuel_flow", 0.4, 800), ("vibration_rear", 4, 800)],
)
def test_a_supporting_witness_alone_raises_no_high_alarm(sensor, shift, for_s):
    update = run(altered(simulated(seconds=900), [sensor], 60, 60 + for_s, add=shift), 900)
    assert not [a for a in update.alerts if a.priority == "high"]


def test_readings_that_the_model_cannot_explain_raise_the_unknown_condition():
    update = run(simulated("fan_failure", 900), 900)
    assert raised(update) == ["unknown_condition"]
    assert [e["sensor"] for e in update.alerts[0].evidence] == ["ventilation_flow"]


def test_readings_that_a_fault_explains_do_not():
    assert output(run(simulated("slow_leak", 900), 900), "unknown_condition").max() < 0.01


def test_rotor_damage_does_not_clear_because_the_wrecked_machine_has_stopped():
    update = run(simulated("overspeed", 1800), 1800)
    assert len(times_s(update, "rotor_damage")) == 1
    assert times_s(update, "rotor_damage", Event.CLEARED) == []
    assert output(update, "rotor_damage")[-1] > 0.9


def test_a_shut_off_that_has_failed_is_not_counted_on_in_the_forecast():
    failed, tripped = (run(simulated(name, 900), 900) for name in ("large_leak", "isolated_leak"))
    assert output(failed, "explosion_next_1h")[400:].min() > 0.1
    assert output(tripped, "explosion_next_1h")[400:].max() < 1e-4


def test_an_alert_names_its_readings_causes_and_barriers():
    update = run(simulated("overspeed", 900), 900)
    release = alert(update, "gas_release")
    assert times_s(update, "rotor_damage") < times_s(update, "gas_release")
    assert "ring_failure" in [c["node"] for c in release.causes if c["probability"] > 0.5]
    factors = [reading["odds_factor"] for reading in release.evidence[:3]]
    assert factors == sorted(factors, reverse=True) and factors[-1] > 1
    assert release.evidence[0]["label"] in release.message
    assert "retaining ring failure" in release.message
    assert len(release.barriers) == 4
    assert all(barrier["label"].lower() in release.message for barrier in release.barriers)
    assert Alert.from_json(json.loads(json.dumps(release.to_json(), allow_nan=False))) == release


@pytest.mark.parametrize(
    ("probability", "words"),
    [
        (1, "over 99%"),
        (0.62, "62%"),
        (2.5e-5, "1 in 40,000"),
        (3e-9, "1 in 330 million"),
        (0, "under 1 in a trillion"),
    ],
)
def test_probabilities_read_as_people_say_them(probability, words):
    assert describe_probability(probability) == words


def test_an_alarm_raised_by_the_vote_leads_with_the_vote_and_not_a_small_probability():
    alert = run(altered(simulated(), ["gas_1", "gas_2"], 60, value=25), 61).alerts[0]
    assert alert.probability < 0.5
    assert alert.message.startswith("Gas release on Generator A: 2 of 3 detectors are at or above")
