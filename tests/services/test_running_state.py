"""What an update keeps for the next one changes no result."""

from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import select, update

from feverline.pipeline import fusion
from feverline.pipeline.region import RegionAnalysis
from feverline.store.tables.updates import running_states, runs
from tests.support.data import TODAY, configuration, counts, rows

KEYS = ["large", "middling", "small"]
MONITOR = configuration(particles=100) | {
    "regions": [{"key": key, "population": 900_000 - n} for n, key in enumerate(KEYS)]
}
DAYS = 260


@pytest.fixture
def history(service, monkeypatch):
    """By region. Only the largest is on the panel."""
    monkeypatch.setattr(fusion, "_PANEL_REGIONS", 1)
    for monitor in ("fever", "twin"):
        service.call("PUT", f"/monitors/{monitor}", json=MONITOR)
    means = np.where(np.arange(DAYS) % 60 == 50, 120, 30)
    return {key: rows(counts(means, seed), key) for seed, key in enumerate(KEYS)}


def between(history, start, stop):
    return [row for each in history.values() for row in each[start:stop]]


def everything(service, monitor):
    figures = ("region", "date", "observed", "expected", "score", "first_date")
    signals = service.get("signals?limit=1000", monitor)["items"]
    return service.results(monitor), sorted(tuple(it[name] for name in figures) for it in signals)


def test_old_signals_and_results_follow_a_revision_from_before_the_state(service, history):
    service.load(between(history, 0, -16))
    for day in range(DAYS - 16, DAYS, 4):
        service.load(between(history, day, day + 4))
    spike, calm = history["small"][50], history["small"][80]
    assert ("small", spike["date"]) in [it[:2] for it in everything(service, "fever")[1]]
    spike["value"], calm["value"] = 30, 150
    service.load([spike, calm])
    service.load(between(history, 0, None), "twin")
    # Both revisions are too old to teach anything of backfill.
    results, signals = everything(service, "fever")
    dates = [it[1] for it in signals if it[0] == "small"]
    assert (spike["date"] in dates, calm["date"] in dates) == (False, True)
    assert (results, signals) == everything(service, "twin")


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("harm", [{"state": b"x"}, {"digest": "of other data"}], ids=str)
def test_damaged_or_outdated_state_changes_no_result(service, history, harm):
    service.load(between(history, 0, None)[1:])
    kinds = {kind for (kind,) in service.execute(select(running_states.c.kind))}
    assert kinds == {"excess", "record", "panel_record"}
    service.execute(update(running_states).values(harm))
    # A report from the panel has every region concluded again.
    service.load(history["large"][:1])
    service.load(between(history, 0, None), "twin")
    assert everything(service, "fever") == everything(service, "twin")


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_lesser_region_keeps_few_checkpoints_until_its_feed_revises(service, history):
    def reaches():
        stored = service.execute(select(runs.c.checkpoints).order_by(runs.c.region_id))
        return [TODAY.toordinal() - min(day for day, _ in each) for (each,) in stored]

    service.load(between(history, 0, None))
    assert [it < 14 for it in reaches()] == [False, True, True]
    service.load(rows([5], "small", end=TODAY - timedelta(40)))
    assert [it >= 112 for it in reaches()] == [True, False, True]


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize("rising", KEYS[1:])
def test_the_region_that_will_alarm_is_concluded_first(service, history, monkeypatch, rising):
    service.load(between(history, 0, -1))
    history[rising][-1]["value"] = 200
    order, outlook = [], RegionAnalysis.outlook_from
    monkeypatch.setattr(
        RegionAnalysis,
        "outlook_from",
        lambda it, *more: order.append(it.region.key) or outlook(it, *more),
    )
    service.load(between(history, -1, None))
    assert (order[0], sorted(order), service.states()[rising]) == (rising, KEYS, "alarm")
