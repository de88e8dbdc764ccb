"""``nuitwin study sensitivity``."""

import textwrap
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from nuitwin.cli.study.network_options import (
    GivenOption,
    ModelArgument,
    footnote,
    open_network,
    parse_event,
    parse_states,
    print_caveat,
    probability_of,
)
from nuitwin.cli.study.output import (
    JsonFlag,
    PlotOption,
    literal,
    number,
    plot,
    print_json,
    print_note,
    print_table,
)
from nuitwin.errors import InputError
from nuitwin_models.studies.sensitivity import Sensitivity, sensitivities

_BARS, _CURVES = 25, 4


class Order(StrEnum):
    SWING = "swing"
    SLOPE = "slope"


def sensitivity(
    model: ModelArgument,
    target: Annotated[str, typer.Option(metavar="NODE=STATE", help="The posterior to study.")],
    given: GivenOption = None,
    node: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="NODE", help="List only this node's cells. Repeatable."),
    ] = None,
    spread: Annotated[
        float,
        typer.Option(
            metavar="PERCENT", help="Move each cell by this share of itself or its complement."
        ),
    ] = 10,
    by: Annotated[Order, typer.Option(help="What to rank the cells by.")] = Order.SWING,
    top: Annotated[int, typer.Option(min=0, metavar="N", help="List so many; 0 is all.")] = 12,
    as_json: JsonFlag = False,
    plot_to: PlotOption = None,
) -> None:
    """Find the table cells on which a posterior depends most.

    Each cell's effect is exact over its whole range. The plot is a tornado, with the sensitivity
    functions of the first few cells.
    """
    if not 0 < spread <= 100:
        raise InputError(f"--spread {spread:g}: give a percentage above 0 and at most 100.")
    network, caveat = open_network(model)
    event = parse_event(network, "--target", target)
    evidence = parse_states(network, "--given", given)
    for name in node or ():
        network.node(name)

    def is_mirror(cell: Sensitivity) -> bool:
        """A row of two cells is one parameter, which is listed under its first state."""
        states = network.nodes[cell.node].states
        return len(states) == 2 and cell.state == states[1]

    cells = [
        cell
        for cell in sensitivities(network, event, evidence)
        if cell.slope and not is_mirror(cell) and (not node or cell.node in node)
    ]
    share = spread / 100
    if by is Order.SWING:
        cells.sort(key=lambda cell: -np.nan_to_num(np.ptp(cell.swing(share))))
    listed = cells[: top or None]
    posterior = network.query(evidence, [event.node])[event.node][event.state]
    title = f"{probability_of(event, evidence)} = {number(posterior)}"
    if as_json:
        print_json(
            {
                "target": str(event),
                "evidence": evidence,
                "probability": posterior,
                "spread": share,
                "influential_cells": len(cells),
                "cells": [{**asdict(cell), "swing": cell.swing(share)} for cell in listed],
                "caveat": caveat or None,
            }
        )
    else:
        header = ["cell", "value", "slope", f"lowered {spread:g}%", f"raised {spread:g}%"]
        rows = [
            [cell.name, cell.value, cell.slope, *cell.swing(share), cell.at(0), cell.at(1)]
            for cell in listed
        ]
        print_table(title, [*header, "at 0", "at 1"], rows)
        more = " --top 0 lists them all." if len(listed) < len(cells) else ""
        print_note(f"{len(cells)} cells move the target.{more}")
        print_caveat(caveat)
    if plot_to and not listed:
        raise InputError(f"{plot_to}: no cell moves the target, so there is nothing to plot.")
    if plot_to:
        _plot(plot_to, title, posterior, listed[:_BARS], share, caveat)


def _plot(
    path: Path, title: str, posterior: float, cells: list[Sensitivity], share: float, caveat: str
) -> None:
    height = 1.3 + 0.36 * len(cells)
    with plot(path, width=10, height=height + 3.4) as figure:
        upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[height, 3])[:, 0]
        tornado, rows = upper.subplots(), np.arange(len(cells))
        ends = np.array([cell.swing(share) for cell in cells]) - posterior
        for end, word in zip(ends.T, ("lowered", "raised"), strict=True):
            tornado.barh(rows, end, 0.65, posterior, label=f"cell {word} {share * 100:g}%")
        tornado.axvline(posterior, color="black", linewidth=0.8)
        tornado.set_yticks(rows, [_wrapped(cell, 62) for cell in cells], fontsize=8.5)
        tornado.set(xlabel="probability of the target", ylim=(len(cells) - 0.4, -0.6))
        tornado.use_sticky_edges = False
        tornado.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 3))
        tornado.locator_params(axis="x", nbins=6)
        tornado.grid(axis="y", visible=False)
        tornado.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
        upper.suptitle(textwrap.fill(literal(title), 100), x=0.01, ha="left", weight="bold")

        shown = cells[:_CURVES]
        row = lower.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for axes, cell in zip(row, shown, strict=True):
            values = sorted([*np.linspace(0, 1, 201).tolist(), cell.value])
            axes.plot(values, list(map(cell.at, values)))
            axes.plot(cell.value, posterior, "o", color="black", clip_on=False)
            axes.set_xlabel(_wrapped(cell, 130 // len(shown)), fontsize=8.5)
            axes.set_xlim(0, 1)
        row[0].set_ylabel("probability of the target")
        lower.suptitle("Sensitivity functions", x=0.01, ha="left", weight="bold")
        footnote(figure, caveat)


def _wrapped(cell: Sensitivity, width: int) -> str:
    return textwrap.fill(literal(cell.name), width, break_long_words=False, max_lines=5)
