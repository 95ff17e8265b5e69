"""The hazard that an epidemic reaches a region from those around it, or with the season."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from feverline.domain.arrays import Booleans, Floats
from feverline.domain.monitor import Coupling, Monitor, Region
from feverline.domain.strata import hierarchy_of, split_key, stratum_key
from feverline.epidemics.season import onset_rate

_EARTH_RADIUS_KM = 6371.0
# Judgements: regions count as at least this far apart, and only the strongest few pulls matter.
_NEAREST_KM = 5.0
_MOST_NEIGHBOURS = 8
# Judgements: a region starts one epidemic a year; among growing ones, one within two weeks.
_OWN_DAILY_RATE = 1 / 365
_SURROUNDED_DAILY_RATE = 1 / 14
# The daily rate that a region's own probability is taken to assume, by the target's period. The
# season's rate would not do: it is near 0 in summer. Fitted (`constants` in
# benchmarks/neighbours.py): for weeks on us-onsets, and for days as the lowest that adds no false
# alarm in simulated towns. On nyc-daily it adds one, and lower rates add more.
_ASSUMED_DAILY_RATE = {1: 1 / 42, 7: 1 / 182}


class CouplingTable:
    """An analyst's own. A region's weights are scaled down if they sum to more than 1."""

    def __init__(self, couplings: Sequence[Coupling]) -> None:
        self._weights: dict[str, dict[str, float]] = defaultdict(dict)
        for each in couplings:
            if each.neighbour != each.region:
                self._weights[each.region][each.neighbour] = each.weight

    def neighbours(self, key: str) -> dict[str, float]:
        weights = self._weights.get(key, {})
        total = max(1.0, math.fsum(weights.values()))
        return {neighbour: weights[neighbour] / total for neighbour in sorted(weights)}


class Gravity:
    """A neighbour's pull is its population over its squared distance. A sum of others has none."""

    def __init__(self, regions: Sequence[Region], parents: Collection[str] = ()) -> None:
        self._keys = [region.key for region in regions]
        self._position = {key: index for index, key in enumerate(self._keys)}
        self._populations = np.array([region.population for region in regions], np.float64)
        self._totals = np.array([bool(it.is_total) or it.key in parents for it in regions])
        degrees = np.array([(each.latitude, each.longitude) for each in regions], np.float64)
        self._latitudes, self._longitudes = np.radians(degrees).T

    def neighbours(self, key: str) -> dict[str, float]:
        """The strongest few, with weights that sum to 1. Without coordinates, the largest."""
        index = self._position[key]
        distances = self._distances_from(index)
        farthest = np.fmax.reduce(distances, initial=_NEAREST_KM)
        distances = np.maximum(np.nan_to_num(distances, nan=farthest), _NEAREST_KM)
        pulls = self._populations / distances**2
        pulls[self._totals], pulls[index] = 0, 0
        strongest = np.argsort(-pulls, kind="stable")[
            : min(_MOST_NEIGHBOURS, np.count_nonzero(pulls))
        ]
        return {self._keys[each]: pulls[each] / pulls[strongest].sum() for each in strongest}

    def _distances_from(self, index: int) -> Floats:
        north = np.sin((self._latitudes - self._latitudes[index]) / 2)
        east = np.sin((self._longitudes - self._longitudes[index]) / 2)
        haversine = north**2 + np.cos(self._latitudes) * np.cos(self._latitudes[index]) * east**2
        distances: Floats = 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        return distances


def largest_first(regions: Sequence[Region]) -> list[Region]:
    return sorted(regions, key=lambda region: (-region.population, region.key))


class Neighbours:
    """A group's are the same group in its region's neighbours."""

    def __init__(self, of_regions: CouplingTable | Gravity) -> None:
        self._of_regions = of_regions

    def neighbours(self, key: str) -> dict[str, float]:
        region, group = split_key(key)
        found = self._of_regions.neighbours(region)
        return {stratum_key(other, group): weight for other, weight in found.items()}


def coupling_of(monitor: Monitor) -> Neighbours:
    if (table := monitor.alarm.coupling) is not None:
        return Neighbours(CouplingTable(table))
    return Neighbours(Gravity(largest_first(monitor.regions), hierarchy_of(monitor).children))


def own_onset_rate(phase: Floats, strength: Floats) -> Floats:
    """A day, with no neighbours."""
    return onset_rate(_OWN_DAILY_RATE, phase, strength)


def hazard_per_step(pressure: Floats, own: Floats, step_days: int) -> Floats:
    """`pressure` is the neighbours' weighted chance of being in a growing epidemic."""
    return -np.expm1(-step_days * (own + _SURROUNDED_DAILY_RATE * pressure))


def assumed_rate(step_days: int, is_threshold_given: Booleans) -> Floats:
    """Neighbours say less of a learned threshold, which a wave may cross late or not at all.

    Measured on de-norovirus and dengue: there the weekly rate only added false alarms.
    """
    return np.where(is_threshold_given, _ASSUMED_DAILY_RATE[step_days], _ASSUMED_DAILY_RATE[1])


def with_neighbours(
    alone: Floats,
    pressure: Floats,
    rising: Floats,
    boundary_alone: Floats,
    boundary: Floats,
    assumed: Floats,
) -> Floats:
    """The probability of an epidemic, from that which the region's own reports give `alone`.

    P gains hazard * (1 - P) at each step (Shatskikh's eq. 4.3), and Bayes' rule then multiplies
    its odds. So the odds of a recent start are in proportion to the hazard. An epidemic that
    arrives makes the level rise: the gain counts as far as a rise is likelier than a fall.

    The odds gain at least what the hazard adds to the boundary's, so neighbours delay no alarm.
    """
    arrival = _SURROUNDED_DAILY_RATE * pressure * np.maximum(2 * rising - 1, 0)
    moved = boundary * (1 - boundary_alone) / (boundary_alone * (1 - boundary))
    gain = np.maximum(1 + arrival / assumed, moved)
    probability: Floats = gain * alone / (1 + (gain - 1) * alone)
    return probability
