"""Instants and durations. An instant is a whole number of microseconds since 1970, in UTC."""

import re
from datetime import UTC, datetime, timedelta

from nuitwin.errors import InputError

SECOND_US = 1_000_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS_S = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_PART = r"(\d+(?:\.\d+)?|\.\d+)\s*(ms|min|s|m|h|d|w)\s*"


def to_us(moment: datetime) -> int:
    """Return the instant of a datetime. One without a zone is taken as UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1)


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def parse_time(text: str) -> int:
    """Return the instant that an ISO 8601 text names. One without a zone is taken as UTC."""
    try:
        return to_us(datetime.fromisoformat(text.strip()))
    except ValueError:
        raise InputError(f'"{text}" is not a time. Write it like 2026-03-01T12:00:00Z.') from None


def format_time(time_us: int) -> str:
    """Return ISO 8601 in UTC, with a fraction only where the instant has one."""
    digits = "microseconds" if time_us % 1000 else "milliseconds" if time_us % SECOND_US else "auto"
    return to_datetime(time_us).isoformat(timespec=digits).replace("+00:00", "Z")


def parse_duration_s(text: str) -> float:
    """Return the seconds in a text such as ``90``, ``250ms``, ``10min`` or ``1h30m``."""
    cleaned = text.strip().lower()
    if re.fullmatch(r"\d+(\.\d+)?", cleaned):
        return float(cleaned)
    if not re.fullmatch(f"(?:{_PART})+", cleaned):
        raise InputError(f'"{text}" is not a duration. Write it like 250ms, 90s, 10min, 2h or 7d.')
    return sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(_PART, cleaned))


def format_duration(seconds: float) -> str:
    """Return a duration as people say it, to two or three digits."""
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.3g} s"
