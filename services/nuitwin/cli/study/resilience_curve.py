"""``nuitwin study resilience-curve``."""

import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer
from numpy.typing import NDArray

from nuitwin.cli.log_options import LogFlags, with_log_flags
from nuitwin.cli.study.output import (
    JsonFlag,
    PlotOption,
    literal,
    plot,
    print_json,
    print_note,
    print_table,
    warn,
)
from nuitwin.errors import InputError
from nuitwin.sources.logs import read_series
from nuitwin.store.reader import EARLIEST, LATEST, StoreReader
from nuitwin.times import SECOND_US, format_duration, format_time, parse_duration_s, parse_time
from nuitwin_models.errors import suggest
from nuitwin_models.studies.resilience_curve import Incident, find_incidents

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_PANELS = 6
_SHADES = {
    "degrading": "#F6D9A0",
    "disrupted": "#F0B39A",
    "restoring": "#B8DFF5",
    "interim": "#DDDDDD",
    "recovering": "#B3E2CF",
}


@dataclass(frozen=True)
class _Curve:
    site: str
    asset: str
    output: str
    time_us: NDArray[np.int64]
    value: NDArray[np.float64]
    slice_s: float | None = None

    @property
    def place(self) -> str:
        return "/".join(filter(None, (self.site, self.asset)))


@with_log_flags
def resilience_curve(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A risk file, or a twin's state folder.")
    ],
    output: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeatable. Default: every output.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Begin here. UTC unless it has an offset."),
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="End here.")] = None,
    normal: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL",
            help="The column is no risk, but a performance such as power, normally at this level.",
        ),
    ] = None,
    drop: Annotated[
        float, typer.Option(metavar="SHARE", help="An incident loses at least this at its worst.")
    ] = 0.5,
    margin: Annotated[
        float, typer.Option(metavar="SHARE", help="It lasts while more than this is lost.")
    ] = 0.05,
    settle: Annotated[
        str, typer.Option(metavar="DURATION", help="A relapse within this is the same incident.")
    ] = "60s",
    as_json: JsonFlag = False,
    plot_to: PlotOption = None,
    *,
    log_flags: LogFlags,
) -> None:
    """Find each fall of performance in a history, with its loss and its time to recover.

    Performance is one less the probability of an output.
    """
    period = parse_time(start) if start else EARLIEST, parse_time(end) if end else LATEST
    settle_s = parse_duration_s(settle)
    read = _from_state(history, *period) if history.is_dir() else _from_log(history, log_flags)
    curves = [_performance(history, c, normal) for c in _choose(history, [*read], output, period)]
    level = 1.0 if normal is None else normal
    found = [
        (curve, incident)
        for curve in curves
        for incident in find_incidents(
            curve.time_us,
            curve.value,
            normal=level,
            drop=drop,
            margin=margin,
            settle_s=settle_s,
            slice_s=curve.slice_s,
        )
    ]
    found.sort(key=lambda pair: pair[1].start_us)
    if as_json:
        print_json({"incidents": [_as_json(*pair) for pair in found]})
    else:
        _print(curves, found, drop)
    if plot_to:
        _plot(plot_to, curves, found, level)


def _from_log(path: Path, flags: LogFlags) -> Iterator[_Curve]:
    recording = read_series([path], flags.over())
    for line in recording.summary.lines():
        print(line, file=sys.stderr)
    for column, why in recording.left_out.items():
        warn(f'{path}: column "{column}" was left out: {why}')
    for series in recording.series:
        # Of rows that share a time, the last one stands.
        times, last = np.unique(series.time_us[::-1], return_index=True)
        values = np.where(series.quality == 0, series.value, np.nan)[::-1][last]
        yield _Curve(series.site or "", series.asset or "", series.name, times, values)


def _from_state(folder: Path, start_us: int, end_us: int) -> Iterator[_Curve]:
    with StoreReader(folder) as store, store.snapshot():
        if store.simulated:
            warn(f"{folder} holds simulated data.")
        for key in store.assets():
            blocks = list(store.history(key, start_us, end_us))
            for name in dict.fromkeys(name for block in blocks for name in block.outputs):
                own = [block for block in blocks if name in block.outputs]
                times = np.concatenate([block.time_us for block in own])
                risk = np.concatenate([block.risk[:, block.outputs.index(name)] for block in own])
                yield _Curve(*key, name, times, risk, max(b.slice_us for b in own) / SECOND_US)


def _choose(
    path: Path, curves: list[_Curve], outputs: list[str] | None, period: tuple[int, int]
) -> list[_Curve]:
    known = dict.fromkeys(curve.output for curve in curves)
    for name in outputs or ():
        if known and name not in known:
            raise InputError(f'{path} has no output "{name}". {suggest(name, known)}')
    chosen = []
    for curve in curves:
        inside = (period[0] <= curve.time_us) & (curve.time_us <= period[1])
        if curve.output in (outputs or known) and np.isfinite(curve.value[inside]).any():
            chosen.append(replace(curve, time_us=curve.time_us[inside], value=curve.value[inside]))
    if not chosen:
        raise InputError(f"{path} has no history in that period. Check --from and --to.")
    return chosen


