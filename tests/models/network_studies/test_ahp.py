import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.ahp import (
    Comparison,
    Method,
    pool,
    priorities,
    random_index,
    simulated_random_index,
)
from nuitwin_models.studies.weighted_sum import hard_data_weights, symmetric_table


def consistent(weights):
    names = [f"c{i}" for i in range(len(weights))]
    return Comparison.of(names, np.divide.outer(weights, weights).tolist())


@given(st.lists(st.floats(0.1, 1), min_size=3, max_size=9), st.sampled_from(Method))
def test_consistent_judgements_return_the_weights_behind_them(weights, method):
    found = priorities(consistent(weights), method)
    assert list(found.weights.values()) == pytest.approx(np.divide(weights, sum(weights)))
    assert found.consistency_ratio == pytest.approx(0, abs=1e-9)


def test_the_eigenvector_of_three_criteria_is_the_geometric_mean_of_the_rows():
    comparison = Comparison.of("abc", [[1, 3, 2], [None, 1, 5], [None, None, 1]])
    means = comparison.matrix.prod(axis=1) ** (1 / 3)
    found = priorities(comparison, Method.EIGENVECTOR)
    assert list(found.weights.values()) == pytest.approx(means / means.sum())
    assert found.lambda_max == pytest.approx(1 + 7.5 ** (1 / 3) + 7.5 ** (-1 / 3))


def test_the_one_judgement_that_was_turned_round_is_named():
    rows = consistent([8, 4, 2, 1, 1]).matrix.tolist()
    rows[0][3], rows[3][0] = rows[3][0], rows[0][3]
    found = priorities(Comparison.of("abcde", rows))
    assert not found.acceptable
    assert (found.least_consistent.row, found.least_consistent.column) == ("a", "d")
    assert found.least_consistent.implied == pytest.approx(8)


def test_experts_are_pooled_by_name_and_by_their_weights():
    first = Comparison.of(["x", "y"], [[1, 8], [None, 1]])
    second = Comparison.of(["y", "x"], [[1, 1 / 2], [None, 1]])
    assert pool([first, second]).matrix[0, 1] == pytest.approx(4)
    assert pool([first, second], [1, 0]).matrix[0, 1] == pytest.approx(8)
    with pytest.raises(ModelError, match='compares "y"'):
        pool([first, Comparison.of(["x", "z"], [[1, 2], [None, 1]])])


@pytest.mark.parametrize("size", [5, 8, 10])
def test_the_tabled_random_index_is_that_of_random_matrices(size):
    assert simulated_random_index(size) == pytest.approx(random_index(size), abs=0.03)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, 3], [3, 1]], 'row "b", column "a" is 3'),
        ([[1, 0], [None, 1]], 'row "a", column "b": 0 is no ratio'),
        ([[2, 3], [None, 1]], 'row "a", column "a"'),
        ([[1, None], [None, 1]], 'row "a", column "b" is empty'),
    ],
)
def test_a_bad_comparison_names_its_cell(rows, message):
    with pytest.raises(ModelError, match=message):
        Comparison.of("ab", rows)


def test_a_symmetric_table_mixes_the_given_rows_by_weight():
    when_all = {"low": [1, 0], "mid": [0.5, 0.5], "high": [0.2, 0.8]}
    table = symmetric_table(hard_data_weights({"a": 0.3, "b": 0.1}), when_all)
    assert list(table)[:2] == [("low", "low"), ("low", "mid")]
    assert table["mid", "mid"] == pytest.approx([0.5, 0.5])
    assert table["high", "low"] == pytest.approx([0.4, 0.6])
