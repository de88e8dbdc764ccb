"""Tables that a model file gives as a gate."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from nuitwin_models.errors import ModelError, suggest
from nuitwin_models.networks.node import Floats

_LOGIC = {"or": np.logical_or, "and": np.logical_and}
_OFF = ("no", "false", "none", "absent", "ok", "works", "no_failure")


def off_state(states: Sequence[str]) -> int:
    """Return the state in which nothing has happened: the one so named, or else the first."""
    return next((i for i, state in enumerate(states) if state.casefold() in _OFF), 0)


def gate_table(gate: Any, states: Sequence[str], parents: Mapping[str, Sequence[str]]) -> Floats:
    """Return a gate's table, given the node's states and each parent's."""
    if not isinstance(gate, str) or gate.lower() not in _LOGIC:
        raise ModelError(f'there is no gate "{gate}". {suggest(gate, _LOGIC)}')
    if len(states) != 2 or not parents:
        raise ModelError(f'an "{gate}" gate needs two states and at least one parent.')
    inputs = [np.arange(len(known)) != off_state(known) for known in parents.values()]
    on = reduce(_LOGIC[gate.lower()].outer, inputs)
    return np.stack([on, ~on] if off_state(states) else [~on, on], axis=-1).astype(np.float64)
