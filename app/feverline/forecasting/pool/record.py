"""A region's projections week by week, how each turned out, and what else was known at the time.

All is on the log scale and relative to the level of the day, so nothing depends on a series' units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from feverline.domain.arrays import (
    Floats,
    Floats32,
    Integers,
    mean_of_known,
    quantiles_of,
    trailing_mean,
    values_at,
)
from feverline.domain.calendar import HORIZON_DAYS, WEEK, YEAR
from feverline.epidemics.trends import renewal
from feverline.filtering.kernels import kernel
from feverline.forecasting.pool.holiday_dips import between_reports, usual_dips
from feverline.forecasting.pool.projections import RegionHistory

HORIZONS = np.array(HORIZON_DAYS)
# The region's own members of the pool, in the order of `Record.members`.
OWN_MEMBERS = (
    "seasonal",
    "renewal",
    "short_exponential",
    "long_exponential",
    "damped_trend",
    "level",
    "last_week",
    "last_two_months",
    "last_year",
    "past_years_change",
    "past_years_level",
    "further_streams",
)
# Judgements from here on.
# A record needs so many past weeks for the scores of its last row.
SCORED_WEEKS = 32
_SCORE_MEMORIES = np.array([2.0, 13.0])
_SCORED_ROWS = 26
_OFFSET_CASES = 2
_DAMPING_DAYS = 12.0
_YEARS_BACK = YEAR * np.arange(1, 11)
_NEARBY_WEEKS = np.arange(-4, 5)
_CURRENT_WAVE_DAYS = 8 * WEEK
_FRESH_DAYS = 10
_COMPARED_WEEKS, _WEEKS_TO_SHOW, _LEAST_CORRELATION = 104, 20, 0.45
_USUAL_RANGE, _LEAST_SWING = np.array([0.1, 0.9]), 1.3
_CLEAR_SCORE, _POOR_FIT = 1.5, 2.5
# No member may lie further from the level than this, a week ahead and then each further week.
_LARGEST_CHANGE = 1.0 + 1.5 * np.arange(1, 5)
_LARGEST_ERROR = 2.0
# Added before taking the logarithm of a spread or an error.
_LEAST_SPREAD = 0.02


def damped(growth: Floats, days: float = _DAMPING_DAYS) -> Floats:
    """By row and horizon: where a daily rate leads if it fades in so many days."""
    change: Floats = growth[:, None] * days * -np.expm1(-HORIZONS / days)
    return change


@dataclass(frozen=True)
class Record:
    """A row for each of `days`, the last being the present. NaN is unknown.

    A level x stands as log(x + `offset`) - `base`. `outcome`, `members` and `by_horizon` have a
    column for each horizon. `by_day` and `by_horizon` are the evidence that weights rest on.
    `dispersion` is that of a week's reports.
    """

    days: Integers
    base: Floats
    offset: Floats
    dispersion: Floats
    outcome: Floats32
    members: Floats32
    by_day: dict[str, Floats]
    by_horizon: dict[str, Floats]
    largest_case: float

    @property
    def start(self) -> tuple[float, float]:
        """The filter's estimate of the present level, and that level's standard deviation."""
        share = 1 - self.offset[-1] / np.exp(self.base[-1])
        spread = np.nan_to_num(np.exp(self.by_day["level_sd"][-1]), nan=1.0)
        return float(self.by_day["estimate"][-1]), float(share * spread)

    @property
    def seasonal_range(self) -> Floats:
        """By horizon: two standard deviations of the seasonal filter's present projection."""
        below, above = (np.exp(self.by_horizon[f"seasonal_{it}"][-1]) for it in ("below", "above"))
        both: Floats = below + above - 2 * _LEAST_SPREAD
        return np.maximum(both, 1e-6)

    @property
    def one_case(self) -> Floats:
        """What a case adds to a week's mean."""
        return self.offset / _OFFSET_CASES

    def as_table(self, rows: slice) -> tuple[list[Any], Floats]:
        """What is not in the table, fit for JSON; and the table."""
        plain: tuple[np.ndarray, ...] = (
            self.days,
            self.base,
            self.offset,
            self.dispersion,
            *self.by_day.values(),
        )
        layers: tuple[np.ndarray, ...] = (self.outcome, *self.by_horizon.values())
        by_day = np.array([each[rows] for each in plain], np.float64).T
        by_horizon = np.array([each[rows] for each in layers], np.float64).transpose(1, 2, 0)
        by_horizon = np.concatenate([by_horizon, self.members[rows]], axis=2)
        names = [" ".join(self.by_day), " ".join(self.by_horizon), repr(float(self.largest_case))]
        return names, np.hstack([by_day, by_horizon.reshape(len(by_day), -1)])

    @classmethod
    def from_table(cls, names: list[Any], table: Floats) -> "Record":
        daily, layered = names[0].split(), names[1].split()
        days, base, offset, dispersion, *by_day = table[:, : 4 + len(daily)].T
        layers = table[:, 4 + len(daily) :].reshape(len(table), len(HORIZONS), -1)
        outcome, *by_horizon = layers[:, :, : 1 + len(layered)].transpose(2, 0, 1)
        return cls(
            days.astype(np.int64),
            base,
            offset,
            dispersion,
            outcome.astype(np.float32),
            layers[:, :, 1 + len(layered) :].astype(np.float32),
            dict(zip(daily, by_day, strict=True)),
            dict(zip(layered, by_horizon, strict=True)),
            float(names[2]),
        )

    @classmethod
    def of(cls, history: RegionHistory) -> "Record":
        past, projections = _Past(history), history.projections
        filtered = projections["renewal"].astype(np.float64)
        growth, log_level = filtered[:, renewal.GROWTH], filtered[:, renewal.LOG_LEVEL]
        seasonal = past.scaled(projections["seasonal"])
        exponential = past.scaled(np.exp(projections["exponential"][:, :, :-1], dtype=np.float64))
        if history.period == 1:
            # A spike fits no exponential, and gives the renewal filter no slope.
            is_flat = np.abs(growth) < _CLEAR_SCORE * filtered[:, renewal.GROWTH_SD]
            exponential[is_flat[:, None] & (projections["exponential"][:, :, -1] > _POOR_FIT)] = (
                np.nan
            )
        change, usual, years = past.past_years()
        members = np.stack(
            np.broadcast_arrays(
                seasonal[:, :, 1],
                past.scaled(np.exp(log_level[:, None] + growth[:, None] * HORIZONS)),
                exponential[:, 0],
                exponential[:, 1],
                past.scaled(np.exp(log_level[:, None] + damped(growth))),
                np.zeros(1),
                past.weeks[:, :1],
                mean_of_known(past.weeks[:, :8], axis=1)[:, None],
                mean_of_known(past.weeks, axis=1)[:, None],
                change,
                usual[:, 1:],
                damped(past.further_growth()),
            ),
            axis=-1,
        )
        members = np.clip(members, -_LARGEST_CHANGE[:, None], _LARGEST_CHANGE[:, None])
        outcome = past.scaled(values_at(past.means, past.outcome_slots))
        errors = np.clip(outcome[:, :, None] - members, -_LARGEST_ERROR, _LARGEST_ERROR)
        # For each row and horizon, how many rows' outcomes had come by that row's day.
        settled = np.column_stack(
            [np.searchsorted(it, past.slots, "right") for it in past.outcome_slots.T]
        )
        scores, last_errors = _recent_scores(errors, settled, _SCORE_MEMORIES, _SCORED_ROWS)
        weeks = np.column_stack([past.slots, past.outcome_slots])
        by_date, by_easter = usual_dips(past.means, history.first_day, history.period, weeks)
        dispersion = projections["dispersion"].astype(np.float64) / past.per_week
        return cls(
            history.days,
            past.base,
            past.offset,
            dispersion,
            outcome.astype(np.float32),
            members.astype(np.float32),
            _evidence_by_day(history, past, dispersion)
            | {
                "acceleration": exponential[:, 1, 1] - members[:, 1, OWN_MEMBERS.index("renewal")],
                "bend": exponential[:, 0, 1] - exponential[:, 1, 1],
                "date_dip": by_date[:, 0],
                "easter_dip": by_easter[:, 0],
                "years": np.sqrt(years),
                "above_usual": -usual[:, 0],
                "seasonal_error": last_errors[:, 0, OWN_MEMBERS.index("seasonal")],
                "trend_error": last_errors[:, 0, OWN_MEMBERS.index("damped_trend")],
            },
            {
                "seasonal_below": np.log(seasonal[:, :, 1] - seasonal[:, :, 0] + _LEAST_SPREAD),
                "seasonal_above": np.log(seasonal[:, :, 2] - seasonal[:, :, 1] + _LEAST_SPREAD),
                "year_end": _near_year_end(history.days[:, None] + HORIZONS, history.period),
                "date_dip": by_date[:, 1:],
                "easter_dip": by_easter[:, 1:],
                **_relative(scores[0], "recent"),
                **_relative(scores[1], "longer"),
            },
            history.largest_case,
        )


