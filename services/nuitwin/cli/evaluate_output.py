"""How ``nuitwin evaluate`` shows its scores: tables, JSON and the reliability plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nuitwin.analysis.evaluation import Score
from nuitwin.analysis.evaluation.comparison import (
    ALARM,
    ONE_VOTE,
    TWIN,
    TWO_VOTES,
    Comparison,
    Rules,
)
from nuitwin.analysis.evaluation.scores import BIN_EDGES
from nuitwin.cli.study.output import literal, plot, print_note, print_table
from nuitwin.sources.logs.summary import counted
from nuitwin.times import format_duration, format_time

_MEASURES = (
    "missed", "median_delay_s", "false_alarms", "quiet_s", "f1", "false_alarm_rate",
    "missed_alarm_rate", "brier", "true_positives", "false_positives", "false_negatives",
    "true_negatives",
)  # fmt: skip


def print_comparison(comparison: Comparison, rules: Rules) -> None:
    totals = comparison.totals
    twin, voters = totals[TWIN], comparison.most_voters
    names = {
        TWIN: f"Twin > {rules.threshold:g}",
        ALARM: "Twin's alarm",
        ONE_VOTE: f"1 of {voters}",
        TWO_VOTES: f"2 of {voters}",
    }
    columns = {
        detector: _column(each, twin if voters else None) for detector, each in totals.items()
    }
    rows = [[name, *(column[name] for column in columns.values())] for name in columns[TWIN]]
    rows = [row for row in rows if any(cell is not None for cell in row[1:])]
    title = (
        f"{comparison.output}: {counted(len(twin.events), 'event')}, "
        f"{format_duration(twin.quiet_s)} quiet, {counted(twin.points, 'point')} "
        f"on {counted(len(comparison.by_asset), 'asset')}"
    )
    print_table(title, ["", *(names[detector] for detector in totals)], rows, digits=3)
    for detector, each in totals.items():
        if early := sum(event.already_on for event in each.events):
            print_note(
                f"{names[detector]} was already on before {counted(early, 'event')}: "
                "counted as found, but not timed."
            )


def _column(each: Score, twin: Score | None) -> dict[str, float | None]:
    def percent(share: float | None) -> float | None:
        return share and 100 * share

    return {
        "Events missed": each.missed if each.events else None,
        "Median time to detect (s)": each.median_delay_s,
        "  on events the twin finds too": each.median_delay_beside_s(twin) if twin else None,
        "  the twin's on those": twin.median_delay_beside_s(each) if twin else None,
        "False alarms": each.false_alarms,
        "Event points missed (%)": percent(each.missed_alarm_rate),
        "Quiet points flagged (%)": percent(each.false_alarm_rate),
        "F1": each.f1 if each.events else None,
        "Brier score": each.brier,
    }


def as_json(comparisons: Sequence[Comparison], rules: Rules) -> dict[str, Any]:
    return {
        "threshold": rules.threshold,
        "allowance_s": rules.allowance_s,
        "outputs": {
            each.output: {detector: _detector_json(each, detector) for detector in each.totals}
            for each in comparisons
        },
    }


def _detector_json(comparison: Comparison, detector: str) -> dict[str, Any]:
    total = comparison.totals[detector]
    body = {name: getattr(total, name) for name in _MEASURES}
    body |= {"events": [], "false_alarm_times": []}
    for (site, asset), scores in comparison.by_asset.items():
        place = {"site": site, "asset": asset}
        body["events"] += [
            place
            | {"start": format_time(event.start_us), "end": format_time(event.end_us)}
            | {"delay_s": event.delay_s, "already_on": event.already_on}
            for event in scores[detector].events
        ]
        times = scores[detector].false_alarms_us
        body["false_alarm_times"] += [place | {"time": format_time(at_us)} for at_us in times]
    if detector == TWIN:
        names = ("probability", "observed", "points")
        body["reliability"] = [dict(zip(names, row, strict=True)) for row in total.reliability]
    return body


def plot_reliability(comparisons: Sequence[Comparison], path: Path) -> None:
    """Draw how often each output was true against what the twin said, and how often it said so."""
    with plot(path, 10, 4.6) as figure:
        curve, counts = figure.subplots(1, 2)
        curve.plot([0, 1], [0, 1], "--", color="#999999", linewidth=1, label="Perfectly reliable")
        width = 0.8 / len(comparisons)
        for i, comparison in enumerate(comparisons):
            twin = comparison.totals[TWIN]
            said, seen, _ = zip(*twin.reliability, strict=True)
            label = literal(f"{comparison.output}, Brier {twin.brier:.2g}")
            size = 4 + 2 * (len(comparisons) - i)  # So that no output hides an equal one.
            curve.plot(said, seen, "o-", color=f"C{i}", ms=size, linewidth=size / 4, label=label)
            places = [k + 0.1 + (i + 0.5) * width for k in range(len(twin.bins))]
            counts.bar(places, twin.bins[:, 0], width, color=f"C{i}")
        curve.set(title="Reliability", xlabel="Mean probability in the bin")
        curve.set(ylabel="Share of its points that were true")
        counts.set(title="Points in each bin", xlabel="Probability", yscale="log")
        counts.set_ylim(bottom=0.7)
        counts.set_xticks(range(len(BIN_EDGES)), [f"{edge:g}" for edge in BIN_EDGES])
        figure.legend(loc="outside lower center", ncols=3)
