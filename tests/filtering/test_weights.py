import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from feverline.filtering.weights import (
    Weights,
    chosen_by,
    descendants,
    residual_ancestors,
    systematic_ancestors,
)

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


def test_residual_resampling_gives_each_its_whole_share_and_is_unbiased():
    due = np.array([2.5, 1.25, 0.75, 0.5, 1e-30])
    weights, random = Weights.from_logs(np.log(due, dtype=np.float32)), np.random.default_rng(0)
    children = [np.bincount(residual_ancestors(weights, random), minlength=5) for _ in range(4000)]
    assert (np.min(children, axis=0) == np.floor(due)).all()
    np.testing.assert_allclose(np.mean(children, axis=0), due, atol=0.03)


@pytest.mark.parametrize("rows", [1, 4, 7])
def test_descendants_are_their_ancestors_columns(rows):
    cloud = np.random.default_rng(0).random((rows, 50), np.float32)
    ancestors = np.sort(np.random.default_rng(1).integers(50, size=50))
    np.testing.assert_array_equal(descendants(cloud, ancestors), cloud[:, ancestors])


def test_a_row_that_is_constant_or_only_looks_so_is_gathered_alike():
    cloud, ancestors = np.full((4, 300), 2.5, np.float32), np.arange(300) // 2
    cloud[1, 100], cloud[3] = 7, np.nan
    np.testing.assert_array_equal(descendants(cloud, ancestors), cloud[:, ancestors])


@pytest.mark.parametrize("offset", [0.001, 0.4, 0.999])
@pytest.mark.parametrize("values", [[0, 0.003, 0.2, 1], [1e-9, 0.004], [1]])
def test_the_chosen_are_where_the_summed_chances_pass_a_whole_number(offset, values):
    chances = np.random.default_rng(0).choice(np.float32(values), 1001)
    reached = np.floor(np.cumsum(chances, dtype=np.float64) + offset)
    expected = np.flatnonzero(np.diff(reached, prepend=0))
    np.testing.assert_array_equal(chosen_by(chances, offset), expected)
