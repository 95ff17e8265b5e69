import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from app.filtering.weights import Weights, systematic_ancestors

LOG_WEIGHTS = st.lists(st.floats(-200, 0, width=32), min_size=1, max_size=60).map(np.float32)


@given(LOG_WEIGHTS)
def test_weights_agree_with_scipy_even_where_likelihoods_underflow(logs):
    logs = logs - np.float32(5000)
    weights, exact = Weights.from_logs(logs), logs.astype(np.float64)
    assert weights.log_mean == pytest.approx(logsumexp(exact) - np.log(len(logs)), abs=1e-5)
    assert weights.effective_size == pytest.approx(1 / np.square(softmax(exact)).sum(), rel=1e-5)


@pytest.mark.parametrize("logs", [[np.nan, 0], [-np.inf, -np.inf]])
def test_impossible_weights_are_an_error_and_not_a_silent_result(logs):
    with pytest.raises(FloatingPointError):
        Weights.from_logs(np.float32(logs))


@given(LOG_WEIGHTS, st.floats(0.001, 0.999))
def test_systematic_resampling_equals_the_textbook_search(logs, offset):
    weights = Weights.from_logs(logs)
    cumulated = np.cumsum(weights.relative, dtype=np.float64) / weights.total
    expected = np.searchsorted(cumulated, (np.arange(len(logs)) + offset) / len(logs))
    np.testing.assert_array_equal(systematic_ancestors(weights, offset), expected)
