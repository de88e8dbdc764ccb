"""What must always hold of the bundled model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nuitwin.readings import Quality, Readings
from nuitwin.twin import Event, Twin
from nuitwin_models import event_vector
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

GAS_RISKS = (
    "gas_release",
    "uncontrolled_release",
    "fire",
    "fire_next_1h",
    "explosion_next_1h",
    "escalation_next_24h",
)


@pytest.mark.parametrize(
    ("scenario", "seconds"), [("healthy", 3600), ("start_up", 2400), ("shut_down", 1200)]
)
def test_a_healthy_plant_stays_quiet(scenario, seconds):
    update = run(simulated(scenario, seconds), seconds)
    assert output(update, "gas_release").max() < 0.01
    assert update.alerts == ()


@pytest.mark.parametrize("detectors", [GAS[:1], GAS[:2], GAS])
def test_more_gas_never_lowers_the_risk(detectors):
    levels = [0, 0.5, 1, 1.5, 2, 3, 5, 9, 10, 20, 50, 100, *([150, 2000] * (len(detectors) > 1))]
    updates = [run(altered(simulated(), detectors, 60, value=v), 150) for v in levels]
    for name in GAS_RISKS:
        # More gas with no flame is slight evidence that there is no ignition source.
        slack = 1e-5 if name == "fire" else 1e-6
        risks = np.array([output(update, name) for update in updates])
        assert (risks[1:] >= risks[:-1] * (1 - slack)).all(), name
    assert output(updates[-1], "gas_release")[-1] > 0.99


@pytest.mark.parametrize("level", [0.4, 2, 8, 40])
def test_confirmed_isolation_never_raises_the_risk(level):
    leaking = altered(simulated(), GAS, 60, value=level)
    fed, isolated = run(leaking, 240), run(altered(leaking, ["fuel_valve_open"], 70, value=0), 240)
    for name in GAS_RISKS:
        assert (output(isolated, name) <= output(fed, name) * (1 + 1e-6)).all(), name
    assert output(isolated, "uncontrolled_release")[-1] < 1e-3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda r: silenced(r, GAS, 120),
        lambda r: silenced(r, r.names, 120),
        lambda r: altered(r, GAS, 120, value=0, quality=Quality.BAD),
        lambda r: altered(r, GAS, 120, value=0, quality=Quality.TEST),
        lambda r: altered(r, GAS, 120, value=np.nan),
        lambda r: altered(r, GAS, 120, value=-25),
    ],
    ids=["silent", "all silent", "bad", "test", "nan", "under range"],
)
def test_alarm_holds_while_the_detectors_give_no_good_data(spoil):
    update = run(spoil(altered(simulated(seconds=1800), GAS, 60, add=30)), 1800)
    assert len(times_s(update, "gas_release")) == 1
    assert times_s(update, "gas_release", Event.CLEARED) == []
    assert output(update, "gas_release")[-1] > 0.5
    assert output(update, "detection_impaired")[-1] > 0.5
    assert "detection_impaired" in raised(update)


def test_alarm_holds_in_silence_even_once_the_model_expects_the_leak_to_have_ended():
    leaking = altered(simulated(seconds=1800), GAS, 60, add=30)
    update = run(silenced(altered(leaking, ["fuel_valve_open"], 90, value=0), GAS, 100), 1800)
    assert output(update, "gas_release")[-1] < 0.01
    assert times_s(update, "gas_release", Event.CLEARED) == []


def test_alarm_clears_once_the_detectors_read_clean_air():
    update = run(altered(simulated(), GAS, 60, 120, add=30), 300)
    (cleared_s,) = times_s(update, "gas_release", Event.CLEARED)
    assert cleared_s > 130


@pytest.mark.parametrize("second", [0, 1, 100])
@pytest.mark.parametrize("value", [10, 100, 1e9])
def test_one_spike_on_one_detector_is_no_alarm(second, value):
    update = run(altered(simulated(), ["gas_2"], second, second + 1, value=value), 200)
    assert update.alerts == ()


def test_two_detectors_at_their_set_point_alarm_whatever_the_model_believes():
    sensors = {n: s.model_copy(update={"observes": {}}) for n, s in generator().sensors.items()}
    deaf = generator().model_copy(update={"sensors": sensors})
    update = run(altered(simulated(), GAS[:2], 60, value=10), 120, asset=deaf)
    assert times_s(update, "gas_release") == [60]
    assert output(update, "gas_release").max() < 0.01
    assert times_s(update, "gas_release", Event.CLEARED) == []


def test_two_detectors_vote_together_though_they_report_at_different_times():
    readings = Readings.from_rows([("gas_1", at(1), 10, 0), ("gas_3", at(9), 10, 0)])
    assert times_s(run(readings, 12), "gas_release") == [9]


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(list(generator().sensors)),
            st.integers(at(0), at(20)),
            st.floats() | st.sampled_from([0, 1, 100, 3600]),
            st.sampled_from(Quality),
        ),
        min_size=1,
        max_size=150,
    )
)
def test_no_combination_of_readings_is_impossible(rows):
    risk = run(Readings.from_rows(rows), 25).risk
    assert ((risk > 0) & (risk <= 1)).all()


def test_very_rare_states_keep_their_relative_accuracy():
    """With no evidence and no release, explosion needs two rare things, each known exactly."""
    twin = Twin(generator())
    update = twin.advance(simulated(seconds=3000), at(3000))
    explosion = update.marginals["explosion"][-1]
    assert 0 < explosion[1] < 1e-12
    restored = Twin.restore(generator(), twin.save()).status()
    assert restored.nodes["explosion"]["yes"] == explosion[1]
    belief, network = twin._state.filter.belief.astype(np.longdouble), twin.network
    event = event_vector(network, {"fire": ["yes"], "accumulation": ["yes"]})
    assert explosion[1] == pytest.approx(float((belief * event).sum()), rel=1e-9, abs=0)


def steady_leak(interval_s):
    """Every sensor at its baseline, but for gas that starts to climb at one minute."""
    return Readings.from_rows(
        (name, at(t), sensor.baseline_in("running").mean + max(t - 60, 0) / 20 * (name in GAS), 0)
        for t in np.arange(0, 180, interval_s)
        for name, sensor in generator().sensors.items()
    )


@pytest.mark.parametrize(("slice_s", "interval_s"), [(0.5, 1), (1, 0.5), (1, 0.1)])
def test_a_finer_slice_or_faster_reports_change_the_answer_only_slightly(slice_s, interval_s):
    usual = run(steady_leak(1), 180)
    asset = generator().model_copy(update={"slice_s": slice_s})
    other = run(steady_leak(interval_s), 180, asset=asset)
    assert times_s(other, "gas_release") == pytest.approx(times_s(usual, "gas_release"), abs=1)
    for second in (59, 179):
        ours = other.risk[np.searchsorted(other.time_us, at(second))]
        theirs = usual.risk[np.searchsorted(usual.time_us, at(second))]
        for name in ("gas_release", "fire_next_1h", "explosion_next_1h", "escalation_next_24h"):
            column = usual.outputs.index(name)
            assert ours[column] == pytest.approx(theirs[column], rel=0.3, abs=0), name


def test_every_number_in_the_model_has_a_basis():
    bases = [row[-1] for row in Twin(generator()).network.bases()]
    assert len(bases) > 50
    assert all(basis.startswith(("published: ", "derived: ", "assumed: ")) for basis in bases)
