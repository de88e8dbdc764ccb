"""``nuitwin study rank``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.examples import locate
from nuitwin.cli.study.output import JsonFlag, PlotOption, print_note, print_table
from nuitwin.cli.study.rank_table import read_assessment
from nuitwin.cli.study.reliability_inputs import SheetOption, at_place, open_table
from nuitwin_models.studies import scoring
from nuitwin_models.studies.scoring_files import load_assessment
from nuitwin_models.studies.topsis import ranks

Entries = list[dict[str, Any]]


def rank(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A YAML scheme with scores, a table, or a bundled example's name."
        ),
    ],
    spread: Annotated[
        float, typer.Option(metavar="PERCENT", help="How far each weight may be off.")
    ] = 50,
    trials: Annotated[int, typer.Option(min=1, max=100_000, help="Draws of the weights.")] = 2000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Rank components by TOPSIS, over all parameters and by failure mode, with RPN beside it.

    A table has a row for each component and a column for each parameter; higher is riskier. Rows
    named weight, mode, dimension and riskier (higher or lower) describe the columns. Columns
    named occurrence, severity and detection give the RPN.
    """
    path = locate(file)
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        case = load_assessment(path)
    else:
        case = read_assessment(open_table(path, sheet))
    with at_place(str(file)):
        entries = _entries(case, scoring.rank(case, spread / 100, trials, seed))
    notes = _notes(case)
    if plot:
        _plot(plot, entries, spread)
    if as_json:
        total = sum(parameter.weight for parameter in case.parameters)
        weights = {parameter.name: parameter.weight / total for parameter in case.parameters}
        output.print_json({"components": entries, "weights": weights, "notes": notes})
        return
    _print(entries)
    print_note(
        f"Range: the 5th to 95th percentile of the rank, over {trials:,} draws with each weight "
        f"off by up to {spread:g}%. Closeness is a relative index, not a probability."
    )
    for note in notes:
        print_note(note)


def _entries(case: scoring.Assessment, ranking: scoring.Ranking) -> Entries:
    columns: dict[str, Any] = {
        "rank": ranking.rank.tolist(),
        "component": case.components,
        "closeness": ranking.overall.closeness.tolist(),
        "share": ranking.share.tolist(),
        "best_rank": ranking.stability.best.tolist(),
        "worst_rank": ranking.stability.worst.tolist(),
        "keeps_rank": ranking.stability.share_same.tolist(),
        "justification": [case.justifications.get(name) for name in case.components],
    }
    if ranking.rpn is not None:
        columns |= {"rpn": ranking.rpn.tolist(), "rpn_rank": ranks(ranking.rpn).tolist()}
    if local := ranking.by_mode:
        columns |= {
            "by_mode": [dict(zip(local.modes, r, strict=True)) for r in local.closeness.tolist()],
            "mode_total": local.totals.tolist(),
            "mode_rank": ranks(local.totals).tolist(),
            "look_for": [
                local.worst_modes(at)[0] if row.any() else None
                for at, row in enumerate(local.closeness)
            ],
        }
    order = np.argsort(ranking.rank, kind="stable")
    return [{key: values[at] for key, values in columns.items()} for at in order]


def _notes(case: scoring.Assessment) -> list[str]:
    notes = [case.caveat] if case.caveat else []
    notes += [f"{name}: {n} scores are not on its scale." for name, n in case.off_scale().items()]
    if case.unscored:
        notes.append(f"{len(case.unscored)} parameters have no scores, and take no part.")
    return notes


def _print(entries: Entries) -> None:
    extra = {"rpn": "RPN", "rpn_rank": "RPN rank"} if "rpn" in entries[0] else {}
    if any(entry["justification"] for entry in entries):
        extra["justification"] = "justification"
    print_table(
        "Over all parameters",
        ["rank", "component", "closeness", "share", "range", "keeps rank", *extra.values()],
        [
            [
                *(entry[key] for key in ("rank", "component", "closeness")),
                f"{entry['share']:5.1%}",
                " to ".join(map(str, dict.fromkeys((entry["best_rank"], entry["worst_rank"])))),
                f"{entry['keeps_rank']:4.0%}",
                *(entry[key] for key in extra),
            ]
            for entry in entries
        ],
    )
    if "by_mode" in entries[0]:
        print_table(
            "By failure mode",
            ["rank", "component", *entries[0]["by_mode"], "sum", "look for"],
            [
                [
                    e["mode_rank"],
                    e["component"],
                    *e["by_mode"].values(),
                    e["mode_total"],
                    e["look_for"],
                ]
                for e in sorted(entries, key=lambda entry: entry["mode_rank"])
            ],
            digits=3,
        )


def _plot(path: Path, entries: Entries, spread: float) -> None:
    modes, places = list(entries[0].get("by_mode", ())), range(len(entries))
    with output.plot(path, 12 if modes else 9, 1.8 + 0.27 * len(entries)) as figure:
        bars, ranges, *rest = figure.subplots(1, 3 if modes else 2, sharey=True)
        bars.barh(places, [entry["closeness"] for entry in entries])
        bars.set_yticks(places, [output.literal(entry["component"]) for entry in entries])
        bars.set(title="Closeness to the riskiest profile", xlim=(0, 1))
        bars.set_ylim(len(entries) - 0.5, -0.5)
        bars.grid(axis="y", visible=False)
        ends = ([entry[key] for entry in entries] for key in ("best_rank", "worst_rank"))
        ranges.hlines(places, *ends, linewidth=2)
        ranges.plot([entry["rank"] for entry in entries], places, "o", label="TOPSIS")
        if "rpn" in entries[0]:
            ranges.plot([entry["rpn_rank"] for entry in entries], places, "x", label="RPN")
            ranges.legend(loc="upper right")
        ranges.set_xticks(range(1, len(entries) + 1, len(entries) // 12 + 1))
        ranges.set_title(f"Rank, as the weights vary by {spread:g}%")
        for grid in rest:
            values = [list(entry["by_mode"].values()) for entry in entries]
            figure.colorbar(grid.imshow(values, "Blues", vmin=0, vmax=1, aspect="auto"))
            grid.set_xticks(range(len(modes)), map(output.literal, modes), rotation=30, ha="right")
            grid.set_title("Closeness by failure mode")
            grid.grid(visible=False)
