"""A region's record beside what all regions had in common that week: the network's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from feverline.domain.arrays import Floats, Floats32, Integers
from feverline.domain.calendar import WEEK
from feverline.forecasting.pool.past import HORIZONS
from feverline.forecasting.pool.record import OWN_MEMBERS, Record, damped

# These members are also averaged over the regions.
_SHARED_MEMBERS = ("seasonal", "renewal", "past_years_change", "further_streams")
MEMBERS = (*OWN_MEMBERS, *(f"regions_{name}" for name in _SHARED_MEMBERS), "regions_reports")
_SHARED_COLUMNS = [OWN_MEMBERS.index(name) for name in _SHARED_MEMBERS]
_SHARED_BY_DAY = (
    "change_0",
    "change_1",
    "change_2",
    "earlier_change",
    "growth",
    "last_week",
    "above_half_year",
    "above_recent_top",
    "above_highest",
    "above_usual",
    "above_season",
    "seasonal_error",
    "trend_error",
    "recent_steps",
    "date_dip",
    "easter_dip",
)
# Of a record's evidence by horizon: what counts for its own region, and what is averaged.
_OWN_BY_HORIZON = (
    *("seasonal_below", "seasonal_above", "year_end"),
    *(
        f"{memory}_{member}"
        for memory in ("recent", "longer")
        for member in ("seasonal", "damped_trend", "past_years_change")
    ),
)
_SHARED_BY_HORIZON = (
    *("date_dip", "easter_dip"),
    *(f"{memory}_{member}" for memory in ("recent", "longer") for member in OWN_MEMBERS),
)
# A judgement: one region's wrong entry must not move all the others.
_LARGEST_SHARED = 4.0
# Judgements. With fewer other regions, each may move this one's log level by so much.
_ENOUGH_OTHERS, _ROOM_A_DAY = 4, 0.004
# A judgement: a holiday seldom halves a count, so a deeper step down is not taken for a dip.
_DEEPEST_DIP = np.log(2)
_EARLIER_LEVELS = [MEMBERS.index(it) for it in ("last_week", "last_two_months", "last_year")]


@dataclass(frozen=True)
class Common:
    """Sums over regions, and counts of those that had a value, in a row for each week."""

    sums: Floats
    counts: Floats

    @classmethod
    def of(cls, records: Sequence[Record], rows: Sequence[Integers], size: int) -> "Common":
        """`rows` says where the last rows of each record go."""
        parts = [_shared(record, len(at)) for record, at in zip(records, rows, strict=True)]
        sums, counts = np.zeros((2, size, parts[0].shape[1] if parts else 0))
        for values, places in zip(parts, rows, strict=True):
            is_known = ~np.isnan(values)
            sums[places] += np.where(is_known, values, 0)
            counts[places] += is_known
        return cls(sums, counts)


def weeks_back(records: Sequence[Record], through: int) -> tuple[list[Integers], int]:
    """For each record, its rows' places in a `Common`; and how many places there are.

    Row 0 is the present. A region that trails it by over a week has its own put in a spare row.
    """
    weeks = [(through - record.days[:-1]) // WEEK + 1 for record in records]
    size = max((int(each.max(initial=0)) for each in weeks), default=0) + 2
    return [
        np.append(past, 0 if through - record.days[-1] <= WEEK else size - 1)
        for past, record in zip(weeks, records, strict=True)
    ], size


def _shared(record: Record, rows: int) -> Floats:
    by_horizon: list[np.ndarray] = [record.members[-rows:, :, _SHARED_COLUMNS]]
    by_horizon += [record.by_horizon[name][-rows:, :, None] for name in _SHARED_BY_HORIZON]
    columns: list[np.ndarray] = [record.by_day[name][-rows:, None] for name in _SHARED_BY_DAY]
    columns.append(np.concatenate(by_horizon, axis=2).reshape(rows, -1))
    shared: Floats = np.clip(np.hstack(columns), -_LARGEST_SHARED, _LARGEST_SHARED)
    return shared


def input_names(record: Record) -> tuple[list[str], list[str]]:
    """Those of the columns of an `Evidence`, by day and by horizon."""
    return (
        [*record.by_day, *(f"regions_{name}" for name in _SHARED_BY_DAY), "crowd"],
        [*MEMBERS, *_OWN_BY_HORIZON, *(f"regions_{name}" for name in _SHARED_BY_HORIZON)],
    )


@dataclass(frozen=True)
class Evidence:
    """By row; `members` and `by_horizon` also by horizon. NaN is unknown, or an absent member.

    The last column of `by_day` is one over the root of the number of regions.
    """

    members: Floats32
    by_day: Floats32
    by_horizon: Floats32

    def tempered(self) -> "Evidence":
        """Bounds on the members, for two cases that the fit has too few examples of.

        Among a few regions, one's outbreak is most of the mean, and must not become everyone's.
        After a step, which no exponential fits, the levels before it must not pull the forecast
        most of the way back.
        """
        others = np.round(self.by_day[:, -1] ** -2) - 1
        room = np.where(others < _ENOUGH_OTHERS, _ROOM_A_DAY * others, np.inf)[:, None] * HORIZONS
        own = np.nan_to_num(self.members[:, :, OWN_MEMBERS.index("renewal")])
        low, high = np.minimum(own, 0) - room, np.maximum(own, 0) + room
        members = self.members.copy()
        shared = members[:, :, len(OWN_MEMBERS) :]
        shared[:] = np.clip(shared, low[..., None], high[..., None])
        is_step = np.isnan(members[:, :, MEMBERS.index("short_exponential"), None])
        earlier = members[:, :, _EARLIER_LEVELS]
        members[:, :, _EARLIER_LEVELS] = np.where(is_step, earlier.clip(max=_DEEPEST_DIP), earlier)
        return replace(self, members=members)

    @classmethod
    def of(cls, record: Record, common: Common, rows: Integers) -> "Evidence":
        """For the record's last rows, whose places in `common` are `rows`."""
        own, counts = slice(-len(rows), None), common.counts[rows]
        means = common.sums[rows] / np.where(counts > 0, counts, np.nan)
        by_day, by_horizon = np.split(means, [len(_SHARED_BY_DAY)], axis=1)
        by_horizon = by_horizon.reshape(len(rows), len(HORIZONS), -1)
        shared, scores = np.split(by_horizon, [len(_SHARED_MEMBERS)], axis=2)
        regions = counts[:, _SHARED_BY_DAY.index("growth")]
        reported = damped((2 * by_day[:, 0] + by_day[:, 1]) / 3 / WEEK, 3 * WEEK)
        others = np.concatenate([shared, reported[:, :, None]], axis=2)
        others[regions < 2] = np.nan
        members = np.concatenate([record.members[own], others], axis=2, dtype=np.float32)
        columns = [each[own, None] for each in record.by_day.values()]
        columns += [by_day, 1 / np.sqrt(np.maximum(regions, 1))[:, None]]
        layers: list[np.ndarray] = [
            members,
            *(record.by_horizon[name][own, :, None] for name in _OWN_BY_HORIZON),
        ]
        return cls(
            members,
            np.concatenate(columns, axis=1, dtype=np.float32),
            np.concatenate([*layers, scores], axis=2, dtype=np.float32),
        )
