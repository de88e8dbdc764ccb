"""Open-PSA files, against their published results and against SCRAM."""

import csv
import subprocess
from xml.etree import ElementTree

import pytest

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.fault_trees import Analysis, load_fault_tree, outcome_probabilities
from tests.support.environment import program, shared

LEFT_TO_THE_BENCHMARK = ("aralia/cea9601.xml", "aralia/das9701.xml")


def test_every_public_tree_gives_its_published_probability():
    folder = shared("data/fault-trees")
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(rows) == 43
    for row in (row for row in rows if row["files"] not in LEFT_TO_THE_BENCHMARK):
        tree = load_fault_tree(*(folder / name for name in row["files"].split()))
        if row["top_event"].startswith("sequence "):
            # These are published to too few digits for the tolerance.
            expected = row["recomputed_scram_0.16.2"]
            ours = outcome_probabilities(tree, tree.event_trees[0])[row["top_event"].split()[1]]
        else:
            analysis = Analysis(tree)
            assert analysis.top == row["top_event"]
            expected, ours = row["published"], analysis.probability
        assert ours == pytest.approx(float(expected), rel=1e-4, abs=0), row["files"]


def scram(path, tmp_path):
    report = tmp_path / "report.xml"
    flags = ["--bdd", "--probability", "1", "--importance", "1", "--ccf", "1", "-o", report]
    subprocess.run([program("scram", "scram"), *flags, path], check=True, capture_output=True)
    return ElementTree.parse(report).getroot()


@pytest.mark.parametrize("name", ["aralia/baobab2", "aralia/chinese", "scram/BSCU"])
def test_cut_sets_and_importance_agree_with_scram(name, tmp_path):
    path = shared(f"data/fault-trees/{name}.xml")
    theirs, ours = scram(path, tmp_path), Analysis(load_fault_tree(path))
    products = {frozenset(e.get("name") for e in p) for p in theirs.iter("product")}
    assert {frozenset(c.events) for c in ours.cut_sets(10_000).likeliest} == products
    measures, compared = (
        {m.event: m for m in ours.importance()},
        theirs.find(".//results/importance"),
    )
    assert len(compared) > 5
    for event in compared:
        m = measures[event.get("name")]
        found = [m.birnbaum, m.criticality, m.posterior, m.achievement_worth]
        expected = [float(event.get(key)) for key in ("MIF", "CIF", "DIF", "RAW")]
        assert found == pytest.approx(expected, rel=1e-4)


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(expression, name="a"):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


def group(model, factors):
    listed = "".join(f'<factor level="{k}">{numbers(v)}</factor>' for k, v in factors.items())
    return (
        f'<define-CCF-group name="pumps" model="{model}"><members>{ABC}</members>'
        f"<distribution>{numbers(0.1)}</distribution><factors>{listed}</factors></define-CCF-group>"
    )


def document(formula, definitions):
    return (
        '<?xml version="1.0"?>\n<opsa-mef><define-fault-tree name="t">\n'
        f'<define-gate name="top">{formula}</define-gate>\n{definitions}\n'
        "</define-fault-tree></opsa-mef>"
    )


A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
ABC, TIME = A + B + C, "<system-mission-time/>"
PLAIN = event(numbers(0.1)) + event(numbers(0.2), "b") + event(numbers(0.35), "c")
VOTE = f'<atleast min="2">{ABC}</atleast>'
FEATURES = {
    "xor": (f"<xor>{A}{B}</xor>", PLAIN),
    "nand": (f"<nand>{ABC}</nand>", PLAIN),
    "nor": (f"<nor>{ABC}</nor>", PLAIN),
    "not": (f"<and><not>{A}</not>{B}</and>", PLAIN),
    "house": (
        f'<and><house-event name="h"/>{A}</and>',
        PLAIN + '<define-house-event name="h"><constant value="true"/></define-house-event>',
    ),
    "parameter": (
        A,
        event(f'<exponential><parameter name="rate"/>{TIME}</exponential>')
        + f'<define-parameter name="rate"><mul>{numbers(2, 1e-5)}</mul></define-parameter>',
    ),
    "GLM": (A, event(f"<GLM>{numbers(0.01, 1e-4, 1e-4)}{TIME}</GLM>")),
    "Weibull": (A, event(f"<Weibull>{numbers(2e4, 1.7, 500)}{TIME}</Weibull>")),
    "tested": (A, event(f"<periodic-test>{numbers(1e-4, 720, 100)}{TIME}</periodic-test>")),
    "lognormal": (A, event(f"<lognormal-deviate>{numbers(0.01, 3, 0.95)}</lognormal-deviate>")),
    "beta-factor": (VOTE, group("beta-factor", {3: 0.2})),
    "MGL": (VOTE, group("MGL", {2: 0.2, 3: 0.3})),
    "alpha-factor": (VOTE, group("alpha-factor", {1: 0.8, 2: 0.15, 3: 0.05})),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_of_the_format_agrees_with_scram(feature, tmp_path):
    path = tmp_path / "tree.xml"
    path.write_text(document(*FEATURES[feature]))
    expected = float(scram(path, tmp_path).find(".//sum-of-products").get("probability"))
    assert Analysis(load_fault_tree(path)).probability == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(A, event("<histogram/>")), "line 4: <histogram> is not supported"),
        (document(A, PLAIN + '<define-substitution name="s"/>'), "<define-substitution> is not"),
        (document(A, ""), 'line 3: "a" is not defined'),
        (document(A, event("")), "Give it one probability"),
        (document(A, event(numbers("0,1"))), "is not a number"),
        (document(A, event(numbers(3))), "3 is not a probability"),
        (document(A, PLAIN + PLAIN), "already defined"),
        (document(A, PLAIN)[:-5], "not valid XML"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><opsa-mef/>', "entities are not supported"),
        ("<smile/>", "the root is <smile>"),
    ],
)
def test_what_is_unsupported_or_wrong_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "tree.xml").write_text(text)
    with pytest.raises(ModelError, match=rf"tree\.xml.*{message}"):
        load_fault_tree(tmp_path / "tree.xml")
