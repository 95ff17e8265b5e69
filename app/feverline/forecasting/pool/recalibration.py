"""Correcting the pool by what its earlier forecasts on this monitor got wrong.

The network was fitted to other diseases and other feeds. So at each update its forecasts of past
weeks, in all of the panel's regions, are compared with what followed. For each horizon this gives a
shift, by ridge regression, and a factor on the spread. A young monitor has little of either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from feverline.domain.arrays import Floats, Floats32, Integers
from feverline.domain.calendar import WEEK
from feverline.forecasting.pool.evidence import MEMBERS, Common, Evidence, weeks_back
from feverline.forecasting.pool.network import Network, Pooled, departure, pool
from feverline.forecasting.pool.past import HORIZONS
from feverline.forecasting.pool.record import Record

# Chosen among a few values each, by the scores on seasons that the networks had left out: the
# prior spread of a shift's coefficients and of the log width, and how many weeks each remembers.
_SHIFT_PRIOR, _SHIFT_MEMORY = 0.04, 20
_WIDTH_PRIOR, _WIDTH_MEMORY = 0.15, 26
# Judgements from here on. A week with n regions is worth n ** (1 - _CROWD) independent forecasts.
_CROWD = 0.6
_FORMAT = "pool 1"
_DEGREES = 5
_WIDTHS = np.geomspace(0.4, 2.0, 15)
_LEVELS = np.array([0.025, 0.2, 0.8, 0.975])
_SCORES = ndtri(_LEVELS)
_LARGEST_SHIFT = 0.5


@dataclass(frozen=True)
class Errors:
    """By row and horizon: the outcome less the pool's centre, NaN until known, and its scales.

    `weeks` says how long ago each row was, and `crowd` how many regions that week had.
    """

    error: Floats
    terms: Floats
    departures: Floats
    noise: Floats
    weeks: Integers
    crowd: Integers


@dataclass(frozen=True)
class Recalibration:
    """`sums` and `counts` are the present row of the regions' `Common`."""

    through: int
    coefficients: Floats
    width: Floats
    sums: Floats
    counts: Floats

    @classmethod
    def learn(cls, network: Network, panel: Sequence[Record], through: int) -> "Recalibration":
        """`panel` holds the records to learn from; those that reach `through` are the present."""
        coefficients, width = np.zeros((len(HORIZONS), len(MEMBERS))), np.ones(len(HORIZONS))
        if not panel:
            return cls(through, coefficients, width, *np.zeros((2, 0)))
        rows, size = weeks_back(panel, through)
        common = Common.of(panel, rows, size)
        parts = [
            _errors(network, record, common, places)
            for record, places in zip(panel, rows, strict=True)
        ]
        weeks = np.concatenate(rows)
        error, terms, departures, noise = map(np.concatenate, zip(*parts, strict=True))
        errors = Errors(error, terms, departures, noise, weeks, np.bincount(weeks)[weeks])
        return cls(through, *fit(errors), common.sums[:1], common.counts[:1])

    def as_lists(self) -> list[Any]:
        arrays = (self.coefficients, self.width, self.sums, self.counts)
        return [_FORMAT, self.through, *(each.tolist() for each in arrays)]

    @classmethod
    def from_lists(cls, lists: Sequence[Any]) -> "Recalibration | None":
        """None for what an earlier release left in the database."""
        return cls(lists[1], *map(np.array, lists[2:])) if lists[0] == _FORMAT else None

    def corrected(self, network: Network, record: Record) -> tuple[Pooled, Floats]:
        """The pool and its members, by horizon, for the record's present."""
        common, present = Common(self.sums, self.counts), np.zeros(1, np.int64)
        if abs(self.through - record.days[-1]) > WEEK or not self.sums.size:
            common = Common.of([record], [present], 1)
        evidence = Evidence.of(record, common, present).tempered()
        pooled = Pooled(*(part[0] for part in pool(network, evidence)))
        shift = (_terms(pooled.centre, evidence.members[0]) * self.coefficients).sum(axis=1)
        shift = np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)
        return pooled._replace(
            shift=pooled.shift + shift,
            centre=pooled.centre + shift,
            spread=pooled.spread * self.width[:, None],
        ), evidence.members[0].astype(np.float64)


