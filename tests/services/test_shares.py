"""Large monitors: what an update leaves alone, and how its work is shared."""

import io
import json
from itertools import pairwise

import numpy as np
import pytest
from sqlalchemy import func, select, update

from feverline.domain.monitor import Monitor
from feverline.domain.strata import hierarchy_of
from feverline.epidemics.reporting.reports import Reports
from feverline.pipeline import fusion
from feverline.pipeline.region import RegionAnalysis
from feverline.services.operations import backups
from feverline.services.updates import job, rounds
from feverline.store.tables import updates as tables
from feverline.store.tables.observations import histories
from tests.support.data import TODAY, configuration, counts, rows
from tests.support.shares import do_a_share, shares_of

KEYS = ["big", "middling", "near", "small", "far"]
# Only the two largest are on the panel, and each region hears the one before it.
MONITOR = configuration(
    particles=100,
    alarm={
        "coupling": [
            {"region": region, "neighbour": neighbour, "weight": 1}
            for neighbour, region in pairwise(KEYS)
        ]
    },
) | {"regions": [{"key": key, "population": 900_000 - n} for n, key in enumerate(KEYS)]}
HISTORY = [
    row
    for seed, key in enumerate(KEYS)
    for row in rows(counts(30 + 1.25 ** np.arange(-100, 20), seed), key)
]


def everything(service, monitor):
    decisions = {it["region"]: it["decision"] for it in service.get("status", monitor)["regions"]}
    return service.results(monitor), decisions


@pytest.fixture
def expected(service, monkeypatch):
    monkeypatch.setattr(fusion, "_PANEL_REGIONS", 2)
    for monitor in ("fever", "twin"):
        service.call("PUT", f"/monitors/{monitor}", json=MONITOR)
    service.load(HISTORY, "twin")
    return everything(service, "twin")


@pytest.fixture
def shared(monkeypatch):
    return lambda: monkeypatch.setattr(job, "_MOST_REGIONS_ALONE", 0)


def last_of(region):
    return [row for row in HISTORY if row["region"] == region][-1]


@pytest.mark.parametrize(("late", "touched"), [("near", ["near", "small"]), ("middling", KEYS)])
def test_a_report_concludes_only_the_regions_that_rest_on_it(
    service, expected, monkeypatch, late, touched
):
    service.load([row for row in HISTORY if row != last_of(late)])
    forecast, outlook = [], RegionAnalysis.outlook_from
    monkeypatch.setattr(
        RegionAnalysis,
        "outlook_from",
        lambda it, *more: forecast.append(it.region.key) or outlook(it, *more),
    )
    service.load([last_of(late)])
    assert (forecast[0], sorted(forecast)) == (late, sorted(touched))
    assert everything(service, "fever") == expected


def lead(service, meanwhile, monitor="fever"):
    """`meanwhile` stands for the helpers, and stops the job by returning True."""
    job.advance_monitor(service.installation, monitor, meanwhile, has_helpers=True)


@pytest.mark.parametrize("times", [1, 2])
def test_shared_work_gives_the_results_of_one_thread(service, expected, shared, times):
    shared()
    for is_today in (False, True):
        service.post([row for row in HISTORY if (row["date"] == str(TODAY)) == is_today])
        lead(service, lambda: do_a_share(service.installation, times))
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)
    alarms = [each["region"] for each in service.items("alarms")]
    assert sorted(alarms) == sorted(KEYS)


def test_a_long_first_load_has_early_results_and_they_are_final(service, expected, monkeypatch):
    monkeypatch.setattr(job, "_MOST_OBSERVATIONS_IN_ONE_ROUND", 100)
    monkeypatch.setattr(rounds, "_FIRST_REGIONS", 1)
    service.post(HISTORY)
    job.advance_monitor(service.installation, "fever", lambda: bool(service.items("alarms")))
    early = service.results("fever")
    assert (early["big"], early["far"]) == (expected[0]["big"], [[], [], []])
    assert service.get("status")["pending"] == len(KEYS)
    service.work()
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)
    assert sorted(each["region"] for each in service.items("alarms")) == sorted(KEYS)


def test_a_long_first_load_shows_a_region_before_the_panel_and_then_corrects_it(
    service, expected, monkeypatch
):
    monkeypatch.setattr(job, "_MOST_OBSERVATIONS_IN_ONE_ROUND", 100)
    monkeypatch.setattr(rounds, "_PROVISIONAL_REGIONS", 1)
    service.post(HISTORY)
    job.advance_monitor(service.installation, "fever", lambda: bool(service.items("alarms")))
    (early, decisions), alarms = everything(service, "fever"), service.items("alarms")
    assert (early["big"][0], early["middling"]) == (expected[0]["big"][0], [[], [], []])
    assert early["big"][1] not in ([], expected[0]["big"][1])
    assert (decisions["big"], service.get("status")["pending"]) == (expected[1]["big"], len(KEYS))
    service.work()
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)
    assert [it for it in service.items("alarms") if it["region"] == "big"] == alarms
    decided = [service.items("regions/big/decisions", it) for it in ("fever", "twin")]
    assert len(decided[0]) == len(decided[1])


