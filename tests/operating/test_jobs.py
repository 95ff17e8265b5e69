"""A worker in this process: its queue, its stopping and what it forgets."""

import threading

import pytest
from sqlalchemy import select, text

from feverline.services.replays import jobs as replays
from feverline.store.tables.alarms import decisions
from feverline.store.tables.notices import attempts
from feverline.store.tables.replays import look_backs
from feverline.worker import housekeeping, runner
from tests.support.data import TODAY, rising, rows
from tests.support.processes import eventually

only_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def job_states(service):
    query = "SELECT status FROM workflow_status WHERE name = 'advance' AND status != 'SUCCESS'"
    return [state for (state,) in service.execute(text(query))]


@only_sqlite
def test_waiting_jobs_are_run_as_one_and_a_stopped_one_is_left_for_the_next_worker(
    service, monkeypatch
):
    calls, started = [], threading.Event()

    def advance(_installation, key, should_stop, **_):
        calls.append(key)
        started.set()
        eventually(should_stop)

    monkeypatch.setattr(runner, "advance_monitor", advance)
    service.create()
    for value in range(5):
        service.post(rows([value]))
    with runner.running_worker(service.installation):
        assert started.wait(60)
        assert job_states(service) == ["PENDING"]
        assert service.client.get("/readyz").json()["workers"] == 1
    assert (calls, job_states(service)) == (["fever"], ["ENQUEUED"])
    assert service.client.get("/readyz").json()["workers"] == 0


@only_sqlite
@pytest.mark.slow
def test_a_large_monitors_sum_is_replayed_in_another_process(service, monkeypatch):
    monkeypatch.setattr(replays, "_MOST_STRATA_IN_A_SHORT_ONE", 1)
    monkeypatch.setattr(replays, "replay_whole", lambda *_: 1 / 0)
    service.create(regions=["north", "south"], particles=200)
    service.load(rows(rising()) + rows(rising(), "south"))
    service.client.get("/monitors/fever")
    finished = select(*look_backs.c["error", "result"]).where(look_backs.c.progress.is_(None))
    with runner.running_worker(service.installation):
        eventually(lambda: service.execute(finished))
    ((error, result),) = service.execute(finished)
    assert error is None
    assert result["reported"]["values"][str(TODAY)] == 2 * rising()[-1]


@only_sqlite
@pytest.mark.slow
def test_a_job_whose_end_was_not_recorded_does_not_hold_its_monitor_up(service, monkeypatch):
    calls = []
    monkeypatch.setattr(housekeeping, "_STRANDED_SECONDS", 1)
    monkeypatch.setattr(runner, "advance_monitor", lambda _, key, *__, **___: calls.append(key))
    service.create()
    service.execute(
        text(
            "CREATE TRIGGER no_room BEFORE UPDATE OF status ON workflow_status "
            "WHEN new.status IN ('SUCCESS', 'ERROR') BEGIN SELECT RAISE(ABORT, 'no room'); END"
        )
    )
    service.post(rows([1]))
    with runner.running_worker(service.installation):
        eventually(lambda: len(calls) > 1)
        service.execute(text("DROP TRIGGER no_room"))
        eventually(lambda: not job_states(service))


def test_retention_takes_only_old_routine_records_and_only_if_it_is_set(service, receiver):
    service.create(regions=["north", "south"], particles=200)
    service.add_webhook(receiver.url)
    receiver.answers = [(500, {})]
    wave = rows(rising())
    for some in (wave[:50], wave[50:55], wave[55:-2], wave[-2:-1], rows([50] * 40, "south")):
        service.load(some)
    service.clock.skip(days=1)
    service.deliver()
    service.clock.skip(days=10)
    service.load(wave[-1:])

    def stored():
        query = select(decisions.c.action).order_by(decisions.c.id)
        return [it for (it,) in service.execute(query)], len(service.execute(select(attempts)))

    def worked_with(days):
        service.serve_with(retention_days=days)
        keeper = housekeeping.Housekeeper(service.installation, "one", None, threading.Event())
        keeper._forget_old_records()
        return stored()

    whole = ["wait", "wait", "raise", "hold", "hold", "wait", "hold"]
    tried = len(receiver.requests)
    assert worked_with(None) == worked_with(12) == (whole, tried)
    assert worked_with(5) == (["raise", "wait", "hold"], tried - 2)
    assert service.items("alarms")[0]["explanation"]
