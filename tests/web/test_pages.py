import re
from datetime import UTC, datetime

import pytest
from plotly.graph_objects import Figure

from app.domain.monitor import Stream
from app.web.rendering import amount, chance
from tests.support.browser import assert_accessible, browser_page, sign_in, traces_of
from tests.support.data import configuration, rising, rows
from tests.support.processes import caught_up

MARKUP = '<a href="x">link</a></script><img src=x onerror=alert(1)>'


def test_pages_render_at_every_stage_of_a_monitors_life(service):
    def pages():
        answers = [service.client.get(path) for path in ("/", "/monitors/fever/regions/north")]
        assert [each.status_code for each in answers] == [200, 200]
        return " ".join(each.text for each in answers)

    assert "No monitors yet" in service.client.get("/").text
    service.create()
    assert "No results yet" in pages()
    service.load(rows([0]))
    assert "13 more days" in pages()
    service.load(rows(rising()))
    assert "1 in alarm" in pages()
    assert "No worker is running" in pages()
    missing = service.client.get("/monitors/fever/regions/west", headers={"accept": "text/html"})
    assert (missing.status_code, "<h1>Not Found" in missing.text) == (404, True)


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (1234.6, "count", "1,235"),
        (0.26, "count", "0.3"),
        (0.02345, "share", "2.34%"),
        (0, "index", "0"),
    ],
)
def test_amounts_are_written_in_their_streams_units(value, kind, text):
    assert amount(value, Stream(key="x", kind=kind)) == text


def test_no_chance_is_written_as_certain():
    assert [chance(each) for each in (0, 0.5, 1)] == ["<1%", "50%", ">99%"]


def test_in_a_browser_charts_draw_offline_and_names_stay_text(commands, chromium):
    key, server = commands.key(), commands.start("serve", "--port", 0)
    api, region = server.api(key), "Île #1?"
    monitor = configuration([region], [{"key": "visits", "name": MARKUP}], name=MARKUP)
    monitor["regions"][0]["name"] = MARKUP
    api.call("PUT", "/monitors/fever", json=monitor)
    api.post(rows(rising(), region=region, end=datetime.now(UTC).date()))
    caught_up(api)

    with browser_page(chromium, server.address) as page:
        sign_in(page, server.address, key=key)
        page.get_by_role("link", name=MARKUP).click()
        traces = traces_of(page)
        assert_accessible(page)
        Figure(traces)
        names = {trace["name"] for trace in traces}
        assert {"Reported", "Underlying level", "Forecast of reports", "50% to", "95% to"} <= names
        assert page.locator(".chart .ytitle").first.text_content() == f"{MARKUP} per day"
        assert page.locator("main img, .chart svg a").count() == 0
        assert re.search(r"Chance that it has passed\s+\S*\d+%", page.inner_text("main"))

        page.get_by_role("link", name="API").click()
        page.get_by_text("Send Observations").wait_for()
