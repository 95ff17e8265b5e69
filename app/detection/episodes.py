"""When an alarm is raised and when it clears."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.domain.arrays import Floats, Integers
from app.domain.calendar import WEEK

# Far below any boundary, and for over a week: a level that hovers makes one alarm and not many.
CLEAR_BELOW = 0.2


@dataclass(frozen=True)
class Evidence:
    """One entry for each day with a report, once the region has warmed up."""

    days: Integers
    probability: Floats
    probability_above: Floats
    hazard: Floats
    boundary: Floats


@dataclass(frozen=True)
class Change:
    kind: Literal["raised", "cleared"]
    day: int
    entry: int


def find_changes(evidence: Evidence, decided_through: int | None, is_open: bool) -> list[Change]:
    """Earlier decisions stand. The latest day may have been revised, so it is decided again."""
    days = evidence.days
    if not len(days):
        return []
    first = 0 if decided_through is None else int(np.searchsorted(days, decided_through, "right"))
    changes = []
    for entry in range(min(first, len(days) - 1), len(days)):
        if is_open:
            past_week = slice(
                max(0, int(np.searchsorted(days, days[entry] - WEEK, "right")) - 1), entry + 1
            )
            is_change = (evidence.probability_above[past_week] < CLEAR_BELOW).all()
        else:
            is_change = evidence.probability[entry] >= max(evidence.boundary[entry], CLEAR_BELOW)
        if is_change:
            changes.append(Change("cleared" if is_open else "raised", int(days[entry]), entry))
            is_open = not is_open
    return changes
