import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin_models import Network, load_network
from nuitwin_models.errors import ImpossibleEvidenceError, ModelError
from nuitwin_models.studies.events import one_slice
from nuitwin_models.studies.sensitivity import sensitivities


def random_network(random):
    nodes = []
    for number in range(5):
        parents = [node for node in nodes if random.random() < 0.5][:2]
        size = int(random.integers(2, 4))
        rows = random.dirichlet(np.ones(size), math.prod(len(p["states"]) for p in parents))
        if parents:
            rows[0] = np.eye(size)[-1]
        states, names = list("abc"[:size]), [parent["id"] for parent in parents]
        nodes.append({"id": f"n{number}", "states": states, "parents": names, "cpt": rows.tolist()})
    return Network.from_dict({"nodes": nodes})


def with_cell(network, cell, value):
    node = network.nodes[cell.node]
    table = node.table.copy()
    row = table[tuple(network.nodes[parent].index(state) for parent, state in cell.row.items())]
    others = np.arange(row.size) != node.index(cell.state)
    shares = row[others] if row[others].any() else np.ones(row.size - 1)
    row[others], row[~others] = (1 - value) * shares / shares.sum(), value
    return network.with_table(cell.node, table)


@given(st.integers(0, 2**32))
def test_each_function_is_what_editing_the_table_gives(seed):
    random = np.random.default_rng(seed)
    network = random_network(random)
    target, observed = (f"n{number}" for number in random.permutation(5)[:2])
    evidence = {observed: "b"}
    cells = sensitivities(network, (target, "a"), evidence)
    for index in random.permutation(len(cells))[:6]:
        cell, value = cells[index], random.uniform(0.05, 0.95)
        edited = with_cell(network, cell, value).query(evidence)[target]["a"]
        assert cell.at(value) == pytest.approx(edited, abs=1e-12)
        assert cell.slope == pytest.approx(cell.a * cell.d - cell.b * cell.c, abs=1e-9)


def test_a_rare_target_keeps_its_relative_accuracy():
    causes = [{"id": name, "states": ["no", "yes"], "cpt": [[1 - 1e-7, 1e-7]]} for name in "ab"]
    both = {"id": "both", "states": ["no", "yes"], "parents": ["a", "b"], "gate": "and"}
    cells = sensitivities(Network.from_dict({"nodes": [*causes, both]}), ("both", "yes"))
    cell = next(cell for cell in cells if cell.name == "P(a=yes)")
    assert cell.slope == pytest.approx(1e-7, rel=1e-9, abs=0)
    assert cell.swing(0.1) == pytest.approx((0.9e-14, 1.1e-14), rel=1e-6, abs=0)


def test_a_cell_that_the_evidence_screens_off_has_no_slope():
    cells = sensitivities(load_network("fuel_gas"), ("fire", "yes"), {"gas_detection": "no"})
    moving = {cell.node for cell in cells if cell.slope}
    assert "tcs_shut_off" in moving
    assert not moving & {"gas_detection", "gas_release", "corrosion", "explosion"}


def test_impossible_evidence_and_a_misspelt_state_are_named():
    network = load_network("fuel_gas")
    with pytest.raises(ImpossibleEvidenceError, match="fuel_supply_off"):
        sensitivities(network, ("corrosion", "yes"), {"fire": "yes", "fuel_supply_off": "yes"})
    with pytest.raises(ModelError, match='consequence has no state "leek"'):
        sensitivities(network, ("consequence", "leek"))


def test_one_slice_of_a_dynamic_network_answers_as_the_network_does():
    live = load_network("generator_set")
    expected, found = live.query({"release": "large"}), one_slice(live).query({"release": "large"})
    for node, states in expected.items():
        assert found[node] == pytest.approx(states, rel=1e-9, abs=0)
