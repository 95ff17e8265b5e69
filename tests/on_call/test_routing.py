"""Who hears what, in how many messages, and what can be sent again."""

import pytest

from feverline.services.alarms.pager import Pager
from feverline.services.updates import job
from tests.support.data import counts, rising, rows
from tests.support.hosted import ROUTING_KEY
from tests.support.on_call import on_both_databases

TOWNS = ["north", "south", "east", "west"]


def heard(receiver):
    return [(each["type"], each["data"]["region"]) for each in receiver.accepted]


@on_both_databases
def test_notices_are_routed_by_monitor_region_and_type(desk):
    desk.create(regions=["north", "south"], particles=200)
    desk.create("other")
    south = desk.connect(monitor="fever", regions=["south"])
    raises, elsewhere = desk.connect(events=["alarm.raised"]), desk.connect(monitor="other")
    desk.outbreak("north", "south")
    desk.calm_down("north", "south")
    assert heard(south) == [("alarm.raised", "south"), ("alarm.cleared", "south")]
    assert heard(raises) == [("alarm.raised", "north"), ("alarm.raised", "south")]
    assert heard(elsewhere) == []


def test_an_incident_is_resolved_though_its_route_has_changed(desk):
    desk.create("other")
    incidents = desk.connect("pagerduty", events=["alarm.raised"])
    desk.outbreak()
    desk.call("PATCH", incidents.path, json={"monitor": "other"})
    desk.calm_down()
    assert (incidents.actions, incidents.incidents) == (["trigger", "resolve"], {})


@on_both_databases
def test_one_update_is_one_chat_message_or_email_but_an_incident_for_each_alarm(desk):
    desk.create(regions=TOWNS, particles=200)
    people = [desk.connect(kind) for kind in ("slack", "teams", "email")]
    program, incidents = desk.connect(), desk.connect("pagerduty")
    desk.post([row for town in TOWNS for row in rows(rising(), town)])
    # Asked between regions whether to stop, this sends what is due, as another job would.
    job.advance_monitor(desk.installation, "fever", lambda: desk.wait(seconds=10))
    desk.work()
    for each in people:
        (text,) = each.texts
        assert all(town in text for town in [*TOWNS, "Alarm: 4 regions (Fever)"])
        assert [it["state"] for it in desk.deliveries(each)] == ["delivered"] * 4
    assert len(program.accepted) == len(incidents.incidents) == 4
    desk.calm_down(*TOWNS)
    assert [len(each.texts) for each in people] == [2] * 3


def test_an_update_that_is_cut_off_still_pages_what_it_had_raised(desk, monkeypatch):
    monkeypatch.setattr(job, "_BLOCK_HERE", 1)
    desk.create(regions=TOWNS, particles=200)
    chat, program = desk.connect("slack"), desk.connect()
    desk.post([row for town in TOWNS for row in rows(rising(), town)])
    job.advance_monitor(desk.installation, "fever", lambda: len(desk.items("alarms")) == 2)
    desk.wait(minutes=4)
    assert (len(program.accepted), chat.texts) == (2, [])
    desk.wait(minutes=1)
    assert chat.texts[0].startswith("Alarm: north, south (Fever)")
    desk.clock.skip(seconds=1)
    desk.work()
    assert chat.texts[1].startswith("Alarm: east, west (Fever)")


def test_a_message_is_the_same_on_each_retry_and_later_alarms_get_their_own(desk):
    desk.create(regions=TOWNS, particles=200)
    chat = desk.connect("teams")
    chat.answers = [(500, {})]
    desk.outbreak("north", "south")
    desk.outbreak("east")
    desk.wait(seconds=3)
    refused, later, retried = [body for body, _ in chat.requests]
    assert refused == retried
    assert b"Alarm: east" in later


def test_an_alarm_is_not_stored_without_its_notices(desk, monkeypatch):
    program, page = desk.connect(), Pager.page

    def failing(*arguments):
        page(*arguments)
        raise RuntimeError

    with monkeypatch.context() as patch:
        patch.setattr(Pager, "page", failing)
        desk.post(rows(rising()))
        desk.work()
    assert (desk.items("alarms"), desk.deliveries(program)) == ([], [])
    desk.work()
    assert program.events == ["alarm.raised"]


def test_a_hospital_that_joins_with_two_years_of_history_pages_nobody(desk):
    """Field case 10."""
    wave = [50] * 250 + [50 * 1.08 ** min(day, 50 - day) for day in range(50)] + [50] * 65
    history = counts(wave * 2)
    everyone = [desk.connect(kind) for kind in ("generic", "slack", "teams", "pagerduty", "email")]
    desk.report(history)
    alarms, before = desk.items("alarms"), desk.items("regions/north/estimates")
    desk.report([round(1.3 * each) for each in history])
    desk.wait(hours=3)
    after = desk.items("regions/north/estimates")
    for day in (100, 400, -1):
        rise = after[day]["quantiles"]["0.5"] / before[day]["quantiles"]["0.5"]
        assert rise == pytest.approx(1.3, abs=0.12)
    assert len(alarms) >= 2
    assert desk.items("alarms") == alarms
    assert [desk.deliveries(each) for each in everyone] == [[]] * 5


