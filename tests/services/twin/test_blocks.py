"""The result depends on the inputs alone, not on how or when they are given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nuitwin.config import parse_config
from nuitwin.errors import InputError
from nuitwin.readings import Readings
from nuitwin.twin import Action, ActionKind, AlarmState, Event, Twin
from tests.support.twins import GAS, altered, at, generator, output, run, silenced, simulated

ACTIONS = [
    Action(at(200.5), ActionKind.ACKNOWLEDGE, "gas_release"),
    Action(at(230), ActionKind.INHIBIT, "gas_detection", until_us=at(280)),
    Action(at(290), ActionKind.SHELVE, "fire", until_us=at(1500)),
    Action(at(1900), ActionKind.INSPECTION, "corrosion", state="yes"),
    Action(at(3300), ActionKind.REPAIR, "release"),
]


def incident():
    """A leak ignites, the link is then down for most of an hour, and readings return."""
    readings = simulated("ignited_leak", 3500)
    return silenced(readings, readings.names, 320, 3200)


@pytest.fixture(scope="module")
def whole():
    return run(incident(), 3500, ACTIONS)


@settings(max_examples=10)
@given(st.lists(st.floats(0, 3500), max_size=12), st.floats(0, 100), st.booleans())
def test_cutting_the_readings_into_blocks_or_restoring_midway_changes_nothing(
    whole, cuts_s, early_s, restore
):
    twin, readings, updates, given_us = Twin(generator()), incident(), [], 0
    for cut_s in [*sorted(cuts_s), 3500]:
        upto_us = at(cut_s + early_s)
        block = readings[(readings.time_us > given_us) & (readings.time_us <= upto_us)]
        actions = [a for a in ACTIONS if given_us < a.time_us <= upto_us]
        updates.append(twin.advance(block, at(cut_s), actions))
        given_us = upto_us
        twin = Twin.restore(generator(), twin.save()) if restore else twin
    assert np.array_equal(np.concatenate([u.time_us for u in updates]), whole.time_us)
    assert np.array_equal(np.concatenate([u.risk for u in updates]), whole.risk)
    assert sum((u.alerts for u in updates), ()) == whole.alerts
    assert len(whole.alerts) > 10


def test_one_slice_at_a_time_gives_the_same_numbers(whole):
    twin = Twin(generator())
    updates = [twin.advance(incident(), at(0), ACTIONS)]
    updates += [twin.advance(Readings.empty(), at(second)) for second in range(1, 3501)]
    assert np.array_equal(np.concatenate([u.risk for u in updates]), whole.risk)
    assert sum((u.alerts for u in updates), ()) == whole.alerts


def test_order_and_repeats_change_nothing():
    readings = simulated("large_leak")
    order = np.random.default_rng(0).permutation(2 * len(readings))
    jumbled = Readings.concatenate([readings, readings])[order]
    assert np.array_equal(run(jumbled, 300).risk, run(readings, 300).risk)


def test_a_slice_includes_its_end_and_nothing_closes_before_the_first_reading():
    twin = Twin(generator())
    assert len(twin.advance(Readings.empty(), at(100)).time_us) == 0
    update = twin.advance(Readings.from_rows([("gas_1", at(5), 0.4, 0)]), at(6.9))
    assert update.time_us.tolist() == [at(5), at(6)]


def test_late_and_unknown_readings_are_counted():
    twin = Twin(generator())
    twin.advance(simulated()[:100], at(60))
    rows = [("gas_1", at(60), 50, 0), ("gas_9", at(61), 50, 0), ("gas_1", at(61), 0.4, 0)]
    update = twin.advance(Readings.from_rows(rows), at(61))
    assert (update.late, update.unknown) == (1, 1)


def test_long_steps_across_a_gap_agree_with_single_slices():
    readings = simulated(seconds=60)
    coasting, stepping = Twin(generator()), Twin(generator())
    stepping._gap_us = 10**15
    ours, exact = coasting.advance(readings, at(8009)), stepping.advance(readings, at(8009))
    assert np.array_equal(ours.time_us, exact.time_us)
    assert [alert.id for alert in ours.alerts] == [alert.id for alert in exact.alerts]
    for name in ("gas_release", "rotor_damage", "detection_impaired", "fire_next_1h"):
        assert output(ours, name)[-1] == pytest.approx(output(exact, name)[-1], rel=0.1), name


def test_a_changed_config_keeps_the_clock_and_the_alarms():
    twin = Twin(generator())
    leaking = altered(simulated(), GAS, 60, add=30)
    twin.advance(leaking, at(100), [Action(at(80), ActionKind.ACKNOWLEDGE, "gas_release")])
    changed = parse_config(
        "[types.generator_set.sensors]\nemissions_nox = false\nsea_state = { unit = 'm' }"
    ).assets[0]
    restored = Twin.restore(changed, twin.save())
    assert restored.fingerprint != twin.fingerprint
    assert restored.time_us == at(100)
    update = restored.advance(Readings.empty(), at(120))
    assert restored.status().alarms["gas_release"].state is AlarmState.ACKNOWLEDGED
    assert output(update, "gas_release").min() > 0.99
    assert not [a for a in update.alerts if a.alarm == "gas_release" and a.event is Event.RAISED]


@pytest.mark.parametrize("data", [b"", b"not a twin", b"PK\x03\x04 broken"])
def test_a_damaged_state_is_refused(data):
    with pytest.raises(InputError, match="damaged"):
        Twin.restore(generator(), data)
