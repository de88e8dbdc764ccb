"""``nuitwin query``."""

import sys
from typing import Annotated

import typer

from nuitwin.cli.study.network_options import (
    FIRST_SLICE,
    GivenOption,
    ModelArgument,
    parse_states,
    print_caveat,
    read_network,
)
from nuitwin.cli.study.output import JsonFlag, print_json, print_table


def query(
    model: ModelArgument,
    given: GivenOption = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="NODE", help="Show only this node. Repeatable."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print the exact posterior of every node of a Bayesian network."""
    network = read_network(model)
    evidence = parse_states(network, "--given", given)
    posteriors = network.query(evidence, nodes or None)
    caveat = " ".join(filter(None, [network.caveat, FIRST_SLICE if network.is_dynamic else ""]))
    if as_json:
        print_json(posteriors)
        if caveat:  # Every key of the JSON is a node, so there is no place for it there.
            print(caveat, file=sys.stderr)
        return
    rows = [
        ["" if index else name + (" (given)" if name in evidence else ""), state, probability]
        for name, states in posteriors.items()
        for index, (state, probability) in enumerate(states.items())
    ]
    print_table("", ["node", "state", "probability"], rows, digits=6)
    print_caveat(caveat)
