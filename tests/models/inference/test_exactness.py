"""The compiled paths against enumeration, the numpy reference and two other libraries."""

import json
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nuitwin_models import (
    Filter,
    Network,
    event_vector,
    first_passage,
    forecast_vectors,
    load_network,
    smooth,
)
from nuitwin_models.inference import reference
from tests.support.enumeration import Histories, dynamic_models, likelihoods
from tests.support.environment import shared
from tests.support.peer_filters import (
    agrum_filter,
    pgmpy_filter,
    random_likelihoods,
    sensor_likelihoods,
    sub_model,
)

SLICES = 3


def assert_exact(ours, expected):
    assert_allclose(ours, expected, rtol=1e-9, atol=0)


def enumerable(max_nodes=4):
    def small(model):
        return math.prod(len(node["states"]) for node in model["nodes"]) <= 24

    return dynamic_models(max_nodes, max_states=4).filter(small)


@settings(max_examples=100)
@given(enumerable(), st.data())
def test_the_filter_equals_enumeration(model, data):
    evidence = data.draw(likelihoods(model, SLICES))
    scan = Filter(Network.from_dict(model)).scan(evidence, SLICES)
    for t in range(SLICES):
        histories = Histories(model, t + 1, evidence)
        for name, marginals in scan.marginals.items():
            assert_exact(marginals[t], histories.marginal(name, t))
    assert_exact(np.exp(scan.log_evidence.sum()), histories.weight.sum())


@given(enumerable(), st.data())
def test_a_query_equals_enumeration(model, data):
    evidence = data.draw(likelihoods(model, 1))
    posteriors = Network.from_dict(model).query({n: rows[0] for n, rows in evidence.items()})
    histories = Histories(model, 1, evidence)
    for name, posterior in posteriors.items():
        assert_exact(list(posterior.values()), histories.marginal(name, 0))


@given(enumerable(), st.data())
def test_smoothing_equals_enumeration(model, data):
    evidence = data.draw(likelihoods(model, SLICES))
    assume(evidence)
    histories = Histories(model, SLICES, evidence)
    for name, marginals in smooth(Network.from_dict(model), evidence).items():
        assert_exact(marginals, [histories.marginal(name, t) for t in range(SLICES)])


@given(enumerable(), st.data())
def test_forecasts_equal_enumeration(tmp_path_factory, model, data):
    evidence = data.draw(likelihoods(model, 1))
    names = st.sampled_from([node["id"] for node in model["nodes"]])
    event = dict.fromkeys(data.draw(st.lists(names, min_size=1, max_size=2)), "s1")
    network = Network.from_dict(model).carrying(event, evidence)
    live = Filter(network)
    live.run(evidence, 1)
    histories = Histories(model, SLICES, evidence)
    now, first, second = (
        np.all([histories.state[name, t] == 1 for name in event], axis=0) for t in range(SLICES)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUITWIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        (within,) = forecast_vectors(network, [(event, 2)])
    assert_exact((live.belief * event_vector(network, event)).sum(), histories.chance(now))
    assert_exact((live.belief * within).sum(), histories.chance(now | first | second))
    hits, _ = first_passage(network, live.belief, event, 2)
    assert_exact(hits, [histories.chance(first), histories.chance(second & ~first)])


def assert_follows_the_reference(network, evidence, slices):
    live = Filter(network)
    belief = live.belief
    scan = live.scan(evidence, slices)
    for t in range(slices):
        given_now = {name: rows[t] for name, rows in evidence.items()}
        belief, marginals, log_evidence = reference.step(network, belief, given_now)
        for name, marginal in marginals.items():
            assert_exact(scan.marginals[name][t], marginal)
        assert scan.log_evidence[t] == pytest.approx(log_evidence, abs=1e-9)
    assert_exact(live.belief, belief)


@given(dynamic_models(max_nodes=8, max_states=4), st.data())
def test_larger_networks_follow_the_numpy_reference(model, data):
    assert_follows_the_reference(Network.from_dict(model), data.draw(likelihoods(model, 5)), 5)


def test_the_generator_set_follows_the_numpy_reference():
    network = load_network("generator_set")
    assert_follows_the_reference(network, random_likelihoods(network, 20), 20)


@pytest.mark.parametrize(("peer", "persistent"), [(pgmpy_filter, 4), (agrum_filter, 11)])
def test_other_libraries_agree_on_the_benchmark_network(peer, persistent):
    model = sub_model(json.loads(shared("bench/plant11.json").read_text()), persistent)
    network = Network.from_dict(model)
    evidence = sensor_likelihoods(network, 4)
    theirs = peer(model)(evidence)
    for name, marginals in Filter(network).run(evidence).items():
        assert_exact(marginals[-len(theirs[name]) :], theirs[name])
