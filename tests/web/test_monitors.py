import pytest

from tests.support.data import configuration, rows

PATH = "/api/v1/monitors/fever"


def test_a_monitor_is_created_read_listed_and_can_be_sent_back(service):
    assert service.client.put(PATH, json=configuration()).status_code == 201
    stored = service.client.get(PATH).json()
    assert (stored["key"], stored["model"], stored["streams"][0]["period"]) == (
        "fever",
        "seasonal",
        "day",
    )
    assert service.client.put(PATH, json=stored).status_code == 200
    assert service.call("GET", "/monitors") == {"items": [stored], "next": None}
    assert service.get("status")["pending"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": "other"}, "not one of the streams"),
        ({"regions": [{"key": "a", "population": 1}] * 2}, "listed 2 times"),
        ({"regions": [{"key": "a", "population": 0}]}, "regions.0.population"),
        ({"regions": [{"key": "a", "population": 1, "latitude": 3}]}, "both latitude and"),
        ({"name": "a\x00b"}, "control characters"),
        ({"particle": 5}, "particle: Extra"),
        ({"model": "oracle"}, "choose from seasonal"),
        ({"parameters": {"infectious_days": 0}}, "parameters.infectious_days"),
        ({"country": "ZZ"}, "no public holidays"),
        ({"alarm": {"false_alarm_cost": 9, "false_alarm_probability": 0.1}}, "not both"),
        (
            {"alarm": {"coupling": [{"region": "north", "neighbour": "x", "weight": 1}]}},
            "region 'x'",
        ),
        ({"key": "other"}, "differs from the key"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_field(service, change, message):
    response = service.client.put(PATH, json=configuration() | change)
    assert response.status_code == 422
    assert message in response.json()["detail"]
    assert service.client.get(PATH).status_code == 404


def test_a_region_that_leaves_and_returns_has_lost_nothing(service):
    service.create(regions=["north", "south"])
    service.load(rows([5] * 20) + rows([9] * 20, region="south"))
    before = service.results("fever")
    service.create(regions=["north"])
    service.work()
    assert (service.get("status")["pending"], list(service.states())) == (0, ["north"])
    assert service.client.get(f"{PATH}/regions/south/forecast").status_code == 404
    service.create(regions=["south", "north"])
    service.work()
    assert service.results("fever") == before


@pytest.mark.parametrize("change", [{"period": "week"}, {"kind": "share"}])
def test_a_stream_cannot_become_what_its_stored_data_is_not(service, change):
    service.create()
    service.post(rows([1, 2, 3]))
    response = service.client.put(PATH, json=configuration(streams=[{"key": "visits"} | change]))
    assert response.status_code == 409
