"""The solver against enumeration of every case, on trees that hypothesis draws."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin_models import Network
from nuitwin_models.errors import ModelError
from nuitwin_models.studies.examples import example_path
from nuitwin_models.studies.fault_trees import (
    Analysis,
    FaultTree,
    Formula,
    LimitError,
    Limits,
    load_fault_tree,
    network_document,
    outcome_probabilities,
)


@st.composite
def trees(draw, operators=("and", "or", "atleast", "not", "xor")):
    chance = st.floats(0.01, 0.99) | st.sampled_from([1e-9, 0.5])
    events = {f"e{n}": draw(chance) for n in range(draw(st.integers(2, 8)))}
    names, gates = [*events, "house"], {}
    for n in range(draw(st.integers(1, 7))):
        operator = draw(st.sampled_from(operators))
        size = 1 if operator == "not" else draw(st.integers(2, min(len(names), 9)))
        inputs = draw(st.permutations(names))[:size]
        minimum = draw(st.integers(1, size)) if operator == "atleast" else 0
        gates[f"g{n}"] = Formula(operator, tuple(inputs), minimum)
        names.append(f"g{n}")
    return FaultTree(events, gates, {"house": draw(st.booleans())}, top=names[-1])


def fails(tree, failed):
    on = {name: name in failed for name in tree.events} | dict(tree.house_events)
    for name, gate in tree.gates.items():
        values = [on[x] for x in gate.inputs]
        on[name] = {
            "and": all(values),
            "or": any(values),
            "not": not values[0],
            "xor": sum(values) % 2 == 1,
            "atleast": sum(values) >= gate.minimum,
        }[gate.operator]
    return on[tree.top]


def failing_cases(tree):
    cases = product((False, True), repeat=len(tree.events))
    sets = (frozenset(n for n, on in zip(tree.events, c, strict=True) if on) for c in cases)
    return [failed for failed in sets if fails(tree, failed)]


def probability(cases, events):
    return sum(math.prod(p if n in case else 1 - p for n, p in events.items()) for case in cases)


@given(trees())
def test_the_probability_and_importance_are_those_of_enumeration(tree):
    analysis, cases = Analysis(tree), failing_cases(tree)
    top = probability(cases, tree.events)
    assert analysis.probability == pytest.approx(top, rel=1e-9, abs=0)
    for m in analysis.importance():
        on, off = (probability(cases, {**tree.events, m.event: p}) for p in (1, 0))
        assert analysis.probability_if({m.event: 1}) == pytest.approx(on, rel=1e-9, abs=0)
        assert m.birnbaum == pytest.approx(on - off, abs=1e-12)
        assert m.improvement_potential == pytest.approx(top - off, abs=1e-12)
        if top and off:
            assert m.fussell_vesely == pytest.approx((top - off) / top, abs=1e-9)
            assert m.achievement_worth == pytest.approx(on / top, rel=1e-9)
            assert m.reduction_worth == pytest.approx(top / off, rel=1e-9)
        left = m.probability * entropy(on) + (1 - m.probability) * entropy(off)
        assert m.mutual_information_bits == pytest.approx(entropy(top) - left, abs=1e-9)


def entropy(p):
    return -sum(q * math.log2(q) for q in (p, 1 - p) if q > 0)


@given(trees() | trees(("and", "or", "atleast")))
def test_the_cut_sets_are_the_least_failing_cases_likeliest_first(tree):
    cases = failing_cases(tree)
    least = {case for case in cases if not any(other < case for other in cases)}
    found = Analysis(tree).cut_sets(1000)
    assert {frozenset(c.events) for c in found.likeliest} == least
    assert found.count == len(least)
    assert sum(order * n for order, n in found.by_order.items()) == sum(map(len, least))
    best = sorted((math.prod(tree.events[n] for n in case) for case in least), reverse=True)[:3]
    listed = [c.probability for c in Analysis(tree).cut_sets(3).likeliest]
    assert listed == pytest.approx(best, rel=1e-9, abs=0)


@given(trees())
def test_the_network_of_a_tree_predicts_and_diagnoses_as_the_tree_does(tree):
    analysis, network = Analysis(tree), Network.from_dict(network_document(tree))
    assert network.query()[tree.top]["yes"] == pytest.approx(analysis.probability, rel=1e-9, abs=0)
    if analysis.probability:
        diagnosis = network.query({tree.top: "yes"})
        for m in analysis.importance():
            assert diagnosis[m.event]["yes"] == pytest.approx(m.posterior, rel=1e-8, abs=0)


def test_a_wide_vote_maps_to_small_tables():
    events = {f"e{n}": 0.3 for n in range(40)}
    tree = FaultTree(events, {"top": Formula("atleast", tuple(events), 15)})
    expected = sum(math.comb(40, k) * 0.3**k * 0.7 ** (40 - k) for k in range(15, 41))
    network = Network.from_dict(network_document(tree))
    assert network.query({}, ["top"])["top"]["yes"] == pytest.approx(expected)
    assert Analysis(tree).probability == pytest.approx(expected)


def test_a_cause_that_also_disables_a_barrier_counts_once(tmp_path):
    (tmp_path / "tie.yaml").write_text("""