class _Past:
    """The target's weekly means, as seen from each row's day."""

    def __init__(self, history: RegionHistory) -> None:
        self._history, self.per_week = history, WEEK // history.period
        self.slots = history.days - history.first_day
        projections, is_daily = history.projections, history.period == 1
        self.offset = _OFFSET_CASES * projections["one_case"].astype(np.float64) / self.per_week
        level = np.exp(projections["renewal"][:, renewal.LOG_LEVEL], dtype=np.float64)
        self.base = np.log(np.where(np.isnan(level), history.level, level) + self.offset)
        # Each slot holds the week that ends on it; a daily level is compared with that around it.
        self.means = trailing_mean(history.target, WEEK, at_least=4) if is_daily else history.target
        self._lag = WEEK // 2 * is_daily
        self.outcome_slots = self.slots[:, None] + HORIZONS + self._lag
        self.weeks = self.scaled(values_at(self.means, self.slots[:, None] - WEEK * np.arange(52)))

    def scaled(self, levels: np.ndarray) -> Floats:
        by_row = (slice(None), *[None] * (levels.ndim - 1))
        scaled: Floats = np.log(levels + self.offset[by_row]) - self.base[by_row]
        return scaled

    def past_years(self) -> tuple[Floats, Floats, Floats]:
        """Their mean change to each horizon, their level today and at each, and their number."""
        back = _YEARS_BACK[: len(self.means) // 358 + 1, None]
        places = self.slots[:, None, None] + self._lag + np.append([-WEEK, 0], HORIZONS) - back
        logs = self.scaled(between_reports(self.means, places, self._history.period))
        start = mean_of_known(logs[:, :, [0, 1, 1, 1]], axis=2)
        changes = np.clip(logs[:, :, 2:] - start[:, :, None], -_LARGEST_ERROR, _LARGEST_ERROR)
        years = np.isfinite(start).sum(axis=1)
        return mean_of_known(changes, axis=1), mean_of_known(logs[:, :, 1:], axis=1), years

    def highest_before(self) -> Floats:
        """Before the current wave. The lower of two weeks running, so that no outlier counts."""
        lasting = np.minimum(self.means, values_at(self.means, np.arange(len(self.means)) - WEEK))
        return self.scaled(values_at(np.fmax.accumulate(lasting), self.slots - _CURRENT_WAVE_DAYS))

    def range_in_season(self) -> tuple[Floats, Floats]:
        """The lowest and highest within four weeks of this date, in past years."""
        back = WEEK * np.round(
            _YEARS_BACK[: len(self.means) // 336 + 1, None] / WEEK + _NEARBY_WEEKS
        )
        seasons = values_at(self.means, self.slots[:, None] - back.ravel().astype(np.int64))
        seasons = self.scaled(seasons)
        return np.fmin.reduce(seasons, axis=1), np.fmax.reduce(seasons, axis=1)

    def rise_against_fastest(self) -> Floats:
        """The last two weeks' rise, less the largest before the current wave."""
        earlier = values_at(self.means, np.arange(len(self.means)) - 2 * WEEK)
        total = self.means + earlier
        # Bounded, so that a rise from nothing needs no offset.
        rises = (self.means - earlier) / np.where(total > 0, total, np.nan)
        fastest = values_at(np.fmax.accumulate(rises), self.slots - _CURRENT_WAVE_DAYS)
        found: Floats = rises[self.slots] - fastest
        return found

    def further_growth(self) -> Floats:
        """A day, over the last two weeks of the further streams that are not stale."""
        rates = [np.full(len(self.slots), np.nan)]
        for values in self._history.further:
            if len(reported := np.flatnonzero(values > 0)) and not self._is_unrelated(values):
                last = reported[np.maximum(reported.searchsorted(self.slots, "right") - 1, 0)]
                weeks = values_at(values, last[:, None] - np.arange(3 * WEEK)).reshape(-1, 3, WEEK)
                now, _, then = mean_of_known(weeks, axis=2).T
                is_fresh = (self.slots - _FRESH_DAYS < last) & (last <= self.slots) & (then > 0)
                ratio = np.clip(now / np.where(is_fresh, then, np.nan), 0.2, 5)
                rates.append(np.log(ratio) / (2 * WEEK))
        return mean_of_known(np.array(rates), axis=0)

    def _is_unrelated(self, values: Floats) -> bool:
        """Whether a stream has seen the target rise and fall, and has not moved with it."""
        days = self.slots[-1] - np.arange(_COMPARED_WEEKS * WEEK).reshape(-1, WEEK)
        pair = np.array(
            [mean_of_known(values_at(it, days), axis=1) for it in (values, self._history.target)]
        )
        pair = np.sqrt(np.maximum(pair[:, ~np.isnan(pair).any(axis=0)], 0))
        if pair.shape[1] < _WEEKS_TO_SHOW:
            return False
        low, high = np.square(quantiles_of(pair[1], _USUAL_RANGE))
        if high < _LEAST_SWING * low:
            return False
        own, target = pair - pair.mean(axis=1, keepdims=True)
        return bool(own @ target <= _LEAST_CORRELATION * np.sqrt((own @ own) * (target @ target)))


def _evidence_by_day(history: RegionHistory, past: _Past, dispersion: Floats) -> dict[str, Floats]:
    projections, weeks = history.projections, past.weeks
    filtered = projections["renewal"].astype(np.float64)
    log_cases = past.base - np.log(past.offset / _OFFSET_CASES)
    steps = np.minimum(np.abs(np.diff(weeks[:, :27], axis=1)), _LARGEST_ERROR)
    angle = 2 * np.pi * history.season_phase.astype(np.float64) / YEAR
    lowest, highest = past.range_in_season()
    misfits = np.log(projections["exponential"][:, :, -1].astype(np.float64))
    return {
        "is_daily": np.full(len(weeks), float(history.period == 1)),
        "age": np.log1p(np.minimum(past.slots / WEEK, 156)),
        "cases": np.minimum(log_cases, 7),
        "noise": np.log(np.exp(-log_cases) + dispersion) / 2,
        "revision": np.sqrt(projections["revision_variance"].astype(np.float64)),
        "growth": WEEK * filtered[:, renewal.GROWTH],
        "growth_score": filtered[:, renewal.GROWTH] / filtered[:, renewal.GROWTH_SD],
        "growth_sd": np.log(filtered[:, renewal.GROWTH_SD]),
        "level_sd": np.log(filtered[:, renewal.LEVEL_SD]),
        "drift": filtered[:, renewal.DRIFT],
        "estimate": past.scaled(history.level),
        "short_misfit": misfits[:, 0],
        "long_misfit": misfits[:, 1],
        "last_week": weeks[:, 0],
        **{f"change_{back}": weeks[:, back] - weeks[:, back + 1] for back in range(3)},
        "earlier_change": (weeks[:, 3] - weeks[:, 7]) / 4,
        "above_half_year": -mean_of_known(weeks[:, :26], axis=1),
        "above_lowest": -np.fmin.reduce((weeks[:, 1:] + weeks[:, :-1]) / 2, axis=1),
        "above_recent_top": -np.fmax.reduce(weeks[:, 1:13], axis=1),
        "above_highest": np.clip(-past.highest_before(), -2, 2),
        "above_season": np.clip(-highest, -2, 2),
        "below_season": np.clip(lowest, -2, 2),
        "faster_than_before": past.rise_against_fastest(),
        "recent_steps": np.log(mean_of_known(steps[:, :4], axis=1) + _LEAST_SPREAD),
        "longer_steps": np.log(mean_of_known(steps, axis=1) + _LEAST_SPREAD),
        "season_cosine": history.season_strength * np.cos(angle),
        "season_sine": history.season_strength * np.sin(angle),
        "season_strength": history.season_strength.astype(np.float64),
        "year_end": _near_year_end(history.days, history.period),
    }


def _near_year_end(days: Integers, period: int) -> Floats:
    """1 for the week around 28 December, when clinics close nearly everywhere."""
    apart = (days - period // 2 + 3 + YEAR / 2) % YEAR - YEAR / 2
    nearness: Floats = np.exp(-np.square(apart / WEEK))
    return nearness


def _relative(scores: Floats, name: str) -> dict[str, Floats]:
    """The damped trend's mean error, and each other member's against it."""
    logs = np.log(scores + _LEAST_SPREAD)
    trend = logs[:, :, OWN_MEMBERS.index("damped_trend")]
    return {
        f"{name}_{member}": trend if member == "damped_trend" else logs[:, :, index] - trend
        for index, member in enumerate(OWN_MEMBERS)
    }


@kernel
def _recent_scores(
    errors: Floats, settled: Integers, memories: Floats, most: int
) -> tuple[Floats, Floats]:
    """By memory, row, horizon and member: the mean absolute error. Then the last error."""
    rows, horizons, members = errors.shape
    scores = np.full((len(memories), rows, horizons, members), np.nan)
    last = np.full(errors.shape, np.nan)
    for slot in range(len(memories)):
        kept = np.exp(-1 / memories[slot])
        for row in range(rows):
            for horizon in range(horizons):
                stop = settled[row, horizon]
                for member in range(members):
                    total = weight = 0.0
                    for earlier in range(max(0, stop - most), stop):
                        total *= kept
                        weight *= kept
                        error = errors[earlier, horizon, member]
                        if not np.isnan(error):
                            total += abs(error)
                            weight += 1
                    if weight > 0:
                        scores[slot, row, horizon, member] = total / weight
                        last[row, horizon, member] = errors[stop - 1, horizon, member]
    return scores, last
