"""Bands, inspection, cost and ranking."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nuitwin_models import Network
from nuitwin_models.errors import ModelError
from nuitwin_models.studies import imprecise, scoring
from nuitwin_models.studies.economics import CostModel, loss_profile
from nuitwin_models.studies.imprecise import Interval
from nuitwin_models.studies.inspection import roll_forward
from nuitwin_models.studies.scoring_files import load_assessment
from nuitwin_models.studies.topsis import ranks, stability, topsis

intervals = st.lists(st.floats(0, 1), min_size=2, max_size=2).map(lambda x: Interval(*sorted(x)))


@given(st.lists(st.tuples(intervals, intervals), min_size=1, max_size=3), intervals)
def test_the_band_spans_exactly_the_precise_gates_within_its_intervals(pairs, leak):
    links, causes = zip(*pairs, strict=True)
    corners = product(*((i.low, i.high) for i in (leak, *links, *causes)))
    count = len(links)
    values = [
        1 - (1 - spare) * math.prod(1 - x[n] * x[count + n] for n in range(count))
        for spare, *x in corners
    ]
    band = imprecise.band(links, causes, leak)
    assert [band.low, band.high] == pytest.approx([min(values), max(values)], abs=1e-12)
    assert all(r.yes + r.no + r.unknown == pytest.approx(1) for r in imprecise.table(links, leak))


def wearing(slice_s):
    rates = [{"from": "no", "to": "yes", "per_h": 1e-4}]
    node = {"id": "worn", "states": ["no", "yes"], "parents": ["worn[-1]"], "initial": [0.9, 0.1]}
    return Network.from_dict({"nodes": [node | {"rates": rates}]}, slice_s)


def test_inspection_falls_due_when_the_exponential_law_says():
    assert roll_forward(wearing(3600), "worn", "yes", 0.5, 9000).due == math.ceil(
        math.log(1.8) / 1e-4
    )
    cleared = roll_forward(wearing(3600), "worn", "yes", 0.5, 9000, {"worn": "no"})
    assert cleared.due == 1 + math.ceil(math.log(2) / 1e-4)
    assert roll_forward(wearing(3600), "worn", "yes", 0.5, 100).due is None


def test_the_cost_interval_is_the_textbook_one():
    x, y = np.array([1.0, 2, 4, 5, 8]), np.array([3.0, 4, 10, 11, 19])
    line, price = stats.linregress(x, y), CostModel({"x": x}, y).predict({"x": 10}, 0.9)
    error = math.sqrt(((y - line.intercept - line.slope * x) ** 2).sum() / 3)
    margin = stats.t.ppf(0.95, 3) * error * math.sqrt(1 + 1 / 5 + (10 - 4) ** 2 / 30)
    assert price.cost == pytest.approx(line.intercept + 10 * line.slope)
    assert price.high - price.cost == pytest.approx(margin)
    assert price.outside == ("x",)
    with pytest.raises(ModelError, match="follows from the others"):
        CostModel({"x": x, "twice": 2 * x}, y)


def test_work_stops_at_whichever_limit_is_passed_first():
    chances = [0.01, 0.03, 0.06, 0.02]
    assert loss_profile(chances, 1000, max_probability=0.05).over_limit == (2,)
    assert loss_profile(chances, 1000, max_probability=0.05, max_loss=25).stop_at == 1
    assert loss_profile(chances, 1000, profit=100).expected_value[0] == pytest.approx(89)


@given(st.lists(st.lists(st.integers(0, 5), min_size=3, max_size=3), min_size=2, max_size=6))
def test_a_component_that_scores_no_lower_anywhere_never_ranks_lower(scores):
    rank = ranks(topsis(scores, [1, 2, 3]).closeness)
    for (a, first), (b, second) in product(enumerate(np.array(scores)), repeat=2):
        assert rank[a] <= rank[b] or not (first >= second).all()


def test_only_close_ranks_move_with_the_weights():
    varied = stability([[5, 5], [3, 1], [1, 3], [0, 0]], [1, 1.01])
    assert (varied.best.tolist(), varied.worst.tolist()) == ([1, 2, 2, 4], [1, 3, 3, 4])
    assert varied.share_same == pytest.approx([1, 0.5, 0.5, 1], abs=0.06)


SCHEME = """
modes:
  corrosion:
    weight: 60
    variables:
      exposure:
        dimension: occurrence
        parameters: {water: {weight: 3, scale: {wet: 5, dry: 1}}, salt: {weight: 1}}
  fatigue:
    weight: 40
    variables:
      load: {dimension: severity, parameters: {cycles: {}, unused: {}}}
      checks: {dimension: safeguard, parameters: {interval: {}}}
components:
  pipe: {scores: {water: Wet, salt: 1, cycles: 1, interval: 2}}
  shaft: {scores: {water: dry, salt: 1, cycles: 5, interval: 3}}
"""


def test_weights_are_shared_down_three_levels_and_each_mode_is_ranked_apart(tmp_path):
    (tmp_path / "scheme.yaml").write_text(SCHEME)
    case = load_assessment(tmp_path / "scheme.yaml")
    assert [p.weight for p in case.parameters] == [45, 15, 20, 20]
    assert case.unscored == ("unused",)
    ranking = scoring.rank(case, trials=10)
    assert ranking.by_mode.closeness.tolist() == [[1, 0], [0, 1]]
    assert ranking.rpn.tolist() == [4 * 1 * 2, 1 * 5 * 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Wet", "damp", 'pipe: "damp" is not a score of water.*wet; dry'),
        ("salt: 1, cycles: 5", "cycles: 5", "shaft has no score for salt"),
        ("cycles: 5", "cycle: 5", '"cycle", which is no parameter'),
        ("    weight: 40\n", "", '"fatigue" has no weight'),
    ],
)
def test_a_gap_in_the_scores_is_refused(tmp_path, old, new, message):
    (tmp_path / "scheme.yaml").write_text(SCHEME.replace(old, new))
    with pytest.raises(ModelError, match=rf"scheme\.yaml: .*{message}"):
        load_assessment(tmp_path / "scheme.yaml")
