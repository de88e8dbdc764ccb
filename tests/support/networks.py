"""Networks to test with, and the independent engines that they are compared against."""

import re
import warnings
from itertools import product

import numpy as np
import pytest

from nuitwin_models import Network
from tests.support.environment import ROOT


def binary(name, parents=None, **keys):
    """Return a model file's entry. Left without a table, it is a root that is seldom yes."""
    table = {} if keys.keys() & {"cpt", "gate", "rates"} else {"cpt": [0.99, 0.01]}
    family = {} if parents is None else {"parents": parents}
    return {"id": name, "states": ["no", "yes"], **family, **table, **keys}


def network_of(*nodes, slice_s=1.0, **keys):
    return Network.from_dict({"nodes": list(nodes), **keys}, slice_s)


def random_network(size, seed, reach=12, most_parents=3, most_states=4):
    """Return a static network whose nodes have parents among the ``reach`` before them."""
    random, nodes = np.random.default_rng(seed), []
    for number in range(size):
        near = nodes[-reach:]
        count = min(len(near), random.integers(1, most_parents + 1))
        parents = [near[index] for index in random.choice(len(near), count, replace=False)]
        states = [f"s{index}" for index in range(random.integers(2, most_states + 1))]
        rows = int(np.prod([len(parent["states"]) for parent in parents]))
        cpt = random.dirichlet(np.ones(len(states)), rows).tolist()
        names = [parent["id"] for parent in parents]
        nodes.append({"id": f"n{number}", "states": states, "parents": names, "cpt": cpt})
    return network_of(*nodes)


def agrum_marginals(model, evidence=None):
    """``model`` is a file, or a network that pyAgrum has read."""
    import pyagrum

    model = model if isinstance(model, pyagrum.BayesNet) else pyagrum.loadBN(str(model))
    engine = pyagrum.LazyPropagation(model)
    engine.setEvidence(evidence or {})
    engine.makeInference()
    return {name: engine.posterior(name).tolist() for name in model.names()}


def pgmpy_marginals(model, evidence=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from pgmpy.inference import VariableElimination

    engine, given = VariableElimination(model), evidence or {}
    return {
        name: engine.query([name], given, show_progress=False).values.tolist()
        for name in model
        if name not in given
    }


def assert_agree(posteriors, marginals, tolerance):
    assert posteriors.keys() == marginals.keys()
    for name, theirs in marginals.items():
        assert list(posteriors[name].values()) == pytest.approx(theirs, abs=tolerance), name


def assert_same_tables(network, other):
    """Compare every cell by its parents' names, since a format may reorder nodes and parents."""
    assert network.nodes.keys() == other.nodes.keys()
    for name, node in network.nodes.items():
        twin = other.nodes[name]
        assert (twin.states, sorted(twin.parents)) == (node.states, sorted(node.parents))
        axes = [twin.parents.index(parent) for parent in node.parents]
        np.testing.assert_allclose(twin.table.transpose(*axes, -1), node.table, rtol=1e-12)
        if name in network.belief_nodes:
            np.testing.assert_allclose(twin.initial, node.initial, rtol=1e-12)


def rows_by_states(network, name):
    node = network.nodes[name]
    given = product(*(network.nodes[parent].states for parent in node.parents))
    return dict(zip(given, node.table.reshape(-1, len(node.states)).tolist(), strict=True))


def blocks(page, language):
    """Return the code blocks of a page of the manual."""
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())
