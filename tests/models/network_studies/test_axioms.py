import math

import pytest

from nuitwin_models import Network, load_network
from nuitwin_models.errors import ModelError
from nuitwin_models.studies.axioms import validate, validate_all

BOTH = {"a": "yes", "b": "yes"}


def two_causes(neither, only_b, only_a, both):
    nodes = [{"id": name, "states": ["no", "yes"], "cpt": [[0.9, 0.1]]} for name in "ab"]
    rows = [[1 - p, p] for p in (neither, only_b, only_a, both)]
    effect = {"id": "t", "states": ["no", "yes"], "parents": ["a", "b"], "cpt": rows}
    return Network.from_dict({"nodes": [*nodes, effect]})


def breached(result):
    return [axiom.name for axiom in result.axioms if axiom.breaches]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ((0.01, 0.3, 0.4, 0.6), []),
        ((0, 1, 1, 1), []),
        ((0.1, 0.5, 0.1, 0.5), ["direction"]),
        ((0.1, 0.9, 0.09, 1), ["consistency"]),
        ((0, 1, 1, 0), ["consistency", "combination"]),
        ((0, 1e-13, 1e-13, 1e-14), ["consistency", "combination"]),
        ((0.5, 0.6, 0.1, 0.2), ["direction", "consistency", "combination"]),
    ],
)
def test_each_axiom_catches_its_own_fault(column, expected):
    assert breached(validate(two_causes(*column), ("t", "yes"), BOTH)) == expected


def test_a_breach_gives_its_case():
    worst = validate(two_causes(0, 0.5, 0.9, 0.2), ("t", "yes"), BOTH).axioms[1].worst
    assert (worst.cause, worst.context) == ("b=yes", ("a=yes",))
    assert (worst.before, worst.after) == pytest.approx((0.9, 0.2))


def test_the_rotor_ring_passes_the_check_of_the_thesis_with_its_figures():
    order = ["turbine_blades_expelled", "gas_riser_impact", "exciter_detaches", "flare_drum_impact"]
    network = load_network("rotor_ring_as_run")
    result = validate(network, ("event_escalation", "yes"), dict.fromkeys(order, "yes"))
    assert result.holds
    cumulative = [influence.cumulative for influence in result.influences]
    assert cumulative == pytest.approx([0.3509, 0.6142, 0.6386, 0.77], abs=0.004)


def test_the_fuel_gas_network_fails_since_a_release_lowers_the_leak():
    result = validate(load_network("fuel_gas"), ("consequence", "leak"), {"gas_release": "yes"})
    assert "direction" in breached(result)


def test_causes_that_cannot_vary_or_cannot_meet_are_set_aside():
    network = load_network("fuel_gas_as_run")
    assert validate(network, ("physical_failure", "yes")).fixed == ("fuel_gas_feed_impact",)
    causes = {"fire": "yes", "fuel_supply_off": "yes"}
    result = validate(network, ("equipment_damage", "yes"), causes)
    assert math.isnan(result.influences[1].cumulative)
    assert result.axioms[1].cases == 2


def test_every_node_with_parents_is_tried_by_default():
    network = load_network("rotor_ring")
    tried = {result.node for result in validate_all(network)}
    assert tried == set(network.nodes) - {"retaining_ring"}
    with pytest.raises(ModelError, match='"retaining_ring" has no parents'):
        validate(network, ("retaining_ring", "failure"))