def _terms(centre: Floats, members: Floats32) -> Floats:
    """The shift goes a share of the way to each member, or away from it."""
    return np.nan_to_num(members - centre[..., None])


def _errors(network: Network, record: Record, common: Common, rows: Integers) -> tuple[Floats, ...]:
    evidence = Evidence.of(record, common, rows).tempered()
    pooled = pool(network, evidence)
    # With the offset, a count's variance is its mean's, which is less than the whole.
    whole = np.exp(record.base[:, None] + pooled.centre)
    share = np.maximum(1 - record.offset[:, None] / whole, 0.05)
    noise = share * record.one_case[:, None] / whole
    noise += np.square(share) * record.dispersion[:, None] * pooled.noise
    terms = _terms(pooled.centre, evidence.members)
    return record.outcome - pooled.centre, terms, departure(pooled, _SCORES), np.sqrt(noise)


def fit(errors: Errors) -> tuple[Floats, Floats]:
    """By horizon: the shift's coefficients, and the factor on the spread."""
    coefficients, width = np.zeros(errors.terms.shape[1:]), np.ones(len(HORIZONS))
    for horizon in range(len(HORIZONS)):
        known = np.flatnonzero(~np.isnan(errors.error[:, horizon]))
        if not len(known):
            continue
        error, terms = errors.error[known, horizon], errors.terms[known, horizon]
        departures, noise = errors.departures[known, horizon], errors.noise[known, horizon]
        # Forecasts a week apart overlap, the more so the further they reach.
        worth, weeks = errors.crowd[known] ** -_CROWD / (1 + horizon / 2), errors.weeks[known]
        scale = np.hypot((departures[:, 2] - departures[:, 1]) / (2 * _SCORES[2]), noise)
        fitted = _robust_ridge(
            terms, error, worth * np.exp(-weeks / _SHIFT_MEMORY), np.square(scale)
        )
        coefficients[horizon] = fitted
        weights = worth * np.exp(-weeks / _WIDTH_MEMORY) / scale
        width[horizon] = _best_width(error - terms @ fitted, weights, departures, noise)
    return coefficients, width


def _robust_ridge(terms: Floats, errors: Floats, weights: Floats, variances: Floats) -> Floats:
    """The posterior mode under Student's t errors, by reweighted least squares."""
    coefficients: np.ndarray = np.zeros(terms.shape[1])
    precision = np.eye(terms.shape[1]) / _SHIFT_PRIOR**2
    # Scores count a miss alike in calm and in busy weeks, so calm ones must not dominate.
    variances = (variances + np.average(variances, weights=weights)) / 2
    for _ in range(2):
        squares = np.square(errors - terms @ coefficients)
        weighted = terms.T * (weights * (_DEGREES + 1) / (_DEGREES * variances + squares))
        coefficients = np.linalg.solve(weighted @ terms + precision, weighted @ errors)
    return coefficients


def _best_width(errors: Floats, weights: Floats, departures: Floats, noise: Floats) -> float:
    """A mean over `_WIDTHS`, weighted by a prior and by each one's loss on two intervals."""
    # A wrong entry must not widen every region's bands for months.
    reach = 2 * np.hypot(departures[:, [0, -1]], noise[:, None] * _SCORES[-1])
    errors = np.clip(errors, -reach[:, 0], reach[:, 1])[:, None]
    squares, noises = np.square(departures), np.square(noise[:, None] * _SCORES)
    # Each level's loss is divided by the normal density there, so that all count alike.
    by_level = np.exp(np.square(_SCORES) / 2)
    losses = np.square(np.log(_WIDTHS) / _WIDTH_PRIOR) / 2
    for index, width in enumerate(_WIDTHS):
        misses = errors - np.sign(_SCORES) * np.sqrt(width * width * squares + noises)
        losses[index] += weights @ (misses * (_LEVELS - (misses < 0))) @ by_level
    return float(np.exp(np.average(np.log(_WIDTHS), weights=np.exp(losses.min() - losses))))
