"""A region's projections week by week, how each turned out, and what else was known at the time.

All is on the log scale and relative to the level of the day, so nothing depends on a series' units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from feverline.domain.arrays import (
    Floats,
    Floats32,
    Integers,
    mean_of_known,
    values_at,
)
from feverline.domain.calendar import WEEK, YEAR
from feverline.epidemics.trends import renewal
from feverline.filtering.kernels import kernel
from feverline.forecasting.pool.holiday_dips import usual_dips
from feverline.forecasting.pool.past import HORIZONS, LARGEST_ERROR, OFFSET_CASES, Past, shape_of
from feverline.forecasting.pool.projections import RegionHistory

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
# More regions at once are no quicker.
_LARGEST_BLOCK = 32
_DAMPING_DAYS = 12.0
_CLEAR_SCORE, _POOR_FIT = 1.5, 2.5
# No member may lie further from the level than this, a week ahead and then each further week.
_LARGEST_CHANGE = 1.0 + 1.5 * np.arange(1, 5)
# Added before taking the logarithm of a spread or an error.
_LEAST_SPREAD = 0.02


def damped(growth: Floats, days: float = _DAMPING_DAYS) -> Floats:
    """By row and horizon: where a daily rate leads if it fades in so many days."""
    change: Floats = growth[..., None] * days * -np.expm1(-HORIZONS / days)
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
        return self.offset / OFFSET_CASES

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
        return records_of([history])[0]


def records_of(
    histories: Sequence[RegionHistory], *, is_present_only: bool = False
) -> list[Record]:
    """Regions with the same dates are worked out as one block, several times quicker than apart.

    `is_present_only` leaves out the earlier rows' scores, which only recalibration reads.
    """
    blocks: dict[object, list[int]] = {}
    for at, each in enumerate(histories):
        blocks.setdefault(shape_of(each), []).append(at)
    found: dict[int, Record] = {}
    for alike in blocks.values():
        for start in range(0, len(alike), _LARGEST_BLOCK):
            places = alike[start : start + _LARGEST_BLOCK]
            records = _of_block([histories[at] for at in places], is_present_only)
            found |= zip(places, records, strict=True)
    return [found[at] for at in range(len(histories))]


def _of_block(histories: Sequence[RegionHistory], is_present_only: bool) -> list[Record]:
    past = Past(histories)
    projections = past.projections
    filtered = projections["renewal"].astype(np.float64)
    growth, log_level = filtered[..., renewal.GROWTH], filtered[..., renewal.LOG_LEVEL]
    seasonal = past.scaled(projections["seasonal"])
    exponential = past.scaled(np.exp(projections["exponential"][..., :-1], dtype=np.float64))
    if past.period == 1:
        # A spike fits no exponential, and gives the renewal filter no slope.
        is_flat = np.abs(growth) < _CLEAR_SCORE * filtered[..., renewal.GROWTH_SD]
        exponential[is_flat[..., None] & (projections["exponential"][..., -1] > _POOR_FIT)] = np.nan
    change, usual, years = past.past_years()
    members = np.stack(
        np.broadcast_arrays(
            seasonal[..., 1],
            past.scaled(np.exp(log_level[..., None] + growth[..., None] * HORIZONS)),
            exponential[..., 0, :],
            exponential[..., 1, :],
            past.scaled(np.exp(log_level[..., None] + damped(growth))),
            np.zeros(1),
            past.weeks[..., :1],
            mean_of_known(past.weeks[..., :8], axis=-1)[..., None],
            mean_of_known(past.weeks, axis=-1)[..., None],
            change,
            usual[..., 1:],
            damped(past.further_growth()),
        ),
        axis=-1,
    )
    members = np.clip(members, -_LARGEST_CHANGE[:, None], _LARGEST_CHANGE[:, None])
    outcome = past.scaled(values_at(past.means, past.outcome_slots))
    errors = np.clip(outcome[..., None] - members, -LARGEST_ERROR, LARGEST_ERROR)
    # For each row and horizon, how many rows' outcomes had come by that row's day.
    settled = np.column_stack(
        [np.searchsorted(it, past.slots, "right") for it in past.outcome_slots.T]
    )
    if is_present_only:
        settled[:-1] = 0
    scored = [_recent_scores(it, settled, _SCORE_MEMORIES, _SCORED_ROWS) for it in errors]
    scores, last_errors = np.stack([it[0] for it in scored], 1), np.stack([it[1] for it in scored])
    weeks = np.column_stack([past.slots, past.outcome_slots])
    by_date, by_easter = usual_dips(past.means, past.first_day, past.period, weeks)
    dispersion = projections["dispersion"].astype(np.float64) / past.per_week
    by_day = _evidence_by_day(past, dispersion) | {
        "acceleration": exponential[..., 1, 1] - members[..., 1, OWN_MEMBERS.index("renewal")],
        "bend": exponential[..., 0, 1] - exponential[..., 1, 1],
        "date_dip": by_date[..., 0],
        "easter_dip": by_easter[..., 0],
        "years": np.sqrt(years),
        "above_usual": -usual[..., 0],
        "seasonal_error": last_errors[..., 0, OWN_MEMBERS.index("seasonal")],
        "trend_error": last_errors[..., 0, OWN_MEMBERS.index("damped_trend")],
    }
    by_horizon = {
        "seasonal_below": np.log(seasonal[..., 1] - seasonal[..., 0] + _LEAST_SPREAD),
        "seasonal_above": np.log(seasonal[..., 2] - seasonal[..., 1] + _LEAST_SPREAD),
        "year_end": _near_year_end(past.days[:, None] + HORIZONS, past.period),
        "date_dip": by_date[..., 1:],
        "easter_dip": by_easter[..., 1:],
        **_relative(scores[0], "recent"),
        **_relative(scores[1], "longer"),
    }
    outcome32, members32 = outcome.astype(np.float32), members.astype(np.float32)
    # What follows from the date alone has no axis of regions.
    return [
        Record(
            past.days,
            past.base[at],
            past.offset[at],
            dispersion[at],
            outcome32[at],
            members32[at],
            {name: it[at] if it.ndim == 2 else it for name, it in by_day.items()},
            {name: it[at] if it.ndim == 3 else it for name, it in by_horizon.items()},
            history.largest_case,
        )
        for at, history in enumerate(histories)
    ]


def _evidence_by_day(past: Past, dispersion: Floats) -> dict[str, Floats]:
    projections, weeks = past.projections, past.weeks
    filtered = projections["renewal"].astype(np.float64)
    log_cases = past.base - np.log(past.offset / OFFSET_CASES)
    steps = np.minimum(np.abs(np.diff(weeks[..., :27], axis=-1)), LARGEST_ERROR)
    angle = 2 * np.pi * past.phase.astype(np.float64) / YEAR
    lowest, highest = past.range_in_season()
    misfits = np.log(projections["exponential"][..., -1].astype(np.float64))
    return {
        "is_daily": np.full(len(past.days), float(past.period == 1)),
        "age": np.log1p(np.minimum(past.slots / WEEK, 156)),
        "cases": np.minimum(log_cases, 7),
        "noise": np.log(np.exp(-log_cases) + dispersion) / 2,
        "revision": np.sqrt(projections["revision_variance"].astype(np.float64)),
        "growth": WEEK * filtered[..., renewal.GROWTH],
        "growth_score": filtered[..., renewal.GROWTH] / filtered[..., renewal.GROWTH_SD],
        "growth_sd": np.log(filtered[..., renewal.GROWTH_SD]),
        "level_sd": np.log(filtered[..., renewal.LEVEL_SD]),
        "drift": filtered[..., renewal.DRIFT],
        "estimate": past.scaled(past.level),
        "short_misfit": misfits[..., 0],
        "long_misfit": misfits[..., 1],
        "last_week": weeks[..., 0],
        **{f"change_{back}": weeks[..., back] - weeks[..., back + 1] for back in range(3)},
        "earlier_change": (weeks[..., 3] - weeks[..., 7]) / 4,
        "above_half_year": -mean_of_known(weeks[..., :26], axis=-1),
        "above_lowest": -np.fmin.reduce((weeks[..., 1:] + weeks[..., :-1]) / 2, axis=-1),
        "above_recent_top": -np.fmax.reduce(weeks[..., 1:13], axis=-1),
        "above_highest": np.clip(-past.highest_before(), -2, 2),
        "above_season": np.clip(-highest, -2, 2),
        "below_season": np.clip(lowest, -2, 2),
        "faster_than_before": past.rise_against_fastest(),
        "recent_steps": np.log(mean_of_known(steps[..., :4], axis=-1) + _LEAST_SPREAD),
        "longer_steps": np.log(mean_of_known(steps, axis=-1) + _LEAST_SPREAD),
        "season_cosine": past.strength * np.cos(angle),
        "season_sine": past.strength * np.sin(angle),
        "season_strength": past.strength.astype(np.float64),
        "year_end": _near_year_end(past.days, past.period),
    }


def _near_year_end(days: Integers, period: int) -> Floats:
    """1 for the week around 28 December, when clinics close nearly everywhere."""
    apart = (days - period // 2 + 3 + YEAR / 2) % YEAR - YEAR / 2
    nearness: Floats = np.exp(-np.square(apart / WEEK))
    return nearness


def _relative(scores: Floats, name: str) -> dict[str, Floats]:
    """The damped trend's mean error, and each other member's against it."""
    logs = np.log(scores + _LEAST_SPREAD)
    trend = logs[..., OWN_MEMBERS.index("damped_trend")]
    return {
        f"{name}_{member}": trend if member == "damped_trend" else logs[..., index] - trend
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
