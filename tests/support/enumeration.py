"""Random two-slice networks, and their posteriors by summing over every assignment.

The sums read the model's document, not the loaded network, so they share no code with the filter.
"""

import itertools
import math

import numpy as np
from hypothesis import strategies as st


@st.composite
def dynamic_models(draw, max_nodes=4, max_states=3):
    """Draw a document with arcs from any earlier node, and from any node of the slice before."""
    sizes = draw(st.lists(st.integers(2, max_states), min_size=1, max_size=max_nodes))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    decades = draw(st.sampled_from([1, 12]))  # How far apart the probabilities lie.

    def rows(count, size):
        table = 10.0 ** rng.uniform(-decades, 0, (count, size))
        return (table / table.sum(axis=1, keepdims=True)).tolist()

    nodes = []
    for i, size in enumerate(sizes):
        choices = {f"n{j}[-1]": s for j, s in enumerate(sizes)} | {
            f"n{j}": s for j, s in enumerate(sizes[:i])
        }
        parents = st.lists(st.sampled_from(list(choices)), unique=True, min_size=i == 0, max_size=3)
        chosen = draw(parents)
        cpt = rows(math.prod(choices[parent] for parent in chosen), size)
        states = [f"s{k}" for k in range(size)]
        nodes.append({"id": f"n{i}", "states": states, "parents": chosen, "cpt": cpt})
    for node in nodes:
        if any(f"{node['id']}[-1]" in other["parents"] for other in nodes):
            node["initial"] = rows(1, len(node["states"]))[0]
    return {"nodes": draw(st.permutations(nodes))}


@st.composite
def likelihoods(draw, model, slices):
    """Draw (slices, states) likelihoods for some nodes. Some rows are hard evidence."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    drawn = {}
    for node in model["nodes"]:
        if draw(st.booleans()):
            size = len(node["states"])
            soft = 10.0 ** rng.uniform(-6, 2, (slices, size))
            hard = np.eye(size)[rng.integers(size, size=slices)]
            drawn[node["id"]] = np.where(rng.random((slices, 1)) < 0.3, hard, soft)
    return drawn


class Histories:
    """Every assignment of every node in every slice, with its weight under the evidence."""

    def __init__(self, model, slices, evidence):
        nodes = {node["id"]: node for node in model["nodes"]}
        self.sizes = {name: len(node["states"]) for name, node in nodes.items()}
        variables = [(name, -1) for name, node in nodes.items() if "initial" in node]
        variables += [(name, t) for t, name in itertools.product(range(slices), nodes)]
        grid = np.indices([self.sizes[name] for name, _ in variables], np.int8)
        self.state = dict(zip(variables, grid.reshape(len(variables), -1), strict=True))
        self.weight = np.ones(grid[0].size)
        for (name, t), state in self.state.items():
            if t < 0:
                self.weight *= np.array(nodes[name]["initial"])[state]
                continue
            row = 0
            for parent in nodes[name]["parents"]:
                other = parent.removesuffix("[-1]")
                row = row * self.sizes[other] + self.state[other, t - (other != parent)].astype(int)
            self.weight *= np.array(nodes[name]["cpt"])[row, state]
            if name in evidence and t < len(evidence[name]):
                self.weight *= evidence[name][t][state]

    def chance(self, holds):
        return math.fsum(self.weight[holds].tolist()) / self.weight.sum()

    def marginal(self, name, t):
        return [self.chance(self.state[name, t] == k) for k in range(self.sizes[name])]
