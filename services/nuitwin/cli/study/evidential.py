"""``nuitwin study evidential``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from nuitwin.cli.study.evidential_table import COLUMNS, read_assessment
from nuitwin.cli.study.examples import locate, open_table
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
from nuitwin_models.studies import evidential_weights as weights
from nuitwin_models.studies.evidential import OVERALL, Assessment, Score, assess
from nuitwin_models.studies.evidential_file import load_assessment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_WEIGHTS = 6


def evidential(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help='YAML or JSON, like the example "wsn_selection", or a table with the columns '
            '"attribute", "parent", "weight", "alternative" and one for each grade, worst first.',
        ),
    ],
    utilities: Annotated[
        str | None, typer.Option(metavar="U,..", help="Each grade's utility, worst first.")
    ] = None,
    equal_weights: Annotated[
        bool, typer.Option("--equal-weights", help="Ignore the weights in the file.")
    ] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Find how far each weight can move.")
    ] = False,
    change: Annotated[
        list[float] | None,
        typer.Option(metavar="PERCENT", help="Also rerun with each top weight changed by this."),
    ] = None,
    as_json: JsonFlag = False,
    plot_to: PlotOption = None,
) -> None:
    """Rank alternatives by evidential reasoning over a hierarchy of attributes.

    Beliefs may sum to less than 1. What is missing stays unknown, and widens the range of utility.
    """
    path = locate(file)
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        case = load_assessment(path)
    else:
        case = read_assessment(open_table(path, COLUMNS))
    if utilities:
        try:
            values = tuple(map(float, utilities.split(",")))
        except ValueError:
            raise InputError(f'--utilities "{utilities}": write it like 0,0.4,1.') from None
        case = replace(case, utilities=values)
    if equal_weights:
        case = weights.equal_weights(case)
    scores = assess(case)
    movable = [c.id for a in case.root.walk() if len(a.children) > 1 for c in a.children]
    leads = [weights.lead(case, name) for name in movable] if sensitivity else []
    shifts = [
        weights.shift(case, attribute.id, percent / 100)
        for attribute in case.attributes
        for percent in change or []
    ]
    for name in case.alternatives:
        if blank := [a.id for a in case.root.walk() if not a.children and name not in a.beliefs]:
            warn(f'"{name}" is not graded on {", ".join(blank)}, so counts as unknown there.')
    if as_json:
        print_json(
            {
                "grades": case.grades,
                "utilities": case.utility_of_grades,
                "scores": scores,
                "sensitivity": leads,
                "changes": shifts,
            }
        )
    else:
        _print_scores(case, scores)
        _print_sensitivity(case, leads, shifts)
        print_note(_verdict(scores[OVERALL]))
    if plot_to:
        tops = [a.id for a in case.attributes if a.id in movable and sensitivity]
        _plot(plot_to, case, scores[OVERALL], tops[:_PLOTTED_WEIGHTS])


def _print_scores(case: Assessment, scores: dict[str, list[Score]]) -> None:
    for attribute, ranked in scores.items():
        width = None if any(score.unknown for score in ranked) else -3
        header = ["rank", "alternative", *case.grades, "utility", "unknown", "lowest", "highest"]
        rows = [
            [
                s.rank,
                f"{s.alternative} ({label})"
                if attribute == OVERALL and (label := case.labels.get(s.alternative))
                else s.alternative,
                *(round(x, 4) for x in (*s.beliefs, s.utility, s.unknown, s.lowest, s.highest)),
            ][:width]
            for s in ranked
            if s.rank
        ]
        print_table(attribute, header[:width], rows)


def _print_sensitivity(
    case: Assessment, leads: list[weights.Lead], shifts: list[weights.Shift]
) -> None:
    if leads:
        print_table(
            "The first stays first while one weight is in this range",
            ["attribute", "weight", "from", "to", "first below", "first above"],
            [
                [x.attribute, x.weight, x.lowest, x.highest, x.best_below, x.best_above]
                for x in leads
            ],
            digits=3,
        )
    rows = []
    for shift in shifts:
        utility = {score.alternative: score.utility for score in shift.scores}
        rows.append(
            [
                shift.attribute,
                f"{100 * shift.change:+g}%",
                shift.weights[shift.attribute],
                *(utility[name] for name in case.alternatives),
                [score.alternative for score in shift.scores if score.rank == 1],
            ]
        )
    if rows:
        header = ["attribute", "change", "weight", *case.alternatives, "first"]
        print_table("Utility with one weight changed", header, rows)


def _verdict(ranked: list[Score]) -> str:
    first = [score for score in ranked if score.rank == 1]
    if not first:
        return "Nothing is known of any alternative."
    if len(first) > 1:
        return f"{' and '.join(score.alternative for score in first)} share first place."
    best, *rest = ranked
    if rivals := [score.alternative for score in rest if score.highest > best.lowest]:
        return (
            f"{best.alternative} is first by the middle of its range, but {', '.join(rivals)} "
            "could pass it once the unknown beliefs are settled."
        )
    return f"{best.alternative} is first."


def _plot(path: Path, case: Assessment, ranked: list[Score], swept: list[str]) -> None:
    from matplotlib import colormaps

    top = 1.6 + 0.45 * len(ranked)
    with plot(path, width=10, height=top + 3.2 * bool(swept)) as figure:
        heights = [top, 3.2] if swept else [top]
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        beliefs, utility = parts[0].subplots(1, 2, sharey=True, width_ratios=[3, 2])
        order = ranked[::-1]
        names, left = [literal(score.alternative) for score in order], np.zeros(len(order))
        shades = colormaps["RdYlBu"](np.linspace(0.1, 0.9, len(case.grades)))
        for index, grade in enumerate(case.grades):
            share = [score.beliefs[index] for score in order]
            beliefs.barh(names, share, 0.6, left, color=shades[index], label=literal(grade))
            left += share
        if any(unknown := [score.unknown for score in order]):
            beliefs.barh(names, unknown, 0.6, left, color="#BBBBBB", hatch="//", label="unknown")
        beliefs.set(title="Overall belief", xlim=(0, 1))
        beliefs.grid(visible=False)
        parts[0].legend(loc="outside lower left", ncols=min(len(case.grades) + 1, 8))
        middle, reach = [s.utility for s in order], [s.highest - s.utility for s in order]
        utility.errorbar(middle, names, xerr=np.abs(reach), fmt="o", capsize=3)
        for score, name in zip(order, names, strict=True):
            place = (score.highest, name)
            utility.annotate(f"{score.utility:.3f}", place, (7, -3), textcoords="offset points")
        utility.set(title="Utility and its range", xlim=case.utility_of_grades[[0, -1]])
        if swept:
            row = parts[1].subplots(1, len(swept), sharey=True, squeeze=False)[0]
            for axes, attribute in zip(row, swept, strict=True):
                _sweep(axes, case, attribute)
            row[0].set_ylabel("utility")
            parts[1].legend(*row[0].get_legend_handles_labels(), loc="outside right upper")


def _sweep(axes: "Axes", case: Assessment, attribute: str) -> None:
    grid = np.linspace(0, 1, 21).tolist()
    runs = [assess(weights.with_weight(case, attribute, weight))[OVERALL] for weight in grid]
    for name in case.alternatives:
        line = [s.utility if s.rank else np.nan for r in runs for s in r if s.alternative == name]
        axes.plot(grid, line, label=literal(name))
    now = case.root.shares()[[top.id for top in case.attributes].index(attribute)]
    axes.axvline(now, color="black", linestyle=":", label="weight now")
    axes.set(xlabel=f"weight of {literal(attribute)}", xlim=(0, 1))
