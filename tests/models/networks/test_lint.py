import pytest

from nuitwin_models import lint, load_network
from tests.support.environment import shared
from tests.support.networks import binary, network_of


def lasting(name="leak", per_h=1e-4, **keys):
    rates = [{"from": "no", "to": "yes", "per_h": per_h}]
    return binary(name, **{"initial": [0.999, 0.001], "rates": rates} | keys)


def found(*nodes):
    return [(finding.kind, finding.node) for finding in lint(network_of(*nodes))]


def test_the_published_fuel_gas_network_shows_its_known_traps():
    network = load_network(shared("reference/loughney/fuel_gas.json"))
    findings = {(finding.kind, finding.node): finding.message for finding in lint(network)}
    assert ("no_time_basis", None) in findings
    assert "43.0%" in findings["alarming_baseline", "gas_release"]
    assert "38.2%" in findings["effect_without_cause", "gas_release"]
    assert "from 99.6%" in findings["bad_news_lowers_risk", "gas_detection"]
    assert ("bad_news_lowers_risk", "gas_release") in findings
    assert "fuel_supply_off=yes" in findings["hard_zero", "ignition_type"]


def test_the_live_model_has_none():
    assert lint(load_network("generator_set")) == []


@pytest.mark.parametrize(
    ("node", "kinds"),
    [
        (binary("x", gate={"noisy_or": {"leak": 0.5}, "leak": 1e-6}), []),
        (binary("x", ["leak"], gate="or"), []),
        (binary("x", gate={"noisy_or": {"leak": 0.5}}), ["hard_zero"]),
        (binary("x", cpt=[1, 0]), ["hard_zero"]),
        (lasting("x", per_h=0, initial=[1, 0]), ["hard_zero"]),
        (binary("x", cpt=[0.8, 0.2]), ["alarming_baseline"]),
        (binary("x", cpt=[0.05, 0.95], healthy="yes"), []),
        (binary("x", cpt=[0.8, 0.2], safeguard=True), []),
        (binary("x", gate={"noisy_or": {"leak": 0.5}, "leak": 0.07}), ["effect_without_cause"]),
        (lasting("x", per_h=1), ["effect_without_cause"]),
        (
            binary("x", ["x[-1]"], initial=[1, 0], cpt=[[0.999, 0.001], [1e-6, 0.999999]]),
            ["effect_without_cause"],
        ),
    ],
)
def test_each_trap_is_found_alone(node, kinds):
    assert found(lasting(), node) == [(kind, "x") for kind in kinds]


@pytest.mark.parametrize("parent", ["leak", "leak[-1]"])
def test_bad_news_may_not_lower_even_a_rare_risk_unless_it_is_a_safeguard(parent):
    fire = binary("fire", [parent], cpt=[[1 - 2e-9, 2e-9], [1 - 1e-9, 1e-9]])
    assert found(lasting(), fire) == [("bad_news_lowers_risk", "leak")]
    assert found(lasting(safeguard=True), fire) == []


def test_a_rate_that_bad_news_switches_off_is_found():
    rates = [{"from": "no", "to": "yes", "per_h": 1e-3, "when": {"leak": "no"}}]
    assert found(lasting(), lasting("fire", rates=rates)) == [("bad_news_lowers_risk", "leak")]
