import numpy as np
import pytest

from app.detection.live_map import live_map

HAZARDS = np.array([0.0005, 0.005, 0.05, 0.2])


@pytest.mark.parametrize(
    ("signal", "expected"), [(1, [0.60, 0.74, 0.82, 0.88]), (2, [0.89, 0.91, 0.92, 0.93])]
)
def test_boundaries_match_independent_reference_values(signal, expected):
    assert live_map(20, signal).boundary(HAZARDS) == pytest.approx(expected, abs=0.03)


def test_with_no_signal_the_boundary_is_the_closed_form():
    # P then only climbs, so it pays to wait while P < cost * hazard * (1 - P).
    boundary = live_map(20, 1e-9).boundary(HAZARDS[1:])
    assert boundary == pytest.approx(20 * HAZARDS[1:] / (1 + 20 * HAZARDS[1:]), abs=0.02)


def test_dearer_false_alarms_ask_for_more_certainty():
    cheap, dear = (live_map(cost, 1).boundary(HAZARDS) for cost in (5, 40))
    assert (cheap < dear).all()


def simulated_cost(boundary, start, hazard=0.05, signal=1, cost=20, paths=100_000):
    random = np.random.default_rng(0)
    begun, belief = random.random(paths) < start, np.full(paths, start)
    total, waiting = np.zeros(paths), np.ones(paths, bool)
    while waiting.any():
        total += waiting & begun
        begun |= random.random(paths) < hazard
        prior = belief + hazard * (1 - belief)
        ratio = np.exp(signal * (signal * begun + random.normal(size=paths)) - signal**2 / 2)
        belief = prior * ratio / (prior * ratio + 1 - prior)
        announces = waiting & (belief >= boundary)
        total += cost * (announces & ~begun)
        waiting &= ~announces
    return total.mean()


def test_the_map_costs_what_it_says_and_less_than_other_boundaries():
    solved = live_map(20, 1)
    announcing, waiting = solved.costs(0.3, 0.05)
    best = simulated_cost(solved.boundary(0.05), 0.3)
    assert (announcing, waiting) == pytest.approx((14, best), rel=0.02)
    assert best < min(simulated_cost(0.65, 0.3), simulated_cost(0.93, 0.3))
