"""``nuitwin init``."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.analysis.healthy import Sample, healthy_samples
from nuitwin.analysis.starter import Starter, learn
from nuitwin.analysis.starter_text import config_text
from nuitwin.cli.config_output import refuse_log, write_config
from nuitwin.cli.healthy_options import Periods, Rows, healthy_part
from nuitwin.cli.log_options import LogFlags, with_log_flags
from nuitwin.config.plant import require_known
from nuitwin.errors import InputError
from nuitwin.sources.logs import Recording, Series, read_series
from nuitwin.times import format_duration

Columns = list[str] | None

_UNNAMED = "asset"


@with_log_flags
def init(
    logs: Annotated[
        list[Path], typer.Option("--from", metavar="LOG", help="The log to learn from. Repeatable.")
    ],
    out: Annotated[Path, typer.Option(help="The config to write.")] = Path("twin.toml"),
    healthy: Periods = None,
    healthy_rows: Rows = None,
    ignore: Annotated[
        Columns, typer.Option(metavar="COL,..", help="Columns to leave out, such as labels.")
    ] = None,
    gas: Annotated[
        Columns, typer.Option(metavar="COL,..", help="Columns that measure a gas concentration.")
    ] = None,
    mode_from: Annotated[
        str | None,
        typer.Option(metavar="COL", help="The column that shows stops and starts, if no speed."),
    ] = None,
    site: Annotated[str, typer.Option(help="The site's id, where the log names none.")] = "site",
    *,
    log_flags: LogFlags,
) -> None:
    """Write a commented config for a log, with baselines learned from its healthy part.

    The outputs are `fault` and, with --gas, `gas_release`.
    """
    healthy_part(healthy, healthy_rows, log_flags.over())  # Refuse a bad flag before a long read.
    refuse_log(out, logs)
    recording = read_series(logs, log_flags.over())
    part = healthy_part(healthy, healthy_rows, recording.options)
    ignored = _choose("--ignore", ignore, recording)
    gases = _choose("--gas", gas, recording) - ignored
    mode = min(_choose("--mode-from", [mode_from], recording), default=None) if mode_from else None

    by_asset: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    wanted = [series for series in recording.series if series.name not in ignored]
    if not wanted:
        raise InputError(
            f"{logs[0]} has no numeric column to learn from, apart from those ignored."
        )
    for sample in healthy_samples(wanted, part):
        default = recording.options.asset or _UNNAMED
        by_asset[sample.series.site or site, sample.series.asset or default].append(sample)
    starters = {key: learn(samples, gases, mode) for key, samples in by_asset.items()}
    for (_, asset), starter in starters.items():
        if asset == _UNNAMED:
            starter.label = "".join(filter(str.isprintable, logs[0].name.partition(".")[0]))
        left_out = {c: f"{why}, so left out" for c, why in recording.left_out.items()}
        starter.notes = {c: n for c, n in (left_out | starter.notes).items() if c not in ignored}
        if not starter.observers("fault") and not starter.observers("release"):
            raise InputError(
                f"{logs[0]}: no column of {asset} varies enough in {part.describe()} to learn "
                "from. Choose a longer healthy part."
            )

    source = f"{', '.join(log.name for log in logs)}; healthy part: {part.describe()}"
    write_config(out, config_text(source, starters, recording.options))
    print(*recording.summary.lines(), sep="\n", file=sys.stderr)
    for (_, asset), starter in starters.items():
        _report(asset, starter)
    print(f"Wrote {out}. Next: nuitwin replay {logs[0]} --config {out} --out risk.csv")


def _choose(flag: str, given: Sequence[str] | None, recording: Recording) -> set[str]:
    """Return the sensors and columns that a flag names. A name may itself hold a comma."""
    known: dict[str, set[str]] = defaultdict(set)
    for column in recording.left_out:
        known[column].add(column)
    for series in recording.series:
        for name in _names(series):
            known[name].add(series.name)
    folded = {name.casefold(): name for name in known}
    chosen: set[str] = set()
    for text in given or ():
        parts = [text] if text.strip().casefold() in folded else text.split(",")
        for part in filter(None, map(str.strip, parts)):
            name = part if part in known else folded.get(part.casefold(), part)
            try:
                require_known("column", name, known)
            except ValueError as error:
                raise InputError(f"{flag}: {error}") from None
            chosen |= known[name]
    return chosen


def _names(series: Series) -> set[str]:
    return {series.name, series.column}


def _report(asset: str, starter: Starter) -> None:
    watching = len(starter.observers("fault")), len(starter.observers("release"))
    gas = f" and {watching[1]} for gas" if watching[1] else ""
    mode = f", modes from {starter.mode.sensor}" if starter.mode else ""
    print(
        f"{asset}: {watching[0]} of {len(starter.sensors)} sensors watch for a fault{gas}; "
        f"slices of {format_duration(starter.slice_s)}{mode}."
    )
    for column, note in starter.notes.items():
        print(f"  {column}: {note}.")
