from datetime import date, timedelta

import pytest

from feverline.web.api import results
from tests.support.data import TODAY, configuration, counts, rising, rows


def test_results_follow_the_data_and_say_while_they_lag(service):
    service.create(regions=["north", "south"])
    service.post(rows(counts([50] * 40)))
    assert service.get("status")["pending"] == 1
    assert service.items("regions/north/estimates") == service.items("regions/north/forecast") == []
    service.work()

    status = service.get("status")
    assert status["pending"] == 0
    assert [(it["state"], it["data_through"]) for it in status["regions"]] == [
        ("quiet", str(TODAY)),
        ("warming_up", None),
    ]
    estimates = service.items("regions/north/estimates")
    assert (len(estimates), estimates[-1]["date"]) == (40, str(TODAY))
    assert estimates[-1]["quantiles"]["0.025"] < 50 < estimates[-1]["quantiles"]["0.975"]
    assert service.items("regions/north/estimates", **{"from": str(TODAY)}) == estimates[-1:]
    first = service.get("regions/north/estimates", limit=30)
    assert (
        first["items"] + service.items("regions/north/estimates", cursor=first["next"]) == estimates
    )


@pytest.mark.parametrize(("period", "step"), [("day", 1), ("week", 7)])
def test_a_forecast_is_23_ordered_quantiles_for_four_weeks(service, period, step):
    service.create(streams=[{"key": "visits", "period": period}])
    service.load(rows(counts([50] * 30), step=step))
    forecast = service.items("regions/north/forecast")
    ahead = [(date.fromisoformat(each["date"]) - TODAY).days for each in forecast]
    assert ahead == list(range(step, 29, step))
    for each in forecast:
        values = list(each["quantiles"].values())
        assert (len(values), values) == (23, sorted(values))
    assert 40 < forecast[0]["quantiles"]["0.5"] < 62


def test_in_spring_the_peak_lies_ahead_of_a_rise_and_behind_a_fall(service):
    wave, today = rising(), date(2025, 4, 30)
    monitor = configuration(["north", "south"])
    monitor["regions"] = [each | {"latitude": 50, "longitude": 0} for each in monitor["regions"]]
    service.call("PUT", "/monitors/fever", json=monitor)
    service.load(rows(wave, end=today) + rows(wave + wave[:-25:-1], region="south", end=today))
    ahead, behind = (service.get(f"regions/{key}/peak") for key in ("north", "south"))
    assert ahead["probability_passed"] < 0.1
    assert ahead["size"]["quantiles"]["0.5"] > wave[-1]
    assert behind["probability_passed"] > 0.5
    assert (
        abs(date.fromisoformat(behind["date"]["quantiles"]["0.25"]) - (today - timedelta(24))).days
        <= 1
    )
    assert behind["duration"]["quantiles"]["0.025"] >= 25
    assert sum(it["probability"] for it in ahead["date"]["probabilities"]) == pytest.approx(1)


def test_five_days_of_data_are_warming_up_and_say_for_how_long(service):
    service.create()
    service.load(rows([5, 6, 50, 90, 200]))
    (region,) = service.get("status")["regions"]
    assert (region["state"], region["warm_up_days_left"], region["probability"]) == (
        "warming_up",
        9,
        None,
    )


def test_three_rows_in_five_weeks_are_said_to_be_sparse(service):
    service.create(regions=["north", "south"])
    service.load(rows([50, *[None] * 16, 55, *[None] * 16, 48]) + rows(counts([50] * 35), "south"))
    assert [each["sparse"] for each in service.get("status")["regions"]] == [True, False]
    sparse, full = (
        service.items(f"regions/{key}/estimates")[-2]["quantiles"] for key in ("north", "south")
    )
    assert sparse["0.975"] - sparse["0.025"] > 3 * (full["0.975"] - full["0.025"])
    assert "The data is sparse" in service.client.get("/monitors/fever/regions/north").text


def test_a_region_that_falls_silent_is_stale_for_as_long_as_it_is(service):
    service.create(regions=["north", "south"])
    service.load(rows([50] * 30) + rows([50] * 30, region="south", end=TODAY - timedelta(10)))
    assert service.states() == {"north": "quiet", "south": "stale"}
    service.clock.skip(days=10)
    assert service.states() == {"north": "stale", "south": "stale"}
    service.clock.skip(days=400)
    assert service.states() == {"north": "stale", "south": "stale"}


def test_a_monitor_of_old_data_is_shown_as_of_its_last_date(service):
    service.clock.skip(days=400)
    service.create(regions=["north", "south"])
    service.load(rows([50] * 30) + rows([50] * 30, region="south", end=TODAY - timedelta(10)))
    status = service.get("status")
    assert (status["historical"], status["as_of"]) == (True, str(TODAY))
    assert service.states() == {"north": "quiet", "south": "stale"}
    for page in ("/", "/monitors/fever/regions/north"):
        assert "data ends on 18 Oct 2025" in service.client.get(page).text


def test_the_openapi_document_describes_errors_as_problems(service):
    document = service.client.get("/openapi.json").json()
    operation = document["paths"]["/api/v1/monitors/{monitor}/observations"]["post"]
    assert list(operation["responses"]["default"]["content"]) == ["application/problem+json"]
    assert set(operation["requestBody"]["content"]) == {
        "application/json",
        "text/csv",
        "application/octet-stream",
    }
    assert operation["security"] == [{"HTTPBearer": []}]


def test_classic_detectors_are_served_beside_ours(service):
    service.create()
    service.post(rows([9, 11, 10, 12, 8, 10, 10, 9, 11, 10, 10, 30]))
    first = service.get("regions/north/detectors", limit=11)
    (last,) = service.items("regions/north/detectors", cursor=first["next"])
    assert (first["items"][0]["ears_c1"], first["items"][-1]["flagged_by"]) == (None, [])
    assert (last["ears_c2"], last["flagged_by"]) == (15.4919, ["ears_c1", "ears_c2", "ears_c3"])
    assert [last[key] for key in ("farrington", "glr", "cusum")] == [None] * 3


def test_three_years_of_counts_are_judged_against_the_past_years(service):
    service.create(streams=({"key": "visits", "period": "week"},))
    service.post(rows([9, 11, 10] * 52 + [40], step=7))
    *_, before, last = service.items("regions/north/detectors")
    assert before["flagged_by"] == []
    assert {"farrington", "glr", "cusum"} <= set(last["flagged_by"])
    assert last["farrington"] < 1e-6


def test_a_sudden_drop_is_flagged_in_the_status_and_on_the_page(service):
    service.create(particles=200)
    service.load(rows(counts([100] * 60 + [50] * 10)))
    (flag,) = service.get("status")["regions"][0]["flags"]
    assert flag["kind"] == "sudden_drop"
    assert "left the feed" in service.client.get("/monitors/fever/regions/north").text


def test_a_status_is_shared_only_while_many_regions_wait(service, monkeypatch):
    monkeypatch.setattr(results, "MANY_WAITING", 1)
    monkeypatch.setattr(results, "_BUSY_SECONDS", 3600)
    service.create("many", regions=["north", "south", "west"], particles=100)
    pending = []
    for region in ("north", "south", "west"):
        service.post(rows([5] * 30, region), "many")
        pending.append(service.get("status", "many")["pending"])
    monkeypatch.setattr(results, "_BUSY_SECONDS", 0)
    assert [*pending, service.get("status", "many")["pending"]] == [1, 2, 2, 3]
