"""A routine report's flags are found before the lock is taken, and are right all the same."""

from datetime import timedelta

import pytest

from feverline.services.monitors import flagging
from feverline.services.observations import importing
from tests.support.data import TODAY, rows

KEYS = [f"r{number}" for number in range(10)]


def day_of(region, value, back=0):
    day = str(TODAY - timedelta(back))
    return {"date": day, "region": region, "stream": "visits", "value": value}


# One region's newest count is far too low.
REPORT = [day_of(key, 3 if key == "r0" else 200) for key in KEYS]


@pytest.fixture
def service(service):
    service.create(regions=KEYS)
    service.post([row for key in KEYS for row in rows([200] * 60, key)[:-1]])
    return service


@pytest.fixture
def flagged_under_the_lock(service, monkeypatch):
    found, find_flags = [], flagging.find_flags

    def watching(region, *more):
        if not flagging._TURN.locked():
            found.append(region.key)
        return find_flags(region, *more)

    monkeypatch.setattr(flagging, "find_flags", watching)
    return found


def meanwhile(monkeypatch, change):
    flags_ahead = importing.flags_ahead

    def interrupted(*arguments):
        monkeypatch.setattr(importing, "flags_ahead", flags_ahead)
        found = flags_ahead(*arguments)
        change()
        return found

    monkeypatch.setattr(importing, "flags_ahead", interrupted)


def flags(service):
    return [(it["region"], it["kind"]) for it in service.items("flags")]


def test_none_is_found_under_the_lock(service, flagged_under_the_lock):
    receipt = service.post(REPORT)
    assert (receipt["stored"], receipt["summary"]["flagged"]) == (10, 1)
    assert (flags(service), flagged_under_the_lock) == ([("r0", "incomplete")], [])


def test_a_region_that_got_other_reports_meanwhile_is_flagged_anew(
    service, monkeypatch, flagged_under_the_lock
):
    meanwhile(monkeypatch, lambda: service.post([day_of("r0", 3, n) for n in range(1, 60)]))
    service.post(REPORT)
    assert (flags(service), flagged_under_the_lock) == ([], ["r0", "r0"])


def test_an_override_that_came_meanwhile_counts(service, monkeypatch):
    override = {"region": "r0", "treat": "as_reported", "from": str(TODAY)}
    meanwhile(monkeypatch, lambda: service.call("POST", "/monitors/fever/overrides", json=override))
    service.post(REPORT)
    assert flags(service) == []
