"""``nuitwin study fault-tree``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, number, print_note, print_table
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
from nuitwin.errors import InputError
from nuitwin_models.studies.fault_trees import (
    Analysis,
    CutSets,
    FaultTree,
    Importance,
    LimitError,
    Limits,
    outcome_probabilities,
)

_LISTED = 10
_UNASKED_EFFORT = 150_000  # Steps spent on cut sets that nobody asked for: under a second.
_MOST_BARS = 20


@dataclass
class _Result:
    top: str | None = None
    probability: float | None = None
    tops: dict[str, float] = field(default_factory=dict)
    event_trees: dict[str, dict[str, float]] = field(default_factory=dict)
    cut_sets: CutSets | None = None
    importance: list[Importance] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def fault_tree(
    files: TreeFiles,
    top: TopOption = None,
    changes: SetOption = None,
    mission_time: MissionOption = "8760h",
    cut_sets: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="List the N likeliest minimal cut sets, however long that takes; 0 skips them. "
            f"Default: {_LISTED}, if they are quick to find.",
        ),
    ] = None,
    events: Annotated[
        int, typer.Option(metavar="N", min=0, help="Rows of the importance table.")
    ] = 15,
    time_limit: TimeLimitOption = Limits.time_s,
    memory_limit: MemoryLimitOption = Limits.memory_mb,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Solve a fault tree and its event trees exactly. Shared events count once."""
    limits = Limits(time_limit, memory_limit)
    tree = open_tree(files, mission_time, changes)
    result = _solve(tree, [top] if top else tree.tops, cut_sets, limits)
    if plot:
        _plot(plot, tree, result)
    if as_json:
        output.print_json(result)
    else:
        _print(tree, result, events)


def _solve(tree: FaultTree, tops: Sequence[str], listed: int | None, limits: Limits) -> _Result:
    if not tops and not tree.event_trees:
        raise InputError(f"{tree.source}: there is no gate. Add one, or pass the file with them.")
    result = _Result(notes=list(tree.notes))
    result.event_trees = {t.name: outcome_probabilities(tree, t, limits) for t in tree.event_trees}
    if len(tops) != 1:
        result.tops = {top: Analysis(tree, top, limits).probability for top in tops}
        if tops:
            result.notes.append("Name one top event with --top for its cut sets and importance.")
        return result
    analysis = Analysis(tree, tops[0], limits)
    result.top, result.probability = tops[0], analysis.probability
    result.tops = {tops[0]: analysis.probability}
    result.importance = analysis.importance()
    if listed is None:
        try:
            result.cut_sets = analysis.cut_sets(_LISTED, _UNASKED_EFFORT)
        except LimitError:
            result.notes.append("This tree's cut sets take longer. Pass --cut-sets 10 for them.")
    elif listed:
        result.cut_sets = analysis.cut_sets(listed)
    return result


def _print(tree: FaultTree, result: _Result, events: int) -> None:
    if result.tops:
        rows = [[labelled(tree, name), p] for name, p in result.tops.items()]
        print_table("", ["top event", "exact probability"], rows, digits=6)
    for name, outcomes in result.event_trees.items():
        rows = [[labelled(tree, outcome), p] for outcome, p in outcomes.items()]
        print_table(f"Event tree from {name}", ["outcome", "probability"], rows, digits=6)
    if found := result.cut_sets:
        print_table(
            f"Minimal cut sets: the likeliest {len(found.likeliest)} of {found.count:,}",
            ["probability", "order", "events"],
            [[c.probability, len(c.events), c.events or "(none needed)"] for c in found.likeliest],
        )
        orders = (f"{count:,} of order {order}" for order, count in found.by_order.items())
        print_note(f"In all: {', '.join(orders) or 'none'}.\n")
    if shown := result.importance[:events]:
        print_table(
            f"Importance: {len(shown)} of {len(result.importance)} events",
            ["event", "p", "FV", "Birnbaum", "IP", "RAW", "RRW", "MI, bits"],
            [[labelled(tree, m.event, 40), *_measures(m)] for m in shown],
        )
        print_note(
            "FV: Fussell-Vesely, which equals criticality. IP: improvement potential. "
            "RAW, RRW: achievement and reduction worth. MI: mutual information."
        )
    for note in result.notes:
        print_note(note)


def _measures(m: Importance) -> list[float | None]:
    values = (
        m.probability,
        m.fussell_vesely,
        m.birnbaum,
        m.improvement_potential,
        m.achievement_worth,
        m.reduction_worth,
        m.mutual_information_bits,
    )
    return [None if math.isnan(value) else value for value in values]


def _plot(path: Path, tree: FaultTree, result: _Result) -> None:
    if result.probability and result.importance:
        bars = {m.event: m.fussell_vesely for m in result.importance[:_MOST_BARS]}
        title = f"P({result.top}) = {number(result.probability)}"
        axis = "Fussell-Vesely: the share of the probability that goes with the event"
    else:
        outcomes = [pair for found in result.event_trees.values() for pair in found.items()]
        bars = dict(sorted(outcomes or result.tops.items(), key=lambda p: -p[1])[:_MOST_BARS])
        title, axis = "Outcomes" if outcomes else "Top events", "Probability"
    with output.plot(path, height=1.4 + 0.26 * len(bars)) as figure:
        axes = figure.subplots()
        names = [output.literal(labelled(tree, name, 40)) for name in bars]
        drawn = axes.barh(names, list(bars.values()))
        axes.bar_label(drawn, [number(value, 3) for value in bars.values()], padding=3)
        axes.set(title=output.literal(title), xlabel=axis)
        axes.margins(x=0.12, y=0.02)
        axes.grid(axis="y", visible=False)
        axes.invert_yaxis()
