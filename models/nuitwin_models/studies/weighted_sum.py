"""The symmetric method: a whole table from weights and one distribution for each parent state.

The formulas are those of Loughney 2017, sections 4.6 and 5.4.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from nuitwin_models.errors import ModelError

__all__ = ["hard_data_weights", "scaled_weights", "symmetric_table"]

_MAX_ROWS = 2**16


def hard_data_weights(probabilities: Mapping[str, float]) -> dict[str, float]:
    """Weight each parent by P(child happens | that parent happens).

    >>> hard_data_weights({"defect": 0.375, "error": 0.125})
    {'defect': 0.75, 'error': 0.25}
    """
    for parent, probability in probabilities.items():
        if not 0 <= probability <= 1:
            raise ModelError(f'Parent "{parent}": {probability:g} is no probability. Use 0 to 1.')
    return scaled_weights(probabilities)


def scaled_weights(weights: Mapping[str, float]) -> dict[str, float]:
    """Return the weights scaled to sum to 1."""
    for parent, weight in weights.items():
        if not 0 <= weight < math.inf:
            raise ModelError(f'Parent "{parent}": a weight is 0 or more, not {weight:g}.')
    total = sum(weights.values())
    if not total:
        raise ModelError("No parent has any weight. Give at least one a value above 0.")
    return {parent: weight / total for parent, weight in weights.items()}


def symmetric_table(
    weights: Mapping[str, float], when_all: Mapping[str, Sequence[float]]
) -> dict[tuple[str, ...], list[float]]:
    """Return the child's distribution for each combination of parents, last parent fastest.

    ``when_all[state]`` is the child's distribution when every parent is in that state.

    >>> symmetric_table({"a": 3, "b": 1}, {"yes": [1, 0], "no": [0, 1]})["yes", "no"]
    [0.75, 0.25]
    """
    shares = np.array(list(scaled_weights(weights).values()))
    if len(when_all) < 2:
        raise ModelError("Give the child's distribution for each parent state: at least two.")
    width = len(next(iter(when_all.values())))
    for state, row in when_all.items():
        place = f'When all parents are "{state}"'
        if len(row) != width:
            raise ModelError(f"{place}: {len(row)} probabilities, not {width}. Give one a state.")
        if not all(0 <= p <= 1 for p in row) or abs(sum(row) - 1) > 1e-6:
            raise ModelError(
                f"{place}: the probabilities sum to {sum(row):.6g}. "
                "Each must be from 0 to 1, and together they must make 1."
            )
    if (rows := len(when_all) ** len(shares)) > _MAX_ROWS:
        raise ModelError(
            f"{len(shares)} parents make {rows:,} rows, and the limit is {_MAX_ROWS:,}. "
            "Group some of them under a node of their own."
        )
    return {
        states: (shares @ np.array([when_all[state] for state in states], float)).tolist()
        for states in product(when_all, repeat=len(shares))
    }
