"""The flags that say which part of a log is healthy, shared by ``init`` and ``calibrate``."""

from datetime import datetime
from typing import Annotated

import typer

from nuitwin.analysis.healthy import Healthy
from nuitwin.config.logs import LogConfig
from nuitwin.errors import InputError
from nuitwin.times import to_us

Periods = Annotated[
    list[str] | None,
    typer.Option(
        "--healthy",
        metavar="START..END",
        help="A healthy period, in ISO 8601. Either end may be left open. Repeatable.",
    ),
]
Rows = Annotated[
    int | None, typer.Option("--healthy-rows", min=1, help="The first N rows are healthy.")
]


def healthy_part(periods: list[str] | None, rows: int | None, log: LogConfig) -> Healthy:
    if bool(periods) == (rows is not None):
        raise InputError(
            "Say which part of the log is healthy, with either --healthy START..END or "
            "--healthy-rows N. If all of it is, pass --healthy .."
        )
    return Healthy([parse_period("--healthy", text, log) for text in periods or ()], rows)


def parse_period(flag: str, text: str, log: LogConfig) -> tuple[int | None, int | None]:
    """Read START..END. A time with no zone is on the log's clock."""
    try:
        start, end = (_instant(part.strip(), log) for part in text.split(".."))
    except ValueError:
        raise InputError(
            f'{flag} "{text}" is not a period. '
            "Write it like 2026-03-01T09:00:00Z..2026-03-01T17:00:00Z."
        ) from None
    if start is not None and end is not None and start >= end:
        raise InputError(f'{flag} "{text}" ends before it starts. Put the earlier time first.')
    return start, end


def _instant(text: str, log: LogConfig) -> int | None:
    if not text:
        return None
    moment = datetime.fromisoformat(text)
    return to_us(moment if moment.tzinfo else moment.replace(tzinfo=log.zone))
