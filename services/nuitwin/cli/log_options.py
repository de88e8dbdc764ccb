"""The flags that say how to read a log, shared by every command that reads one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from nuitwin.config.logs import LogConfig
from nuitwin.errors import InputError
from nuitwin.times import parse_duration_s

__all__ = ["LogFlags", "with_log_flags"]


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@dataclass(frozen=True)
class LogFlags:
    timezone: Annotated[
        str | None, _text("ZONE", "Of times with no offset, such as Europe/London. Default: UTC.")
    ] = None
    repeated_hour: Annotated[
        str | None, _text("first|second", "Which hour is meant when clocks go back, if unclear.")
    ] = None
    day_first: Annotated[bool, typer.Option("--day-first", help="03/04 is 3 April.")] = False
    month_first: Annotated[bool, typer.Option("--month-first", help="03/04 is 4 March.")] = False
    year_first: Annotated[bool, typer.Option("--year-first", help="21.04.08 is in 2021.")] = False
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark, if unclear.")] = None
    encoding: Annotated[str | None, _text("NAME", "A code page, such as cp1251.")] = None
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook.")] = None
    interval: Annotated[
        str | None, _text("DURATION", "The time between rows of a log with no clock, such as 5s.")
    ] = None
    asset: Annotated[str | None, _text("NAME", "The asset of a log that names none.")] = None
    time_column: Annotated[str | None, _text("COL", "The column of times.")] = None
    sensor_column: Annotated[str | None, _text("COL", "The column of sensors' names.")] = None
    value_column: Annotated[str | None, _text("COL", "The only column of values.")] = None
    asset_column: Annotated[str | None, _text("COL", "The column of assets' names.")] = None

    def over(self, base: LogConfig | None = None) -> LogConfig:
        """Return a config's ``[log]`` table with these flags laid over it."""
        given = {name: value for name, value in vars(self).items() if value}
        orders = [name.replace("_", "-") for name in given if name.endswith("_first")]
        if len(orders) > 1:
            raise InputError(f"--{orders[0]} and --{orders[1]} disagree. Give one of them.")
        settings = base.model_dump(exclude_none=True) if base else {}
        settings |= {name: value for name, value in given.items() if name in LogConfig.model_fields}
        if orders:
            settings["date_order"] = orders[0]
        if self.interval:
            settings["interval_s"] = parse_duration_s(self.interval)
        try:
            return LogConfig.model_validate(settings)
        except ValidationError as error:
            problem = error.errors()[0]
            flag = str(problem["loc"][0]).removesuffix("_s").replace("_", "-")
            raise InputError(f"--{flag}: {problem['msg'].removeprefix('Value error, ')}") from None


def with_log_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every flag of ``LogFlags``, gathered in its ``log_flags`` argument."""
    flags = inspect.signature(LogFlags).parameters
    own = inspect.signature(command).parameters
    parameters = [p for name, p in own.items() if name != "log_flags"]
    parameters += [p.replace(kind=p.KEYWORD_ONLY) for p in flags.values()]

    @wraps(command)
    def with_flags(*positional: Any, **named: Any) -> None:
        given = {name: named.pop(name) for name in flags if name in named}
        command(*positional, **named, log_flags=LogFlags(**given))

    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
