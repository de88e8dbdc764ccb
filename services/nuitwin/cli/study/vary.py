"""``nuitwin study vary``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, number, print_note, print_table
from nuitwin.cli.study.reliability_inputs import at_place, parse_number
from nuitwin.cli.study.tree_options import (
    MemoryLimitOption,
    MissionOption,
    SetOption,
    TimeLimitOption,
    TopOption,
    TreeFiles,
    labelled,
    open_tree,
)
from nuitwin_models.studies import variation
from nuitwin_models.studies.fault_trees import Analysis, FaultTree, Limits

_UNASKED = 15
_MOST_LINES = 5


def vary(
    files: TreeFiles,
    event: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[,NAME]",
            help=f"An event, or several that move together. Default: the {_UNASKED} that matter "
            "most, one at a time.",
        ),
    ] = None,
    by: Annotated[
        str, typer.Option(metavar="PERCENTS", help="The changes to try.")
    ] = "-50,-20,20,50",
    top: TopOption = None,
    changes: SetOption = None,
    mission_time: MissionOption = "8760h",
    time_limit: TimeLimitOption = Limits.time_s,
    memory_limit: MemoryLimitOption = Limits.memory_mb,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Scale priors by set percentages and solve again, as a tornado and as trends."""
    percents = sorted({0.0, *(parse_number("--by", p.strip(" %")) for p in by.split(","))})
    tree = open_tree(files, mission_time, changes)
    analysis = Analysis(tree, top, Limits(time_limit, memory_limit))
    groups = [[name.strip() for name in group.split(",")] for group in event or ()]
    if not groups:
        measures = sorted(analysis.importance(), key=lambda m: -abs(m.improvement_potential))
        groups = [[measure.event] for measure in measures[:_UNASKED]]
    with at_place(tree.source):
        trends = variation.vary(analysis.probability_if, tree.events, groups, percents)
    title = f"P({analysis.top}) = {number(analysis.probability)}"
    if plot:
        _plot(plot, title, tree, trends, analysis.probability)
    if as_json:
        output.print_json(
            {"top": analysis.top, "probability": analysis.probability, "trends": trends}
        )
        return
    print_table(
        f"{title}, with priors scaled",
        ["events", *(f"{percent:+g}%" for percent in percents), "swing"],
        [[_name(tree, trend), *trend.results, trend.swing] for trend in trends],
    )
    for trend in trends:
        if trend.capped:
            print_note(f"{', '.join(trend.events)}: a scaled prior passed 1, and was held there.")


def _name(tree: FaultTree, trend: variation.Trend) -> str:
    return labelled(tree, *trend.events, 32) if len(trend.events) == 1 else ", ".join(trend.events)


def _plot(
    path: Path, title: str, tree: FaultTree, trends: Sequence[variation.Trend], base: float
) -> None:
    with output.plot(path, 11, max(3.6, 1.3 + 0.26 * len(trends))) as figure:
        tornado, lines = figure.subplots(1, 2)
        names = [output.literal(_name(tree, trend)) for trend in trends]
        for end in (0, -1):
            if trends and (percent := trends[0].percents[end]):
                widths = [trend.results[end] - base for trend in trends]
                bars = tornado.barh(names, widths, left=base, label=f"{percent:+g}%")
                for bar in bars:
                    bar.sticky_edges.x.clear()
        tornado.axvline(base, color="black", linewidth=0.8)
        tornado.set(title=output.literal(title), xlabel="Probability of the top event")
        tornado.grid(axis="y", visible=False)
        tornado.invert_yaxis()
        tornado.legend(loc="lower right")
        for trend in trends[:_MOST_LINES]:
            label = output.literal(", ".join(trend.events))
            lines.plot(trend.percents, trend.results, marker="o", markersize=3, label=label)
        lines.set(title="Widest trends", xlabel="Change of the prior, %", ylabel="Probability")
        lines.legend()
