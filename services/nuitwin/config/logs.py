"""How recorded logs are read."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from nuitwin.config.plant import Name
from nuitwin.config.section import Section

DateOrder = Literal["day-first", "month-first", "year-first"]


class LogConfig(Section):
    """The ``[log]`` table. Each setting says what a log itself may leave unsaid."""

    timezone: str | None = None  # Of times that have no offset. By default, UTC.
    repeated_hour: Literal["first", "second"] | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    interval_s: Annotated[float, Field(ge=0.001, le=31 * 86_400)] | None = None
    asset: Name | None = None
    time_column: Name | None = None
    sensor_column: Name | None = None
    value_column: Name | None = None
    asset_column: Name | None = None

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone) if self.timezone else UTC

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name:
            find_zone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'there is no encoding "{name}". Write it like cp1252.') from None
        return name


def find_zone(name: str) -> tzinfo:
    """Return the zone for a name such as ``Europe/London``, ``UTC`` or ``+02:00``."""
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", name.strip()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.lower() == name.strip().lower():
                return ZoneInfo(known)
    raise ValueError(f'there is no time zone "{name}". Write it like Europe/London or +02:00.')
