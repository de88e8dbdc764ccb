import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from nuitwin.report.spans import Spans

periods = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


def instants(pairs):
    return {t for start, end in pairs for t in range(start + 1, end + 1)}


@given(periods, periods)
@settings(derandomize=True, deadline=None, database=None)
def test_spans_behave_as_sets_of_instants(first, second):
    a, b = Spans.of(first), Spans.of(second)
    assert instants(a | b) == instants(first) | instants(second)
    assert instants(a & b) == instants(first) & instants(second)
    assert instants(a - b) == instants(first) - instants(second)
    assert set(np.flatnonzero(a.holds(np.arange(32)))) == instants(first)
    assert round(a.total_s * 1e6) == len(instants(first))
