import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.evidential import OVERALL, Assessment, Attribute, assess, combine
from nuitwin_models.studies.evidential_file import load_assessment
from nuitwin_models.studies.evidential_weights import lead, shift, with_weight
from nuitwin_models.studies.examples import example_path

GRADES = ("bad", "fair", "good")
seeds = st.integers(0, 2**32)


def incomplete(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    return random.dirichlet(np.ones(count)), random.dirichlet(np.ones(4), count)[:, :3]


def dempster(weights, beliefs):
    """Combine mass functions by brute force. The frame has two names, for the two leftovers."""
    masses = {"weight": 1.0}
    for weight, belief in zip(weights, beliefs, strict=True):
        own = {**dict(enumerate(weight * belief)), "unknown": weight * (1 - belief.sum())}
        own["weight"] = 1 - weight
        joined = dict.fromkeys(own, 0.0)
        for a, first in masses.items():
            for b, second in own.items():
                grades = {a, b} - {"weight", "unknown"}
                if len(grades) < 2:
                    free = "unknown" if "unknown" in (a, b) else "weight"
                    joined[grades.pop() if grades else free] += first * second
        masses = joined
    return np.array([masses[n] for n in range(3)]) / (sum(masses.values()) - masses["weight"])


@given(seeds)
def test_incomplete_beliefs_combine_by_dempsters_rule_in_any_order(seed):
    weights, beliefs = incomplete(seed)
    assert combine(weights, beliefs) == pytest.approx(dempster(weights, beliefs), rel=1e-9)
    assert combine(weights[::-1], beliefs[::-1]) == pytest.approx(combine(weights, beliefs))


def test_what_is_unknown_widens_the_utility_and_nothing_else_does():
    attributes = (
        Attribute("cost", beliefs={"sure": [0, 1, 0], "vague": [0, 0.5, 0]}),
        Attribute("life", beliefs={"sure": [0, 1, 0], "vague": [0, 1, 0]}),
    )
    scores = {s.alternative: s for s in assess(Assessment(GRADES, attributes))[OVERALL]}
    assert (scores["sure"].lowest, scores["sure"].highest) == pytest.approx((0.5, 0.5))
    assert scores["vague"].unknown == pytest.approx(1 / 6)
    assert (scores["vague"].lowest, scores["vague"].highest) == pytest.approx((5 / 12, 7 / 12))


def test_the_lead_changes_hands_where_two_opposite_attributes_weigh_the_same():
    attributes = (
        Attribute("cost", 0.8, beliefs={"cheap": [0, 0, 1], "sturdy": [1, 0, 0]}),
        Attribute("life", 0.2, beliefs={"cheap": [1, 0, 0], "sturdy": [0, 0, 1]}),
    )
    case = Assessment(GRADES, attributes)
    found = lead(case, "cost")
    assert (found.lowest, found.highest) == pytest.approx((0.5, 1), abs=1e-3)
    assert (found.best_below, found.best_above) == ("sturdy", None)
    assert assess(with_weight(case, "cost", 0.49))[OVERALL][0].alternative == "sturdy"


@pytest.mark.parametrize("attribute", ["complexity", "resilience", "maintainability"])
@pytest.mark.parametrize("change", [-0.1, 0.1])
def test_small_radius_multi_hop_wins_every_published_sensitivity_case(attribute, change):
    case = load_assessment(example_path("wsn_selection"))
    assert shift(case, attribute, change).scores[0].alternative == "wsn3"


@pytest.mark.parametrize(
    ("beliefs", "message"),
    [
        ("[0.7, 0.6]", 'Attribute "cost", alternative "a": the beliefs sum to 1.3'),
        ("{good: 1.2}", 'grade "good": a belief is from 0 to 1'),
        ("{god: 1}", '"god" is no grade'),
        ("[1]", "1 beliefs for 2 grades"),
        ("[x, 0]", "line 4"),
    ],
)
def test_bad_beliefs_in_a_file_are_named(tmp_path, beliefs, message):
    file = tmp_path / "case.yaml"
    file.write_text(f"grades: [bad, good]\nattributes:\n- id: cost\n  beliefs: {{a: {beliefs}}}")
    with pytest.raises(ModelError, match=rf"case\.yaml.*{message}"):
        load_assessment(file)