def _performance(path: Path, curve: _Curve, normal: float | None) -> _Curve:
    if normal is not None:
        return curve
    if (odd := np.flatnonzero((curve.value < 0) | (curve.value > 1 + 1e-6))).size:
        raise InputError(
            f'{path}: "{curve.output}" is {curve.value[odd[0]]:g} at '
            f"{format_time(int(curve.time_us[odd[0]]))}, so is no probability. Choose risks with "
            "--output, or give a performance's usual level with --normal."
        )
    return replace(curve, value=np.maximum(1 - curve.value, 0))


def _as_json(curve: _Curve, incident: Incident) -> dict[str, object]:
    def dated(fields: dict[str, object], start_us: int, end_us: int) -> dict[str, object]:
        rest = {key: value for key, value in fields.items() if not key.endswith("_us")}
        return {"start": format_time(start_us), "end": format_time(end_us), **rest}

    return {
        "site": curve.site or None,
        "asset": curve.asset or None,
        "output": curve.output,
        **dated(asdict(incident), incident.start_us, incident.end_us),
        "phases": [dated(asdict(p), p.start_us, p.end_us) for p in incident.phases],
    }


def _print(curves: list[_Curve], found: list[tuple[_Curve, Incident]], drop: float) -> None:
    if not found:
        first = min(int(curve.time_us[0]) for curve in curves)
        last = max(int(curve.time_us[-1]) for curve in curves)
        print_note(
            f"No incident from {format_time(first)} to {format_time(last)}: performance never "
            f"fell by {drop * 100:g}%."
        )
        return
    header = ["asset", "output", "start", "impact", "loss", "time to recover", "resilience"]
    rows = []
    for curve, incident in found:
        lasted = format_duration((incident.end_us - incident.start_us) / SECOND_US)
        remarks = ["began before the history"] * incident.began_before_history
        if incident.unobserved_s:
            remarks.append(f"{format_duration(incident.unobserved_s)} without data")
        rows.append(
            [
                curve.place or None,
                curve.output,
                format_time(incident.start_us),
                incident.impact,
                format_duration(incident.loss_s),
                lasted if incident.recovered else f"open after {lasted}",
                incident.resilience,
                "; ".join(remarks),
            ]
        )
    width = None if any(row[-1] for row in rows) else -1
    print_table("", [*header, "remarks"][:width], [row[:width] for row in rows], digits=3)
    print_note(
        "Loss is the area above the curve, as time without any performance. Resilience is the "
        "share of performance kept while the incident lasted."
    )


def _plot(
    path: Path, curves: list[_Curve], found: list[tuple[_Curve, Incident]], normal: float
) -> None:
    worst = sorted(found, key=lambda pair: -pair[1].loss_s)[:_PANELS]
    if found[_PANELS:]:
        warn(f"the plot shows the {_PANELS} greatest losses of {len(found)}.")
    panels: list[tuple[_Curve, Incident | None]] = [*worst]
    if not panels:
        panels.append((min(curves, key=lambda curve: float(np.nanmin(curve.value))), None))
    with plot(path, width=9, height=0.6 + 2.3 * len(panels)) as figure:
        column = figure.subplots(len(panels), squeeze=False)[:, 0]
        legend: dict[str, Artist] = {}
        for axes, (curve, incident) in zip(column, panels, strict=True):
            _panel(axes, curve, incident, normal)
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        if names := [name for name in (*_SHADES, "loss") if name in legend]:
            figure.legend([legend[n] for n in names], names, loc="outside lower center", ncols=6)
        figure.supylabel("performance", fontsize=9.5)


def _panel(axes: "Axes", curve: _Curve, incident: Incident | None, normal: float) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    def moments(*time_us: int) -> NDArray[np.datetime64]:
        return np.array(time_us, "datetime64[us]")

    first, last, summary = 0, curve.time_us.size, "no incident"
    if incident:
        pad = (incident.end_us - incident.start_us) // 4
        first, last = curve.time_us.searchsorted([incident.start_us - pad, incident.end_us + pad])
        state = "recovered in" if incident.recovered else "open after"
        lasted = format_duration((incident.end_us - incident.start_us) / SECOND_US)
        summary = f"loss {format_duration(incident.loss_s)}, {state} {lasted}"
        for phase in incident.phases:
            span = moments(phase.start_us, phase.end_us)
            axes.axvspan(*span, color=_SHADES[phase.name], linewidth=0, label=phase.name)
    shown = slice(max(first - 1, 0), last + 1)
    times, level = curve.time_us[shown].astype("datetime64[us]"), curve.value[shown]
    axes.step(times, level, where="pre", color="black", linewidth=1.2)
    if incident:
        start, end = moments(incident.start_us, incident.end_us)
        axes.fill_between(
            times,
            np.minimum(level, normal),
            normal,
            where=(start <= times) & (times <= end),
            step="pre",
            facecolor="none",
            edgecolor="#777777",
            hatch="///",
            linewidth=0,
            label="loss",
        )
    ticks = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    fields = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    days = ["", "", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(  # type: ignore[no-untyped-call]
            ticks,
            formats=fields,
            zero_formats=[*fields[:3], "%d %b", *fields[4:]],
            offset_formats=days,
        )
    )
    axes.set_ylim(min(0, np.nanmin(level)) - 0.04 * normal, max(normal, np.nanmax(level)) * 1.05)
    axes.set_title(literal(f"{curve.place} {curve.output}: {summary}".strip()))
    axes.set_xlabel("UTC")
