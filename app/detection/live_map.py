"""The live detection map: announce when waiting is expected to cost more than a false alarm.

The state is P, the probability that the epidemic has begun, and the hazard that it begins in the
next step. A step of waiting costs P; announcing costs the false-alarm cost times 1 - P. Unlike in
Shatskikh's first reduced model, P here learns from each step's report. Without that, waiting looks
endless when neighbours are quiet, and the map announces at P = 0.04.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.domain.arrays import Floats

HAZARDS = np.geomspace(1e-4, 0.5, 16)
_LOG_ODDS = np.linspace(-12, 9, 211)
PROBABILITIES = 1 / (1 + np.exp(-_LOG_ODDS))


@dataclass(frozen=True)
class DetectionMap:
    """`advantage[h, p]` is the cost of waiting less that of announcing, in steps of delay."""

    false_alarm_cost: float
    advantage: Floats
    boundaries: Floats

    def boundary(self, hazard: Floats) -> Floats:
        """The least P at which to announce."""
        return np.interp(np.log(hazard), np.log(HAZARDS), self.boundaries)

    def costs(self, probability: float, hazard: float) -> tuple[float, float]:
        """The expected costs of announcing now, and of waiting and then acting at best."""
        by_hazard = [np.interp(probability, PROBABILITIES, row) for row in self.advantage]
        announcing = self.false_alarm_cost * (1 - probability)
        return announcing, announcing + float(np.interp(np.log(hazard), np.log(HAZARDS), by_hazard))


@lru_cache(maxsize=256)
def live_map(false_alarm_cost: float, signal: float) -> DetectionMap:
    """The cost is in steps; `signal` is how many standard deviations an epidemic moves a report."""
    advantage = np.array([_solve(false_alarm_cost, signal, hazard) for hazard in HAZARDS])
    return DetectionMap(false_alarm_cost, advantage, np.array([_root(row) for row in advantage]))


def _solve(false_alarm_cost: float, signal: float, hazard: float) -> Floats:
    """Policy iteration, from announcing everywhere; the waiting set only grows."""
    moves = _transitions(signal, hazard)
    announcing = false_alarm_cost * (1 - PROBABILITIES)
    waits = np.zeros(len(PROBABILITIES), np.bool_)
    while True:
        cost = np.linalg.solve(
            np.eye(len(waits)) - moves * waits[:, None], np.where(waits, PROBABILITIES, announcing)
        )
        advantage: Floats = PROBABILITIES + moves @ cost - announcing
        if not (~waits & (advantage < 0)).any():
            return advantage
        waits |= advantage < 0


def _transitions(signal: float, hazard: float) -> Floats:
    """Chances of moving between grid points, shared between neighbours so that means are kept."""
    noise = np.linspace(-4.5, 4.5, 61)
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    prior = (PROBABILITIES + hazard * (1 - PROBABILITIES))[:, None]
    moves = np.zeros((len(prior), len(prior)))
    rows = np.arange(len(prior))[:, None]
    for chance, mean in ((prior, signal), (1 - prior, 0.0)):
        begun = prior * np.exp(signal * (mean + noise) - signal**2 / 2)
        place = np.interp(begun / (begun + 1 - prior), PROBABILITIES, np.arange(len(prior)))
        below = np.minimum(place.astype(np.int64), len(prior) - 2)
        np.add.at(moves, (rows, below), chance * weights * (below + 1 - place))
        np.add.at(moves, (rows, below + 1), chance * weights * (place - below))
    return moves


def _root(advantage: Floats) -> float:
    first = max(1, int((advantage > 0).argmax()))
    return float(
        np.interp(0, advantage[first - 1 : first + 1], PROBABILITIES[first - 1 : first + 1])
    )