@on_both_databases
def test_attempts_are_logged_and_a_failed_notice_is_replayed_under_its_id(desk):
    chat = desk.connect("teams", reminders=0)
    chat.answers = [(502, {}), (404, {})]
    desk.outbreak()
    desk.wait(seconds=3)
    desk.call("POST", f"{chat.path}/test")
    desk.wait()
    assert desk.failing()[chat.id].undelivered == 1
    assert desk.call("POST", f"{chat.path}/replay") == {"queued": 1}
    desk.wait()
    delivery = desk.deliveries(chat)[0]
    attempts = desk.call("GET", f"{chat.path}/deliveries/{delivery['id']}/attempts")["items"]
    assert [(it["outcome"], it["delivered"]) for it in attempts] == [
        ("HTTP 502", False),
        ("HTTP 404", False),
        ("HTTP 202", True),
    ]
    assert (delivery["state"], delivery["replays"], desk.failing()) == ("delivered", 1, {})
    assert desk.items("alarms/1/deliveries") == [delivery]


def test_replaying_a_raise_after_its_clear_leaves_no_incident_open(desk):
    incidents, program = desk.connect("pagerduty"), desk.connect()
    desk.outbreak()
    desk.calm_down()
    for each in (incidents, program):
        desk.call("POST", f"{each.path}/deliveries/{desk.deliveries(each)[0]['id']}/replay")
    desk.wait()
    assert (incidents.actions, incidents.incidents) == (["trigger", "resolve"] * 2, {})
    assert program.ids[:2] == program.ids[2:]


def test_what_a_gone_webhook_missed_is_kept_and_can_be_sent_once_it_is_back(desk):
    program = desk.connect()
    program.answers = [(410, {})]
    desk.call("POST", f"{program.path}/test")
    desk.outbreak()
    desk.calm_down()
    assert (program.accepted, desk.failing()[program.id].cause) == ([], "HTTP 410")
    assert desk.client.post(f"/api/v1{program.path}/replay").status_code == 409
    desk.call("POST", f"{program.path}/enable")
    desk.call("POST", f"{program.path}/replay")
    desk.wait()
    assert heard(program) == [("alarm.raised", "north"), ("alarm.cleared", "north")]


def test_a_webhook_that_was_switched_off_is_not_failing_and_gathers_nothing(desk):
    program = desk.connect()
    program.answers = [(410, {})]
    desk.call("POST", f"{program.path}/test")
    desk.wait()
    desk.call("DELETE", program.path)
    desk.outbreak()
    assert (len(desk.deliveries(program)), desk.failing()) == (1, {})


def test_a_change_keeps_what_it_leaves_out(desk):
    second = desk.connect()
    chat = desk.connect("slack", name="Duty", monitor="fever", regions=["north"], escalate_to=1)
    before = desk.call("GET", chat.path)
    assert (before["reminders"], desk.call("GET", second.path)["reminders"]) == (2, 0)
    after = desk.call("PATCH", chat.path, json={"regions": None, "reminders": 5})
    assert after == before | {"regions": None, "reminders": 5}
    response = desk.client.patch(f"/api/v1{second.path}", json={"escalate_to": chat.id})
    assert "lead back" in response.json()["detail"]


def test_a_webhook_that_could_not_work_is_refused_with_the_field_at_fault(desk, receiver):
    url = {"url": receiver.url}
    for body, field in [
        ({"kind": "slack"}, "url"),
        ({"kind": "teams", "url": "http://[::1]/"}, "url"),
        ({"kind": "pagerduty", **url}, "url"),
        ({"kind": "pagerduty", "routing_key": ROUTING_KEY[1:]}, "routing_key"),
        ({"kind": "email", "recipients": []}, "recipients"),
        ({"kind": "email", "recipients": ["a@b.test\r\nBcc: c@d.test"]}, "recipients.0"),
        ({"kind": "email", "recipients": ["a@b.test, c@d.test"]}, "recipients.0"),
        ({**url, "regions": ["north"]}, "regions"),
        ({**url, "monitor": "fever", "regions": ["nowhere"]}, "regions"),
        ({**url, "events": ["alarm.rased"]}, "events.0"),
        ({**url, "escalate_to": 9}, "escalate_to"),
        ({**url, "remind_after_minutes": 0}, "remind_after_minutes"),
    ]:
        response = desk.client.post("/api/v1/webhooks", json=body)
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
        assert ROUTING_KEY[1:] not in response.text
    desk.restart_with(smtp_url=None)
    response = desk.client.post("/api/v1/webhooks", json={"kind": "email", "recipients": ["a@b.c"]})
    assert "FEVERLINE_SMTP_URL" in response.json()["detail"]
    assert desk.call("GET", "/webhooks")["items"] == []
