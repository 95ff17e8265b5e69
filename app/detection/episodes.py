"""When an alarm is raised, when it escalates and when it clears."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.domain.arrays import Booleans, Floats, Integers
from app.domain.calendar import WEEK

Kind = Literal["raised", "escalated", "cleared"]
Reason = Literal["threshold", "rise"]

# Far below any boundary, and for over a week: a level that hovers makes one alarm and not many.
CALM_BELOW = 0.2
_ESCALATIONS_APART_DAYS = 2 * WEEK


@dataclass(frozen=True)
class Evidence:
    """One entry for each day with a report, once the region has warmed up."""

    days: Integers
    epidemic: Floats
    above_threshold: Floats
    sharp_rise: Floats
    is_out_of_season: Booleans
    boundary: Floats
    rise_boundary: Floats


@dataclass(frozen=True)
class Standing:
    """What has been decided. `alerted_on` is the open alarm's last raise or escalation."""

    decided_through: int | None = None
    alerted_on: int | None = None


@dataclass(frozen=True)
class Change:
    kind: Kind
    reason: Reason
    day: int
    entry: int


def decide(evidence: Evidence, standing: Standing) -> tuple[list[Change], Standing]:
    """Earlier decisions stand. The latest day may have been revised, so it is decided again."""
    days, alerted_on, through = evidence.days, standing.alerted_on, standing.decided_through
    if not len(days):
        return [], standing
    is_epidemic = evidence.epidemic >= evidence.boundary
    is_rising = evidence.sharp_rise >= evidence.rise_boundary
    has_paused = _for_over_a_week(days, evidence.sharp_rise < CALM_BELOW)
    is_over = has_paused & _for_over_a_week(days, evidence.above_threshold < CALM_BELOW)

    changes = []
    first = 0 if through is None else int(np.searchsorted(days, through, "right"))
    for entry in range(min(first, len(days) - 1), len(days)):
        day = int(days[entry])
        if alerted_on is None:
            if is_epidemic[entry] or (is_rising[entry] and evidence.is_out_of_season[entry]):
                changes.append(
                    Change("raised", "threshold" if is_epidemic[entry] else "rise", day, entry)
                )
                alerted_on = day
        elif is_over[entry]:
            changes.append(Change("cleared", "threshold", day, entry))
            alerted_on = None
        elif is_rising[entry] and day - alerted_on >= _ESCALATIONS_APART_DAYS:
            # Only a renewed rise is news: the last one must have paused since it was announced.
            since = int(np.searchsorted(days, alerted_on + WEEK))
            if has_paused[since:entry].any():
                changes.append(Change("escalated", "rise", day, entry))
                alerted_on = day
    return changes, Standing(max(int(days[-1]), through or 0), alerted_on)


def _for_over_a_week(days: Integers, holds: Booleans) -> Booleans:
    """Whether it holds from the last entry that is at least a week old through to each entry."""
    start = np.maximum(np.searchsorted(days, days - WEEK, "right") - 1, 0)
    failures = np.concatenate([[0], np.cumsum(~holds)])
    result: Booleans = failures[1:] == failures[start]
    return result
