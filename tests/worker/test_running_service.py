"""Real processes, a real clock and a real job queue."""

from datetime import UTC, datetime

import pytest
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from tests.support.data import rising, rows
from tests.support.processes import caught_up, eventually


@pytest.fixture
def wave(commands, empty_database_url):
    commands.environment["FEVERLINE_DATABASE_URL"] = empty_database_url
    return rows(rising(), end=datetime.now(UTC).date())


def test_a_rising_series_brings_one_webhook_that_the_standard_library_verifies(
    commands, wave, receiver
):
    key, server = commands.key(), commands.start("serve", "--port", 0)
    api = server.api(key)
    api.create()
    secret = api.add_webhook(receiver.url, monitor="fever")["secret"]
    api.post(wave[:60])
    caught_up(api)
    assert (api.items("alarms"), receiver.requests) == ([], [])
    for day in wave[60:]:
        api.post([day])
    caught_up(api)
    eventually(lambda: api.call("GET", "/webhooks/1/deliveries")["items"][0]["delivered_at"])
    assert len(api.call("GET", "/webhooks/1/deliveries")["items"]) == 1
    eventually(lambda: api.get("regions/north/detection-map")["method"] == "srmc")
    assert server.stop() == 0

    ((body, headers),) = receiver.requests
    notice = Webhook(secret).verify(body, headers)
    assert (notice["type"], notice["data"]["monitor"], notice["data"]["region"]) == (
        "alarm.raised",
        "fever",
        "north",
    )
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(body.replace(b"north", b"south"), headers)
    assert "Traceback" not in server.output


def test_a_separate_worker_takes_over_from_one_killed_while_sending(commands, wave, receiver):
    key, server = commands.key(), commands.start("serve", "--port", 0, "--no-worker")
    api = server.api(key)
    api.create()
    api.add_webhook(receiver.url)
    api.post(wave)
    assert (api.get("status")["pending"], api.client.get("/readyz").json()["workers"]) == (1, 0)

    receiver.may_answer.clear()
    doomed = commands.start("worker")
    eventually(lambda: receiver.requests)
    doomed.kill()
    # The first answer goes to the dead worker, the second makes its successor retry.
    receiver.answers = [(500, {}), (500, {})]
    receiver.may_answer.set()
    commands.start("worker")
    eventually(lambda: api.call("GET", "/webhooks/1/deliveries")["items"][0]["delivered_at"])
    caught_up(api)
    assert (receiver.events, len(set(receiver.ids))) == (["alarm.raised"] * 3, 1)
    assert len(api.items("alarms")) == 1
