"""Posting files, undoing imports, and what is flagged."""

import gzip
import random

import pytest

from app.domain.roles import Role
from app.services.access import create_key
from tests.support.data import counts, rows

PATH = "/api/v1/monitors/fever/observations"
CSV = {"content-type": "text/csv"}
ON_BOTH = pytest.mark.parametrize("backend", ["sqlite", "postgresql"])


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def service(service):
    service.create(regions=["north", "south"], streams=[{"key": "visits"}])
    return service


def post(service, batch):
    service.clock.skip(minutes=1)
    response = service.client.post(PATH, json=batch)
    assert response.is_success, response.text
    return response.headers.get("feverline-import")


def undo(service, number):
    service.clock.skip(minutes=1)
    return service.call("POST", f"/monitors/fever/imports/{number}/undo")


def values(service, **query):
    return [each["value"] for each in service.items("observations", **query)]


@ON_BOTH
def test_a_file_is_posted_gzipped_with_options_and_a_dry_run_stores_nothing(service):
    body = gzip.compress("Tag;Ort;Alter;N\n01/10/2025;NORTH;alle;1,5\n".encode("utf-16"))
    headers = CSV | {"content-encoding": "gzip"}
    query = "?region=ort&stream=visits&where=alter=alle"

    def send(more):
        return service.client.post(PATH + query + more, content=body, headers=headers).json()

    assert "--date-order dmy" in send("")["detail"]
    assert "is written date_order" in send("&date-order=dmy")["detail"]
    assert send("&date_order=dmy&dry_run=true")["summary"]["first_date"] == "2025-10-01"
    assert (values(service), service.items("imports")) == ([], [])
    summary = send("&date_order=dmy")["summary"]
    assert "Numbers have a decimal comma." in summary["notes"]
    assert (values(service), service.items("imports")[0]["summary"]) == ([1.5], summary)


@pytest.mark.parametrize("body", ["[]", "date,region,stream,value\n"])
def test_an_empty_batch_is_no_fault(service, body):
    response = service.client.post(PATH, content=body, headers=CSV)
    assert response.json() == {"received": 0, "stored": 0, "unchanged": 0}


def test_a_key_for_one_monitor_posts_there_and_nowhere_else(service):
    service.create("other")
    client = service.anonymous()
    key = create_key(service.installation, "ward", Role.ANALYST, "fever")
    client.headers["authorization"] = f"Bearer {key}"
    assert client.post(PATH, json=rows([1])).status_code == 200
    assert client.post(PATH.replace("fever", "other"), json=rows([1])).status_code == 403
    assert service.items("imports")[0]["source"] == "key ward"
    assert client.post("/api/v1/monitors/fever/imports/1/undo").status_code == 200
    assert service.client.post("/api/v1/monitors/other/imports/1/undo").status_code == 404


@ON_BOTH
def test_undoing_withdraws_and_restores_and_keeps_the_history(service):
    post(service, rows([1, 2, None, None]))
    wrong = post(service, rows([1, 20, 30, 40]))
    before = service.clock().isoformat()
    post(service, rows([41]))
    assert undo(service, wrong) == {"withdrawn": 1, "restored": 1}
    assert values(service) == [1, 2, 41]
    assert values(service, as_of=before) == [1, 20, 30, 40]
    assert [bool(each["undone_at"]) for each in service.items("imports")] == [False, True, False]


@ON_BOTH
def test_a_dated_file_can_be_imported_again_after_it_is_undone(service):
    undo(service, post(service, rows([5], as_of="2025-10-18")))
    post(service, rows([5], as_of="2025-10-18"))
    assert values(service) == [5]
    post(service, rows([6], as_of="2025-10-18T01:00:00Z"))
    assert values(service) == [6]


def test_what_is_in_force_is_as_if_undone_imports_had_never_come(service):
    chance, standing = random.Random(1), {}
    for step in range(40):
        if standing and chance.random() < 0.4:
            undo(service, number := chance.choice(list(standing)))
            del standing[number]
        else:
            sent = [chance.choice([None, 10 * step + day]) for day in range(2)] + [step]
            batch = rows(sent, as_of=f"2025-10-18T{chance.randrange(5):02}:00:00Z")
            standing[post(service, batch)] = batch
        ordered = sorted((row for it in standing.values() for row in it), key=lambda r: r["as_of"])
        expected = {row["date"]: row["value"] for row in ordered}
        assert values(service) == [expected[day] for day in sorted(expected)]


@pytest.mark.parametrize("between", [None, 0])
def test_weekly_totals_sent_to_a_daily_stream_are_refused_naming_the_period(service, between):
    response = service.client.post(PATH, json=rows(([between] * 6 + [700]) * 5))
    assert "like totals for a week, but its period is a day" in response.json()["detail"]
    assert values(service) == []


def test_weekly_totals_that_come_one_by_one_are_flagged(service):
    sent = rows([100] * 30 + ([None] * 6 + [700]) * 2)
    service.post(sent[:-1])
    assert "period is a day" in service.post(sent[-1:])["summary"]["flags"][0]["message"]


def test_weeks_are_refused_by_a_daily_stream(service):
    response = service.client.post(PATH, content="week,area,value\n2025-W01,north,7\n", headers=CSV)
    assert "the period of 'visits' is a day" in response.json()["detail"]


def test_correcting_four_saturdays_of_a_daily_stream_is_no_weekly_total(service):
    service.post(rows([100] * 30))
    assert service.post(rows([110] * 4, step=7))["stored"] == 4


@ON_BOTH
def test_a_flag_is_kept_with_its_values_and_goes_with_them(service):
    post(service, rows(counts([100] * 60) + [None] * 14))
    low = post(service, rows(counts([45] * 14)))
    assert [(it["region"], it["kind"]) for it in service.items("flags")] == [("north", "fall")]
    assert len(values(service)) == 74
    undo(service, low)
    assert service.items("flags") == []


def test_running_totals_are_pointed_out(service):
    service.post(rows(range(100, 400, 10)))
    assert "If these are running totals" in service.items("imports")[0]["summary"]["notes"][0]
