import numpy as np
import pytest
from scipy import stats

from feverline.filtering.counts import draw_binomials, draw_poissons
from feverline.filtering.kernels import normal_below, normal_quantile

EVENLY = ((np.arange(100_000) + 0.5) / 100_000).astype(np.float32)
EXTREMES = np.array([2**-24, 1 - 2**-24], np.float32)


def drawn(draw, uniforms, *parameters):
    found = np.empty_like(uniforms)
    draw(found, *(np.resize(np.float32(it), len(uniforms)) for it in parameters), uniforms)
    return found


def binomials(trials, chance, uniforms):
    return drawn(draw_binomials, uniforms, trials, chance)


def poissons(mean, uniforms):
    return drawn(draw_poissons, uniforms, mean)


def assert_drawn_from(draws, exact):
    values, counts = np.unique(draws, return_counts=True)
    lesser = min(exact.mean(), exact.support()[1] - exact.mean())
    gap = np.abs(counts.cumsum() / len(draws) - exact.cdf(values)).max()
    assert gap < (2e-5 if lesser < 5 else 0.006)
    assert draws.mean(dtype=float) == pytest.approx(exact.mean(), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("trials", [0, 1, 7, 12, 40, 1000, 3e6])
@pytest.mark.parametrize("chance", [0, 1e-7, 0.004, 0.13, 0.5, 0.9, 1])
def test_binomial_draws_follow_the_distribution(trials, chance):
    draws = binomials(float(trials), float(chance), EVENLY)
    if chance in (0, 1):
        assert (draws == trials * chance).all()
    else:
        assert_drawn_from(draws, stats.binom(int(trials), chance))
    assert (draws.min() >= 0, draws.max() <= trials) == (True, True)


@pytest.mark.parametrize("mean", [0.001, 0.7, 4.99, 5, 9, 250, 1e6])
def test_poisson_draws_follow_the_distribution(mean):
    assert_drawn_from(poissons(float(mean), EVENLY), stats.poisson(mean))
    least, most = poissons(float(mean), EXTREMES)
    assert 0 <= least <= most <= stats.poisson.isf(1e-9, mean)


def test_a_draw_is_the_same_beside_small_and_large_means():
    luck, sizes = EVENLY[::100].copy(), [2, 3000, 9]
    mixed = binomials(sizes, 0.3, luck), poissons(sizes, luck)
    for at, size in enumerate(sizes):
        for together, alone in zip(
            mixed, (binomials(size, 0.3, luck), poissons(size, luck)), strict=True
        ):
            np.testing.assert_array_equal(together[at::3], alone[at::3])


def test_the_normal_distribution_function_and_its_inverse():
    values = np.linspace(-6, 6, 501, dtype=np.float32)
    np.testing.assert_allclose(list(map(normal_below, values)), stats.norm.cdf(values), atol=3e-7)
    chances = np.concatenate([EXTREMES, EVENLY[::200]])
    found = list(map(normal_quantile, chances))
    np.testing.assert_allclose(found, stats.norm.ppf(chances.astype(float)), atol=5e-4)
