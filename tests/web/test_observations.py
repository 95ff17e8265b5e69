import gzip
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from tests.support.data import TODAY, rows

PATH = "/api/v1/monitors/fever/observations"
STREAMS = [{"key": "visits"}, {"key": "clinic", "period": "week", "kind": "share"}]


@pytest.fixture
def service(service):
    service.create(regions=["north", "south"], streams=STREAMS)
    return service


def one(value, **more):
    return [{"date": "2025-10-01", "region": "north", "stream": "visits", "value": value} | more]


def values(service, path="observations", **query):
    return [each["value"] for each in service.items(path, **query)]


def test_a_revision_keeps_both_and_uses_the_newer(service):
    service.post(one(40))
    service.clock.skip(hours=1)
    service.post(one(35))
    assert values(service) == [35]
    assert values(service, "revisions") == [40, 35]
    assert values(service, as_of=f"{TODAY}T12:30:00Z") == [40]


def test_a_newer_version_wins_although_it_arrived_first(service):
    service.post(one(35, as_of="2025-10-09"))
    service.post(one(40, as_of="2025-10-02"))
    assert values(service) == [35]


def test_a_withdrawal_reads_back_rightly_at_each_moment(service):
    for value, day in ((40, 2), (None, 4), (41, 6)):
        service.post(one(value, as_of=f"2025-10-0{day}T15:00:00Z"))
    known = [values(service, as_of=f"2025-10-0{day}") for day in range(1, 7)]
    assert known == [[], [40], [40], [], [], [41]]


def test_two_revisions_on_one_day_are_both_kept(service):
    for value in (40, 35):
        service.post(one(value, as_of="2025-10-02"))
    assert (values(service), values(service, "revisions")) == ([35], [40, 35])


def test_a_correction_supersedes_a_version_from_a_fast_clock(service):
    service.post(one(40, as_of=f"{TODAY}T20:00:00Z"))
    service.post(one(35))
    assert values(service) == [35]


@pytest.mark.parametrize("more", [{}, {"as_of": f"{TODAY}T08:00:00+02:00"}])
def test_a_repeated_batch_changes_nothing(service, more):
    batch = rows([5, 6, 7], **more)
    assert service.post(batch) == {"received": 3, "stored": 3, "unchanged": 0}
    service.work()
    service.clock.skip(hours=1)
    assert service.post(batch) == {"received": 3, "stored": 0, "unchanged": 3}
    assert (len(service.items("revisions")), service.get("status")["pending"]) == (3, 0)


def test_a_batch_sent_by_several_feeds_at_once_is_stored_once(service):
    with ThreadPoolExecutor(6) as pool:
        receipts = list(pool.map(service.post, [rows(range(30))] * 6))
    assert sorted(each["stored"] for each in receipts) == [0, 0, 0, 0, 0, 30]


def test_a_bad_batch_is_refused_whole_with_row_field_and_cause(service):
    faults = [
        (one(-1, date="2025-09-01"), "value", "negative"),
        (one(1, region="nort"), "region", "the nearest is 'north'"),
        (one(1, stream="other"), "stream", "no stream 'other'"),
        (one(1, date=str(TODAY + timedelta(2))), "date", "future"),
        (one(1, as_of="2030-01-01"), "as_of", "future"),
        (one(9), "value", "differs from row 1"),
        (one(1, stream="clinic"), "denominator", "is a share"),
        (
            one(5, stream="clinic", denominator=4, date="2025-10-08"),
            "value",
            "above its denominator",
        ),
        (one(1, stream="clinic", denominator=4, date="2025-10-09"), "date", "ends on Wednesday"),
    ]
    response = service.client.post(PATH, json=one(8) + [fault[0][0] for fault in faults])
    assert (response.status_code, response.headers["content-type"]) == (
        422,
        "application/problem+json",
    )
    errors = response.json()["errors"]
    for row, (error, (_, field, cause)) in enumerate(zip(errors, faults, strict=True), start=2):
        assert (error["row"], error["field"]) == (row, field)
        assert cause in error["cause"]
    assert service.items("revisions") == []


def test_a_weekly_stream_keeps_the_weekday_it_began_with_until_all_is_withdrawn(service):
    service.post(one(1, stream="clinic", denominator=9))
    response = service.client.post(
        PATH, json=one(1, stream="clinic", denominator=9, date="2025-10-09")
    )
    assert "is a Thursday" in response.json()["detail"]
    service.post(one(None, stream="clinic"))
    assert service.post(one(1, stream="clinic", denominator=9, date="2025-10-09"))["stored"] == 1


def test_observations_and_their_job_commit_together(service, monkeypatch, caplog):
    def fail(*_):
        raise RuntimeError("no job")

    monkeypatch.setattr(service.installation.jobs, "advance", fail)
    assert service.client.post(PATH, json=one(1)).status_code == 500
    assert "no job" in caplog.text
    assert (service.items("revisions"), service.get("status")["pending"]) == ([], 0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_csv_is_taken_plain_or_gzipped(service, pack):
    body = b"date,region,stream,value,denominator\n2025-10-04,south,clinic,3,90\n"
    service.client.post(PATH, content=pack(body), headers={"content-type": "text/csv"})
    (stored,) = service.items("observations", region="south", stream="clinic")
    assert (stored["date"], stored["value"], stored["denominator"]) == ("2025-10-04", 3, 90)


@pytest.mark.parametrize(
    ("body", "media_type", "status"),
    [
        (b"[]", "text/plain", 415),
        (b"{}", "application/json", 422),
        (b"[" * 100_000, "application/json", 422),
        (
            rb'[{"date":"2025-10-01","region":"\u0000\ud800","stream":"x","value":1}]',
            "application/json",
            422,
        ),
        (b" " * (2**25 + 1), "text/csv", 413),
    ],
    ids=["type", "object", "nested", "unprintable", "large"],
)
def test_unfit_bodies_get_a_problem_document(service, body, media_type, status):
    response = service.client.post(PATH, content=body, headers={"content-type": media_type})
    assert response.status_code == response.json()["status"] == status


def test_pages_cover_every_row_once_even_while_revisions_arrive(service):
    service.post(rows(range(5)) + rows(range(5, 10), region="south"))
    seen, query = [], {"limit": 3}
    while query.get("cursor", True):
        page = service.get("observations", **query)
        seen += [each["value"] for each in page["items"]]
        service.post([page["items"][-1] | {"value": 99, "as_of": None}])
        query["cursor"] = page["next"]
    assert seen == list(range(10))


@pytest.mark.parametrize(
    ("query", "status"),
    [("region=west", 404), ("as_of=today", 422), ("limit=10001", 422), ("cursor=x", 422)],
)
def test_bad_queries_are_refused(service, query, status):
    assert service.client.get(f"{PATH}?{query}").status_code == status