@pytest.mark.parametrize("has_trees", [False, True])
@pytest.mark.parametrize("groups", [[], [{"key": "young"}, {"key": "old"}]])
def test_no_round_concludes_a_region_before_all_that_it_rests_on(monkeypatch, has_trees, groups):
    monkeypatch.setattr(fusion, "_PANEL_REGIONS", 3)
    places = np.random.default_rng(0).uniform(0, 50, (150, 3)).tolist()
    regions = [
        {"key": f"r{n}", "population": 1000 + int(100 * size), "latitude": north, "longitude": east}
        | ({"parent": f"r{n - n % 3}"} if has_trees and n % 3 else {})
        for n, (size, north, east) in enumerate(places)
    ]
    monitor = Monitor.model_validate(configuration() | {"regions": regions, "groups": groups})
    strata, filtered = list(hierarchy_of(monitor).strata), []
    found = list(rounds.rounds_of(monitor, strata))
    for to_filter, ready in found:
        filtered += to_filter
        assert all(fusion.regions_needed(monitor, key) <= set(filtered) for key in ready)
    assert (sorted(filtered), found[-1].ready) == (sorted(strata), strata)
    assert len(found[0].to_filter) < len(strata) / 3


def test_a_failed_share_of_regions_without_news_leaves_the_update_pending(
    service, expected, shared
):
    service.load([row for row in HISTORY if row != last_of("big")])
    shared()
    service.post([last_of("big")])

    def meanwhile():
        is_far = any('"far"' in it.input["args"][0] for it in shares_of(service.installation)[:1])
        do_a_share(service.installation, times=0 if is_far else 1)

    lead(service, meanwhile)
    assert service.get("status")["pending"] == 1
    service.work()
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)


def test_a_job_replaces_its_monitors_waiting_shares_and_monitors_take_turns(service, shared):
    shared()
    for monitor in ("fever", "twin"):
        service.call("PUT", f"/monitors/{monitor}", json=MONITOR)
        service.post(HISTORY, monitor)
    for monitor in ("twin", "fever", "fever"):
        lead(service, lambda: True, monitor)
    waiting = [json.loads(*each.input["args"]) for each in shares_of(service.installation)]
    assert [each["regions"] for each in waiting] == [[key] for key in KEYS for _ in range(2)]
    assert service.installation.jobs.shares_left(1) == len(KEYS)


def test_a_restore_leaves_no_share_of_the_data_that_it_replaces(service, shared):
    shared()
    service.call("PUT", "/monitors/fever", json=MONITOR)
    backups.back_up(service.installation, file := io.BytesIO())
    service.post(HISTORY)
    lead(service, lambda: True)
    assert shares_of(service.installation)
    backups.restore(service.installation, io.BytesIO(file.getvalue()), may_replace=True)
    assert not shares_of(service.installation)


@pytest.mark.parametrize(
    ("newer", "gives_way"), [(["far"], False), (["far", "small"], True)], ids=["as many", "more"]
)
def test_forecasts_without_news_give_way_to_more_reports(
    service, expected, shared, newer, gives_way
):
    late = [last_of(key) for key in ("big", *newer)]
    service.load([row for row in HISTORY if row not in late])
    shared()
    service.post(late[:1])
    concluded = tables.bulletins.c.concluded_version
    ((before,),) = set(service.execute(select(concluded)))

    def meanwhile():
        service.post(late[1:])
        do_a_share(service.installation)

    lead(service, meanwhile)
    assert len(service.execute(select(concluded).where(concluded > before))) == (
        1 if gives_way else len(KEYS)
    )
    service.work()
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)


def test_shares_of_a_replaced_configuration_are_dropped(service, expected, shared):
    shared()
    service.call("PUT", "/monitors/fever", json=MONITOR | {"seed": 5})
    service.post(HISTORY)

    def meanwhile():
        service.call("PUT", "/monitors/fever", json=MONITOR)
        do_a_share(service.installation)

    lead(service, meanwhile)
    assert (service.get("status")["pending"], shares_of(service.installation)) == (5, [])
    service.work()
    assert everything(service, "fever") == expected


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("failing", ["big", "near"])
def test_a_region_that_could_not_be_filtered_reaches_the_others_when_it_recovers(
    service, expected, shared, monkeypatch, is_shared, failing
):
    if is_shared:
        shared()
    service.post(HISTORY)
    with monkeypatch.context() as patch:
        plain = RegionAnalysis.filter
        patch.setattr(
            RegionAnalysis,
            "filter",
            lambda it, *more: 1 / (it.region.key != failing) and plain(it, *more),
        )
        service.work()
    status = service.get("status")
    assert [it["region"] for it in status["regions"] if it["error"]] == [failing]
    assert (status["pending"], service.states()["far"]) == (1, "alarm")
    service.work()
    assert (service.get("status")["pending"], everything(service, "fever")) == (0, expected)


@pytest.mark.parametrize(
    ("damage", "late"),
    [
        (update(histories).values(revisions=b"x"), "middling"),
        (update(tables.bulletins).values(notes={}), "middling"),
        (update(tables.runs).values(head="head:64:0"), "middling"),
        (update(tables.bulletins).values(pressure=b"x"), "near"),
    ],
    ids=["histories", "notes", "head", "a neighbour's pressure"],
)
def test_a_lost_cache_is_rebuilt_by_the_next_update_that_needs_it(service, expected, damage, late):
    service.load([row for row in HISTORY if row != last_of(late)])
    service.execute(damage)
    service.load([last_of(late)])
    assert everything(service, "fever") == expected


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_new_day_learns_nothing_again_and_checkpoints_stay_few(service, monkeypatch):
    service.create(particles=100)
    history = rows(counts([40] * 500))
    service.load(history[:470])
    learned, stored = [], []
    learn = Reports._learn
    monkeypatch.setattr(Reports, "_learn", lambda it, day: learned.append(day) or learn(it, day))
    for row in history[470:]:
        service.load([row])
        stored += service.execute(select(func.count()).select_from(tables.checkpoints))[0]
    assert len(learned) == len(set(learned)) in (1, 2)
    assert max(stored) <= 3 + 2 * np.log2(500 / 7)
