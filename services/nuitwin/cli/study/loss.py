"""``nuitwin study loss``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, number, print_note, print_table
from nuitwin.cli.study.reliability_inputs import (
    SheetOption,
    TableArgument,
    label_periods,
    names_of,
    open_table,
    other_columns,
    period_column,
    probability_in,
)
from nuitwin.errors import InputError
from nuitwin_models.studies.economics import LossProfile, loss_profile


def loss(
    file: TableArgument,
    cost: Annotated[float, typer.Option(metavar="AMOUNT", help="What a failure costs.")],
    profit: Annotated[float, typer.Option(metavar="AMOUNT", help="What success earns.")] = 0.0,
    max_probability: Annotated[
        float | None, typer.Option(metavar="P", help="Stop above this probability.")
    ] = None,
    max_loss: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Stop above this expected loss.")
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiply every probability, as a forecast.")
    ] = 1.0,
    event: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Columns to price. Default: all.")
    ] = None,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Give the expected loss in each period, and the first in which work halts for review.

    TABLE has a row for each period, named in its first column, and columns of probabilities.
    """
    table = open_table(file, sheet)
    when = period_column(table)
    periods, period = names_of(table, when), table.header[when]
    profiles = {}
    for column in other_columns(table, [when], event or ()):
        chances = [scale * probability_in(row, column) for row in table.rows]
        if not all(0 <= p <= 1 for p in chances):
            raise InputError(f"--scale {scale:g} takes a probability out of 0 to 1. Give less.")
        profile = loss_profile(chances, cost, profit, max_probability, max_loss)
        profiles[table.header[column]] = profile
    stops = {n: None if p.stop_at is None else periods[p.stop_at] for n, p in profiles.items()}
    limits = [max_loss, None if max_probability is None else max_probability * cost]
    limit = min((amount for amount in limits if amount is not None), default=None)
    if plot:
        _plot(plot, period, periods, profiles, limit)
    if as_json:
        events = {name: asdict(p) | {"stop_at": stops[name]} for name, p in profiles.items()}
        output.print_json({"periods": periods, "events": events})
        return
    losses = (profile.expected_loss for profile in profiles.values())
    print_table("Expected loss", [period, *profiles], zip(periods, *losses, strict=True))
    if profit:
        values = (profile.expected_value for profile in profiles.values())
        print_table("Expected value", [period, *profiles], zip(periods, *values, strict=True))
    if limit is None:
        print_note("Pass --max-probability or --max-loss to apply the stop rule.")
        return
    print_table(
        f"Stop rule: an expected loss above {number(limit)}",
        ["event", f"stop at {period}", "periods over", "highest loss"],
        [
            [n, stops[n] or "never", len(p.over_limit), max(p.expected_loss)]
            for n, p in profiles.items()
        ],
    )


def _plot(
    path: Path,
    period: str,
    periods: Sequence[str],
    profiles: Mapping[str, LossProfile],
    limit: float | None,
) -> None:
    with output.plot(path) as figure:
        axes = figure.subplots()
        for name, profile in profiles.items():
            axes.plot(profile.expected_loss, marker="o", markersize=3, label=output.literal(name))
        if limit is not None:
            axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="stop above")
        axes.set_title("Expected loss")
        axes.yaxis.set_major_formatter(lambda value, _: number(value))
        label_periods(axes, period, periods)
        figure.legend(loc="outside right upper")
