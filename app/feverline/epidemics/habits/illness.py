"""A region's series with its feeds' habits taken out, which is what the models see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feverline.domain.monitor import Override
from feverline.domain.series import Revisions, Series
from feverline.epidemics.habits.reading import StreamReading, read_stream


@dataclass(frozen=True)
class Illness:
    series: Series
    target: StreamReading

    @classmethod
    def of(cls, revisions: Revisions, overrides: Sequence[Override] = ()) -> "Illness | None":
        """None while the target has no value that can be used."""
        readings = [read_stream(revisions, it, overrides) for it in range(len(revisions.streams))]
        if (target := readings[0]) is None or np.isnan(target.values).all():
            return None
        first_day = int(target.days[np.argmax(~np.isnan(target.values))])
        last_day = max(int(each.days[-1]) for each in readings if each)
        values = np.full((len(readings), last_day - first_day + 1), np.nan)
        denominators, spans = np.ones((2, *values.shape))
        for row, each in enumerate(readings):
            if each:
                step, start = each.stream.days, each.first_day - first_day
                inside = slice(max(0, -(start // step)), None)
                stop = max(0, start + step * len(each.values))
                slots = slice(start + step * inside.start, stop, step)
                values[row, slots], spans[row, slots] = each.values[inside], each.spans[inside]
                denominators[row, slots] = each.denominators[inside]
        through = int(target.days[-1])
        series = Series(revisions.streams, first_day, values, denominators, spans, through)
        return cls(series, target)
