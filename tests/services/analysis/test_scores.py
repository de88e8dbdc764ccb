import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin.analysis.evaluation import Labels, Score, Voter, count_votes, score
from nuitwin.readings import Quality
from nuitwin.times import SECOND_US


def flags(picture):
    return np.array([mark == "#" for mark in picture])


def scored(truth, alarm, **rules):
    """Score two pictures with a mark a second. In the truth, "?" is a point that is not scored."""
    known = np.array([mark != "?" for mark in truth])
    labels = Labels(np.arange(len(truth)) * SECOND_US, flags(truth), known)
    return score(labels, flags(alarm), **rules)


def voter(rows, **settings):
    time_s, value, *quality = zip(*rows, strict=True)
    qualities = np.array(quality[0] if quality else [0] * len(rows), np.uint8)
    return Voter(np.array(time_s) * SECOND_US, np.array(value), qualities, 10, **settings)


def votes(times_s, *voters):
    return count_votes(np.array(times_s) * SECOND_US, voters).tolist()


def test_each_event_is_timed_from_its_start_or_missed():
    result = scored("..####..###..####", "....#...........#")
    assert [event.delay_s for event in result.events] == [2, None, 3]
    assert (result.missed, result.median_delay_s, result.false_alarms) == (1, 2.5, 0)


def test_an_alarm_just_after_an_event_finds_it_only_within_the_allowance():
    late, allowed = (scored(".##.....", "....#...", allowance_s=s) for s in (1, 2))
    assert (late.missed, late.false_alarms) == (1, 1)
    assert (allowed.events[0].delay_s, allowed.false_alarms, allowed.false_positives) == (3, 0, 1)


def test_an_alarm_that_is_always_on_gets_no_credit_for_speed():
    result = scored("...##...##", "##########")
    assert (result.missed, result.median_delay_s, result.false_alarm_rate) == (0, None, 1)


def test_a_chattering_false_alarm_counts_once_until_it_has_been_off_a_while():
    assert scored("." * 12, ".#.#.#....#.", rearm_s=3).false_alarms_us == (1_000_000, 10_000_000)


def test_points_that_are_not_scored_count_for_nothing():
    result = scored("???..##", "#.#...#")
    assert (result.points, result.false_alarms, result.quiet_s, result.f1) == (4, 0, 2, 2 / 3)


def test_two_detectors_are_timed_beside_each_other_on_the_events_that_both_find():
    truth = ".#####.#####"
    quick, slow = scored(truth, "..#........#"), scored(truth, "....#.......")
    assert quick.median_delay_s == 2.5
    assert (quick.median_delay_beside_s(slow), slow.median_delay_beside_s(quick)) == (1, 3)


@given(st.lists(st.tuples(st.booleans(), st.floats(0, 1)), min_size=2, max_size=60), st.data())
def test_pooled_point_scores_equal_their_definitions(points, data):
    cut = data.draw(st.integers(1, len(points) - 1))
    parts = []
    for part in (points[:cut], points[cut:]):
        truth, said = map(np.array, zip(*part, strict=True))
        parts.append(score(Labels.at(np.arange(len(part)), truth), said))
    total = Score.total(parts)
    hits = sum(true and p > 0.5 for true, p in points)
    claims = sum(p > 0.5 for _, p in points) + sum(true for true, _ in points)
    assert total.f1 == (2 * hits / claims if claims else None)
    assert total.brier == pytest.approx(np.mean([(p - true) ** 2 for true, p in points]))
    assert sum(count for *_, count in total.reliability) == len(points)


def test_a_forecaster_who_is_right_on_average_lies_on_the_diagonal_and_a_boaster_under_it():
    rng = np.random.default_rng(1)
    chance = rng.random(200_000)
    labels = Labels.at(np.arange(len(chance)), rng.random(len(chance)) < chance)
    honest, boaster = score(labels, chance), score(labels, np.sqrt(chance))
    assert all(abs(said - seen) < 0.01 for said, seen, _ in honest.reliability)
    assert all(seen < said for said, seen, count in boaster.reliability if count > 5000)
    assert honest.brier == pytest.approx(1 / 6, abs=0.002) and boaster.brier > honest.brier


def test_a_reading_votes_from_its_set_point_until_the_next_or_until_it_is_stale():
    assert votes(range(7), voter([(3, 12), (1, 10), (2, 9.9)], hold_s=2)) == [0, 1, 0, 1, 1, 1, 0]


def test_a_peak_between_two_points_still_votes():
    assert votes([0, 10, 20], voter([(0, 0), (4, 50), (5, 0), (15, 0)])) == [0, 1, 0]


def test_a_sensor_that_is_failed_or_under_test_does_not_vote():
    rows = [(0, 50, Quality.TEST), (1, 50, Quality.BAD), (2, 112, 0), (3, 50, Quality.LOW_BATTERY)]
    assert votes(range(4), voter(rows, span=(0, 100))) == [0, 0, 0, 1]


def test_high_and_low_votes_add_up():
    high, low = voter([(0, 11), (1, 11), (2, 5)]), voter([(0, 11), (1, 10), (2, 5)], low=True)
    assert votes(range(3), high, low) == [1, 2, 1]
