"""``nuitwin study precursor-share``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, print_note, print_table
from nuitwin.cli.study.precursors import CumulativeFlag, read_counts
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
from nuitwin_models.studies.precursors import share_risk

_CAVEAT = "For comparison only: the figure falls as an event's share of the precursors rises."


def precursor_share(
    file: TableArgument,
    priors: Annotated[
        Path, typer.Option(metavar="TABLE", help="A table with the columns event and prior.")
    ],
    top: Annotated[float, typer.Option(metavar="P", help="The top event's probability.")],
    cumulative: CumulativeFlag = False,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Revise risk by each event's share of all precursors so far, as Babaleye 2021 does.

    This is no Bayesian update, and nothing in the twin uses it: see `study precursors`. TABLE has
    a row for each period, named in its first column, and a column of counts for each event.
    """
    if not 0 <= top <= 1:
        raise InputError(f"--top: {top:g} is not a probability. Give a number from 0 to 1.")
    table, known = open_table(file, sheet), open_table(priors, None, ["event", "prior"])
    rows = zip(names_of(known, known.column("event")), known.rows, strict=True)
    prior = {event: probability_in(row, known.column("prior")) for event, row in rows}
    when = period_column(table)
    periods, columns = names_of(table, when), other_columns(table, [when], ())
    totals = {table.header[c]: np.cumsum(read_counts(table, c, cumulative)) for c in columns}
    for event in totals.keys() - prior.keys():
        raise InputError(f'{known.file}: "{event}" has no prior. Add a row for it.')
    everything = np.maximum(np.sum(list(totals.values()), axis=0), 1e-300)
    risk = {
        event: [share_risk(top, prior[event], share) for share in (total / everything).tolist()]
        for event, total in totals.items()
    }
    if plot:
        with output.plot(plot) as figure:
            axes = figure.subplots()
            for event, values in risk.items():
                axes.plot(values, marker="o", markersize=3, label=output.literal(event))
            axes.set(title="Precursor-share update, for comparison only", ylabel="Revised risk")
            label_periods(axes, table.header[when], periods)
            figure.legend(loc="outside right upper")
    if as_json:
        output.print_json({"periods": periods, "events": risk, "caveat": _CAVEAT})
        return
    print_table("", [table.header[when], *risk], zip(periods, *risk.values(), strict=True))
    print_note(_CAVEAT)
