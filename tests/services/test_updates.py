from datetime import timedelta

import pytest
from sqlalchemy import update

from feverline.pipeline.region import RegionAnalysis
from feverline.services.updates import job
from feverline.store.tables import updates as tables
from feverline.store.updates import runs
from tests.support.data import TODAY, counts, rows

HISTORY = rows(counts([50] * 120)) + rows(counts([20] * 120), region="south")


@pytest.fixture
def expected(service):
    for monitor in ("fever", "twin"):
        service.create(monitor, regions=["north", "south"], particles=200)
    service.load(HISTORY, "twin")
    return service.results("twin")


def before_each_forecast(monkeypatch, action):
    original = RegionAnalysis.outlook_from

    def outlook(self, *arguments):
        action(self.region.key)
        return original(self, *arguments)

    monkeypatch.setattr(RegionAnalysis, "outlook_from", outlook)


def days_filtered(monkeypatch):
    """A list that grows by each saved run's."""
    saved, save = [], runs.save

    def noting(connection, updates, engine):
        saved.extend(each.days_filtered for each in updates.values())
        save(connection, updates, engine)

    monkeypatch.setattr(runs, "save", noting)
    return saved


def test_a_new_day_resumes_from_the_stored_checkpoint(service, expected, monkeypatch):
    service.load(HISTORY[:-1])
    saved = days_filtered(monkeypatch)
    service.load(HISTORY[-1:])
    assert (saved, service.results("fever")) == ([1], expected)


@pytest.mark.parametrize(
    "damage",
    [
        update(tables.checkpoints).values(cloud=b"FLN1" + bytes(200)),
        update(tables.runs).values(summaries=b"x"),
    ],
    ids=["checkpoints", "summaries"],
)
def test_a_damaged_cache_is_rebuilt(service, expected, damage):
    service.load(HISTORY[:-1])
    service.execute(damage)
    service.load(HISTORY[-1:])
    assert service.results("fever") == expected


def test_runs_of_another_engine_version_are_computed_again(service, expected):
    service.execute(update(tables.runs).values(engine_version=0))
    job.queue_outdated(service.installation)
    assert service.get("status", "twin")["pending"] == 2
    service.work("twin")
    assert service.results("twin") == expected


def test_a_job_that_is_cut_off_leaves_its_regions_pending(service, expected):
    service.post(HISTORY)
    answers = iter([False, False, False, True])
    job.advance_monitor(service.installation, "fever", lambda: next(answers))
    assert service.get("status")["pending"] == 2
    service.work()
    assert service.results("fever") == expected


@pytest.mark.parametrize("is_overtaken", [False, True])
def test_data_that_arrives_during_a_job_is_not_lost(service, expected, monkeypatch, is_overtaken):
    def arrive(_region):
        monkeypatch.undo()
        service.post(HISTORY[-1:])
        if is_overtaken:
            service.work()

    service.post(HISTORY[:-1])
    before_each_forecast(monkeypatch, arrive)
    service.work()
    assert service.get("status")["pending"] == (0 if is_overtaken else 1)
    service.work()
    assert service.results("fever") == expected


def test_a_failing_region_says_so_holds_up_no_other_and_recovers(service, expected, monkeypatch):
    before_each_forecast(monkeypatch, lambda region: 1 / (region == "south"))
    service.post(HISTORY)
    service.work()
    status = service.get("status")
    assert status["pending"] == 1
    assert [each["error"] for each in status["regions"]] == ["ZeroDivisionError", None]
    assert service.results("fever")["south"] == expected["south"]
    monkeypatch.undo()
    service.work()
    assert (service.get("status")["pending"], service.results("fever")) == (0, expected)


def test_a_region_that_trails_is_forecast_to_the_same_date_as_the_rest(service):
    service.create(regions=["north", "south"], particles=200)
    service.load(rows([50] * 30) + rows([50] * 30, region="south", end=TODAY - timedelta(3)))
    north, south = (service.items(f"regions/{key}/forecast") for key in ("north", "south"))
    assert (len(north), len(south), south[-1]["date"]) == (28, 31, north[-1]["date"])


def test_one_all_zero_region_among_fifty_holds_nothing_up(service):
    keys = [f"r{number}" for number in range(50)]
    service.create(regions=keys, streams=[{"key": "visits", "period": "week"}], particles=200)
    service.load(
        [row for n, key in enumerate(keys) for row in rows(counts([9 * n] * 10, n), key, step=7)]
    )
    assert service.states()["r0"] == "quiet"
    assert service.items("regions/r0/forecast")[0]["quantiles"]["0.5"] == 0
