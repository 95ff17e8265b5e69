"""From an empty database to a first forecast, in a browser."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.support.browser import assert_accessible, browser_page, create_first_admin, traces_of
from tests.support.data import counts


def spreadsheet(last):
    lines = ["Fever visits, by town", "Tag;Town;Age;Visits"]
    for town, usual in (("Évry", 80), ("Orly", 30)):
        for back, count in enumerate(counts([usual] * 70)):
            day = f"{last - timedelta(back):%d.%m.%Y}"
            lines += [f"{day};{town};All;{count}", f"{day};{town};0-4;{count // 5}"]
    return {
        "name": "towns.csv",
        "mimeType": "text/csv",
        "buffer": "\n".join(lines).encode("cp1252"),
    }


def test_first_run_to_first_forecast(commands, chromium):
    last = datetime.now(UTC).date() - timedelta(1)
    server = commands.start("serve", "--port", 0)
    with browser_page(chromium, server.address) as page:
        create_first_admin(page, server.link)
        page.get_by_role("main").locator("a[href='/setup/upload']").first.click()
        assert_accessible(page)
        page.get_by_label("File", exact=True).set_input_files(spreadsheet(last))
        page.get_by_label("Name of the new monitor").fill("Fever")
        page.get_by_role("button", name="Read the file").click()

        page.get_by_label("Évry").fill("67000")
        page.get_by_label("Orly").fill("24000")
        page.get_by_role("button", name="Use these populations").click()
        expect(page.get_by_role("alert")).to_contain_text("The column 'Age' tells them apart")
        page.get_by_label("Only rows with").fill("Age=All")
        page.get_by_role("button", name="Read it again").click()
        assert_accessible(page)

        page.get_by_label("Stream name").fill("fever")
        confirm = page.get_by_role("button", name="Import and start Fever")
        expect(confirm).to_be_disabled()
        page.get_by_role("button", name="Read it again").click()
        confirm.click()
        expect(page.get_by_text("140 stored")).to_be_visible()

        expect(page.locator("[data-catching-up]")).to_have_count(0)
        page.get_by_role("table").get_by_role("link", name="Évry").first.click()
        days = [str(day)[:10] for trace in traces_of(page) for day in trace.get("x", ())]
        assert str(last + timedelta(28)) in days

        page.get_by_role("link", name="Data", exact=True).click()
        expect(page.get_by_role("row", name="Orly")).to_contain_text("On time")
        assert_accessible(page)
