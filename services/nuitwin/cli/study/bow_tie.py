"""``nuitwin study bow-tie``."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, print_note, print_table
from nuitwin.cli.study.reliability_inputs import at_place, parse_settings
from nuitwin.cli.study.tree_options import MissionOption, SetOption, TreeFiles, labelled, open_tree
from nuitwin.errors import InputError
from nuitwin_models import Network
from nuitwin_models.studies.fault_trees import FaultTree, network_document, outcome_node

Groups = Mapping[str, Mapping[str, Mapping[str, float | None]]]
_MOST_BARS = 15


def bow_tie(
    files: TreeFiles,
    given: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=STATE",
            help="What was seen: an event or gate, yes or no; or outcome=NAME.",
        ),
    ] = None,
    changes: SetOption = None,
    mission_time: MissionOption = "8760h",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the network as a .json model.")
    ] = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Map a bow-tie or a fault tree to a Bayesian network, and reason both ways.

    Give causes to predict the top event and the outcomes. Give the top event or an outcome to
    rank the causes by how far it raises them.
    """
    if out and (out.suffix.lower() != ".json" or out.resolve() in map(Path.resolve, files)):
        raise InputError(f"{out}: give --out a new file that ends in .json.")
    tree, evidence = open_tree(files, mission_time, changes), parse_settings("--given", given)
    document = network_document(tree)
    with at_place(tree.source):
        groups = _compare(tree, Network.from_dict(document), evidence)
    if out:
        out.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        print(f"Wrote {out}.", file=sys.stderr)
    if plot:
        _plot(plot, tree, groups, evidence)
    if as_json:
        output.print_json({"given": evidence, **groups, "notes": tree.notes})
        return
    columns = ["prior", "posterior", "ratio"] if evidence else ["prior"]
    for title, group in groups.items():
        rows = [[labelled(tree, n), *(values[c] for c in columns)] for n, values in group.items()]
        if rows:
            print_table("", [title.replace("_", " "), *columns], rows)
    for note in tree.notes:
        print_note(note)


def _compare(tree: FaultTree, network: Network, evidence: Mapping[str, str]) -> Groups:
    ends = [outcome_node(tree, event_tree) for event_tree in tree.event_trees]
    barriers = [name for event_tree in tree.event_trees for name in event_tree.barriers]
    tops = [name for name in tree.tops if name not in barriers]
    causes = [name for name in tree.events if name not in barriers]
    wanted = list(dict.fromkeys([*tops, *ends, *barriers, *causes]))
    before, after = network.query({}, wanted), network.query(evidence, wanted)

    def change(node: str, state: str = "yes") -> dict[str, float | None]:
        prior, posterior = before[node][state], after[node][state]
        return {
            "prior": prior,
            "posterior": posterior,
            "ratio": posterior / prior if prior else None,
        }

    ranked = sorted(causes, key=lambda name: -round(change(name)["ratio"] or 0, 9))
    return {
        "top_events": {name: change(name) for name in tops},
        "outcomes": {
            state if len(ends) == 1 else f"{node}: {state}": change(node, state)
            for node in ends
            for state in before[node]
        },
        "barrier_failures": {name: change(name) for name in barriers},
        "causes": {name: change(name) for name in ranked},
    }


def _plot(path: Path, tree: FaultTree, groups: Groups, evidence: Mapping[str, str]) -> None:
    shown = {title: list(group.items())[:_MOST_BARS] for title, group in groups.items() if group}
    sizes = [len(rows) + 0.5 for rows in shown.values()]
    columns = ("prior", "posterior") if evidence else ("prior",)
    with output.plot(path, height=1.2 + 0.4 * len(sizes) + 0.25 * sum(sizes)) as figure:
        panels = figure.subplots(len(sizes), sharex=True, height_ratios=sizes, squeeze=False)[:, 0]
        for axes, (title, rows) in zip(panels, shown.items(), strict=True):
            for at, column in enumerate(columns):
                places = [n + 0.4 * at - 0.2 * (len(columns) - 1) for n in range(len(rows))]
                axes.barh(places, [values[column] for _, values in rows], 0.4, label=column)
            names = [output.literal(labelled(tree, name, 40)) for name, _ in rows]
            axes.set_yticks(range(len(rows)), names)
            axes.set(title=title.replace("_", " ").capitalize(), ylim=(len(rows) - 0.4, -0.6))
            axes.grid(axis="y", visible=False)
        panels[-1].set_xlabel("Probability")
        if evidence:
            seen = ", ".join(f"{name} = {state}" for name, state in evidence.items())
            panels[-1].legend(loc="lower right")
            figure.suptitle(output.literal(f"Given {seen}"), wrap=True)
