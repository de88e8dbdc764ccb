"""The chance of an event, now or within some slices, as a vector to multiply a belief by."""

import hashlib
import json
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from nuitwin_models.errors import ModelError
from nuitwin_models.inference import kernels
from nuitwin_models.inference.cache import cached_array
from nuitwin_models.inference.program import Program, program_for
from nuitwin_models.networks.network import Network
from nuitwin_models.networks.node import Floats

# Every node named is in its state, or in one of its states.
Event = Mapping[str, str | Sequence[str]]


def event_vector(network: Network, event: Event) -> Floats:
    """Return P(event | each state of the belief), shaped like a belief."""
    program = program_for(network)
    return program.outward(_event(program, event))


def forecast_vectors(network: Network, events: Sequence[tuple[Event, int]]) -> Floats:
    """Return a stack of vectors: P(an event holds now or in the next so many slices | state).

    Each takes a backward pass a slice to compute, so they are kept on disk.
    """
    program = program_for(network)
    vectors = []
    for event, slices in events:
        now = _event(program, event)
        key = json.dumps(["forecast 1", network.fingerprint, event, slices], sort_keys=True)
        name = hashlib.sha256(key.encode()).hexdigest()
        vectors.append(cached_array(name, program.shape, _within, program, now, slices))
    return np.stack(vectors)


def first_passage(
    network: Network, belief: ArrayLike, event: Event, slices: int
) -> tuple[Floats, Floats]:
    """Return the chance that an event first holds in each coming slice, and what is left.

    What is left is the belief, not normalised, in which it never held.
    """
    program = program_for(network)
    now, (work, _, _), weights = _event(program, event), program.workspace(), np.ones(program.width)
    head, hits, missed = program.steps[: program.middle], np.empty(slices), 1 - now
    left = work[: program.size]
    left[:] = program.inward(belief)
    for t in range(slices):
        kernels.forward(head, program.index, program.tables, weights, work)
        hits[t] = kernels.dot(work[program.halfway], now)
        np.multiply(work[program.halfway], missed, out=left)
    return hits, program.outward(left)


def _event(program: Program, event: Event) -> Floats:
    network = program.network
    if network.carrying(event) is not network:
        raise ModelError(
            f"The belief alone does not give the chance of {', '.join(event)}. "
            f"Use network.carrying({list(event)}) for both the filter and its vectors."
        )
    weights, vector = np.ones(program.width), np.ones(program.shape)
    for name, states in event.items():
        node = network.nodes[name]
        holds = np.zeros(len(node.states))
        holds[
            [node.index(state) for state in ([states] if isinstance(states, str) else states)]
        ] = 1
        if name in network.belief_nodes:
            vector *= holds.reshape([-1 if axis == name else 1 for axis in network.belief_nodes])
        else:
            weights[program.columns[name]] = holds
    _, back, _ = program.workspace()
    back[program.steps[-1]["target"]] = 1.0
    kernels.backward(program.steps[program.middle :], program.index, program.tables, weights, back)
    return np.minimum(program.inward(vector) * back[program.halfway], 1.0)


def _within(program: Program, now: Floats, slices: int) -> Floats:
    """Iterate v = e + (1 - e) T v. No term is negative, so small chances keep their accuracy."""
    (_, back, _), weights = program.workspace(), np.ones(program.width)
    head, vector, missed = program.steps[: program.middle], back[program.halfway], 1 - now
    vector[:] = now
    for _ in range(slices):
        kernels.backward(head, program.index, program.tables, weights, back)
        np.multiply(back[: program.size], missed, out=vector)
        vector += now
    return program.outward(np.minimum(vector, 1.0))
