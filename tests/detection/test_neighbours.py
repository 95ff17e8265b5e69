import numpy as np
import pytest

from feverline.detection.neighbours import CouplingTable, Gravity, hazard_per_step, own_onset_rate
from feverline.domain.monitor import Coupling, Region


def at(key, longitude, population=1000):
    latitude = None if longitude is None else 0
    return Region(key=key, population=population, latitude=latitude, longitude=longitude)


def test_pull_grows_with_population_and_falls_with_squared_distance():
    gravity = Gravity([at("a", 179.5), at("b", -179.5), at("c", 177.5, population=2000)])
    assert gravity.neighbours("a") == pytest.approx({"b": 2 / 3, "c": 1 / 3})


def test_without_coordinates_population_decides():
    gravity = Gravity([at("a", None), at("b", None, 3000), at("c", None)])
    assert gravity.neighbours("a") == pytest.approx({"b": 0.75, "c": 0.25})


def test_a_lone_region_has_no_neighbours():
    assert Gravity([at("a", 0)]).neighbours("a") == {}


def test_an_analysts_table_is_used_as_given_unless_it_sums_past_one():
    weights = {("a", "b"): 0.3, ("b", "a"): 1, ("b", "c"): 1, ("b", "b"): 1}
    table = CouplingTable(
        [Coupling(region=a, neighbour=b, weight=w) for (a, b), w in weights.items()]
    )
    assert [table.neighbours(key) for key in "abc"] == [{"b": 0.3}, {"a": 0.5, "c": 0.5}, {}]


def test_the_season_moves_the_hazard_within_the_year_and_neighbours_add_to_it():
    phase, calm = np.arange(-182.0, 183), np.zeros(365)
    seasonal = hazard_per_step(calm, rate := own_onset_rate(phase, calm + 0.7), 1)
    assert seasonal.sum() == pytest.approx(1, abs=0.01)
    assert phase[seasonal.argmax()] == -45
    assert (hazard_per_step(calm + 0.5, rate, 1) > seasonal + 0.03).all()
