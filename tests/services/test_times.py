import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin.errors import InputError
from nuitwin.times import format_time, parse_duration_s, parse_time


@given(st.integers(-(10**15), 10**17))
def test_an_instant_survives_being_written(time_us):
    assert parse_time(format_time(time_us)) == time_us


def test_an_offset_is_honoured_and_no_zone_means_utc():
    assert parse_time("1970-01-01T01:00:01+01:00") == parse_time("1970-01-01 00:00:01") == 10**6


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("250ms", 0.25), ("10 min", 600), ("1H30m", 5400)]
)
def test_durations(text, seconds):
    assert parse_duration_s(text) == seconds


@pytest.mark.parametrize("text", ["", "-5s", "1 month", "nan", "s"])
def test_other_texts_are_no_durations(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration_s(text)
