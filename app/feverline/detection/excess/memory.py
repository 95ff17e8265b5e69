"""Running state for excesses, so that a new day judges only the last few weeks again."""

from dataclasses import dataclass

import numpy as np

from feverline.domain.arrays import Floats

# Judgements, which change no result. The state moves on so many periods at once, and stays behind
# those that are often revised. A short series is quicker to judge whole.
_STRIDE, _LEAST_TAIL, _SHORTEST = 14, 16, 128


def periods_to_remember(periods: int) -> int:
    return (periods - _LEAST_TAIL) // _STRIDE * _STRIDE if periods >= _SHORTEST else 0


@dataclass(frozen=True)
class ExcessMemory:
    """What was found in the first `periods`. It holds while their inputs have this `digest`.

    `tracker` resumes a `LevelTracker`. `notable` has a row for each period that a signal or an
    alarm could rest on: its slot, and then its judgement.
    """

    digest: str
    periods: int
    tracker: Floats
    notable: Floats

    def as_row(self) -> Floats:
        return np.concatenate(
            [(self.periods, *self.notable.shape), self.notable.ravel(), self.tracker]
        )

    @classmethod
    def from_row(cls, digest: str, row: Floats) -> "ExcessMemory":
        periods, rows, columns = row[:3].astype(np.int64).tolist()
        notable, tracker = row[3 : 3 + rows * columns], row[3 + rows * columns :]
        return cls(digest, periods, tracker, notable.reshape(rows, columns))