top: leak
events: {power: 0.1, seal: 0.2, detector: 0.3}
gates:
  leak: {or: [power, seal]}
  detection: {or: [power, detector]}
event_tree:
  barriers: [detection]
  outcomes: [{name: fire, fails: [detection]}, {name: safe}]
""")
    tree = load_fault_tree(tmp_path / "tie.yaml")
    expected = {"fire": 0.1 + 0.9 * 0.2 * 0.3, "safe": 0.9 * 0.2 * 0.7}
    assert outcome_probabilities(tree, tree.event_trees[0]) == pytest.approx(expected)
    outcome = Network.from_dict(network_document(tree)).query()["outcome"]
    assert outcome == pytest.approx(expected | {"none": 0.72})


def test_a_chain_of_thousands_of_gates_needs_no_recursion():
    events = {f"e{n}": 1e-4 for n in range(3000)}
    gates = {f"g{n}": Formula("or", (f"e{n}", f"g{n + 1}")) for n in range(2999)}
    analysis = Analysis(FaultTree(events, gates | {"g2999": "e2999"}))
    assert analysis.probability == pytest.approx(1 - (1 - 1e-4) ** 3000)
    assert analysis.cut_sets().by_order == {1: 3000}


def test_a_tree_past_its_limits_is_refused_and_not_estimated():
    random, events = np.random.default_rng(0), {f"e{n}": 0.1 for n in range(90)}
    sets = (random.choice(list(events), 4, replace=False).tolist() for _ in range(200))
    gates = {"top": Formula("or", tuple(Formula("and", tuple(names)) for names in sets))}
    hard = FaultTree(events, gates, source="hard.yaml")
    with pytest.raises(LimitError, match=r"hard\.yaml: no exact result within the memory limit"):
        Analysis(hard, limits=Limits(memory_mb=2))
    with pytest.raises(LimitError, match="within the time limit"):
        Analysis(hard, limits=Limits(time_s=0))


def test_rates_become_probabilities_at_the_mission_time(tmp_path):
    (tmp_path / "events.yaml").write_text("""
events:
  plain: {rate_per_h: 1e-4}
  mended: {rate_per_h: 1e-3, repair_h: 10}
  tested: {rate_per_h: 1e-4, test_interval_h: 300}
""")
    (tmp_path / "gates.json").write_text('{"gates": {"top": {"and": ["plain", "mended"]}}}')
    tree = load_fault_tree(tmp_path / "events.yaml", tmp_path / "gates.json", mission_time_h=1000)
    expected = {"plain": 1 - math.exp(-0.1), "mended": 1 / 101, "tested": 1 - math.exp(-0.01)}
    assert tree.events == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_on_windows_gives_the_same_tree(tmp_path, encoding):
    text = example_path("well_abandonment").read_text()
    (tmp_path / "well.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Analysis(load_fault_tree(tmp_path / "well.yaml")).probability == pytest.approx(0.5266987)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("events: {a: 1.5}", r"line 1, events\.a: .*less than or equal to 1"),
        ("events:\n  a: 0,5", r'line 2, events\.a: "0,5" is not a number'),
        ("events:\n  a: 0.1\n  a: 0.2", 'line 3: the key "a" is given twice'),
        ("events:\n  a: {probabilty: 0.1}", 'line 2.*Did you mean "probability"'),
        ("events: {pump: 0.1}\ngates: {g: {or: [pumps]}}", 'Did you mean "pump"'),
        ("gates: {g: {or: [h]}, h: {or: [g]}}", "loop: g -> h -> g"),
        ("events: {a: 0.1}\ngates: {g: {at_least: 2, of: [a]}}", "at least 2 of 1"),
        ("events: {a: 0.1}\ngates: {g: {and: [a], or: [a]}}", "give one of"),
        ("", "no keys with values"),
        (
            "top: a\nevents: {a: 0.1, b: 0.1}\n"
            "event_tree: {barriers: [b], outcomes: [{name: x, fails: [b]}]}",
            "no outcome covers the case: b works",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file_and_cure(tmp_path, text, message):
    (tmp_path / "tree.yaml").write_text(text)
    with pytest.raises(ModelError, match=rf"tree\.yaml.*{message}"):
        load_fault_tree(tmp_path / "tree.yaml")
