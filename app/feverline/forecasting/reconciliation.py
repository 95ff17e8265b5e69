"""Making the forecasts of a sum and of its parts agree.

A sum is forecast from its own series, so its bands allow for its parts moving together. Only the
centres are moved. Going up, a sum's centre is mixed with that of its parts' total. Going down, the
parts share what is left of the difference, the least certain taking most.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from feverline.domain.arrays import Floats
from feverline.domain.strata import group_of
from feverline.forecasting.pool.forecast import PooledForecast
from feverline.forecasting.pool.past import HORIZONS

# Judgements. A sum shows a shared trend better than its parts do, and a part its own outbreak.
_OWN_WEIGHT = 0.6
_LARGEST_LOG_FACTOR = 1.5
_NEWTON_STEPS = 6


def reconcile(
    forecasts: Mapping[str, PooledForecast], parts: Mapping[str, Sequence[str]]
) -> dict[str, list[float]]:
    """A factor for each horizon, by stratum. `parts` says what each is the sum of, if of any."""
    # A sum is left alone if a part has no forecast, since the others do not add up to it.
    parts = {key: parts[key] if forecasts.keys() >= {*parts[key]} else () for key in forecasts}
    inner = {part for some in parts.values() for part in some}
    tree = _Tree(forecasts, parts)
    for key in sorted(forecasts):
        if parts[key] and key not in inner and not group_of(key):
            tree.settle(key)
    for key in sorted(forecasts):
        tree.follow_parts(key)
    return {key: factors.tolist() for key, factors in tree.factors.items()}


class _Tree:
    """Parts may end on other days than their sum, so all are compared on the sum's."""

    def __init__(
        self, forecasts: Mapping[str, PooledForecast], parts: Mapping[str, Sequence[str]]
    ) -> None:
        self._forecasts, self._parts = forecasts, parts
        self._mixed: dict[str, Floats] = {}
        self.factors: dict[str, Floats] = {}

    def settle(self, root: str) -> None:
        day = self._forecasts[root].day
        self._share_out(root, self._mix(root, day), day)

    def follow_parts(self, key: str) -> Floats:
        """A parent's group is the sum of that group in its parts, which are settled by now."""
        forecast = self._forecasts[key]
        if key not in self.factors and self._parts[key]:
            total = sum(
                (
                    self._forecasts[part].course(forecast.day, self.follow_parts(part))
                    for part in self._parts[key]
                ),
                np.zeros(len(HORIZONS)),
            )
            self.factors[key] = _bounded(total / forecast.course(forecast.day))
        return self.factors.get(key, np.ones(len(HORIZONS)))

    def _mix(self, key: str, day: int) -> Floats:
        level = self._forecasts[key].course(day)
        if parts := self._below(key):
            total = np.sum([self._mix(part, day) for part in parts], axis=0)
            level = _OWN_WEIGHT * level + (1 - _OWN_WEIGHT) * total
        self._mixed[key] = level
        return level

    def _share_out(self, key: str, level: Floats, day: int) -> None:
        forecast = self._forecasts[key]
        factors = np.append(1, _bounded(level / forecast.course(day)))
        self.factors[key] = np.interp(forecast.day - day + HORIZONS, [0, *HORIZONS], factors)
        if not (parts := self._below(key)):
            return
        levels = np.array([self._mixed[part] for part in parts])
        doubts = np.array([self._forecasts[part].pooled.spread.mean(axis=1) for part in parts])
        for _ in range(_NEWTON_STEPS):
            total = levels.sum(axis=0)
            step = np.log(level / total) * total / (levels * doubts).sum(axis=0)
            levels = levels * _bounded(np.exp(np.minimum(step * doubts, 40)))
        for part, own in zip(parts, levels, strict=True):
            self._share_out(part, own, day)

    def _below(self, key: str) -> Sequence[str]:
        return () if group_of(key) else self._parts[key]


def _bounded(factors: Floats) -> Floats:
    bounded: Floats = np.clip(factors, *np.exp([-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR]))
    return bounded
