import pytest

from app.detection.neighbours import Gravity
from app.domain.monitor import Region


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
