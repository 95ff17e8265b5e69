"""Chromium, failing on any console error or request to another host."""

import re
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 844}
PASSWORD = "tulip anvil meadow"

expect.set_options(timeout=90_000)


@contextmanager
def browser_page(chromium, address, refusals=()):
    """Chromium logs a page's 4xx status as an error; `refusals` lists those that the test wants."""
    faults = []

    def only_ours(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    def on_console(message):
        status = re.search(r"responded with a status of (\d+)", message.text)
        if message.type == "error" and not (status and int(status[1]) in refusals):
            faults.append(f"{message.text} at {message.location}")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport=DESKTOP)
        page.set_default_timeout(90_000)
        page.route("**/*", only_ours)
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        browser.close()
    assert faults == [], faults


def sign_in(page, address, *, email=None, key=None):
    page.goto(f"{address}/sign-in")
    if key:
        page.get_by_label("Key").fill(key)
    else:
        page.get_by_label("E-mail address").fill(email)
        page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("button", name="Sign out").wait_for()


def create_first_admin(page, link, email="admin@example.org"):
    """From the link that `serve` prints on an empty database."""
    page.goto(link)
    page.get_by_label("E-mail address").fill(email)
    page.get_by_label("New password").fill(PASSWORD)
    page.get_by_label("Type it again").fill(PASSWORD)
    page.get_by_role("button", name="Create account").click()
    page.get_by_role("link", name="Set-up").wait_for()


def traces_of(page, chart=0):
    """`chart` is a position on the page, or a figure's name."""
    is_named = isinstance(chart, str)
    found = (
        page.locator(f"#chart-{chart} .chart") if is_named else page.locator(".chart").nth(chart)
    )
    found.locator(".main-svg").first.wait_for(state="attached")
    return found.evaluate("chart => chart.data")


def assert_accessible(page):
    """Light on a desktop and dark on a phone: no serious axe finding, and no sideways scroll."""
    page.wait_for_load_state()
    for size, theme in ((PHONE, "dark"), (DESKTOP, "light")):
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=theme)
        expect(page.locator("html")).to_have_attribute("data-theme", theme)
        # Charts follow a new width a moment later.
        page.wait_for_timeout(50)
        for _ in range(100):
            if not (overflow := page.evaluate("document.documentElement.scrollWidth - innerWidth")):
                break
            page.wait_for_timeout(100)
        assert overflow <= 0, f"{page.url} is {overflow} pixels too wide at {size['width']}"
        serious = [
            (
                each["id"],
                [(node["html"][:200], node["failureSummary"]) for node in each["nodes"][:3]],
            )
            for each in Axe().run(page).response["violations"]
            if each["impact"] in ("serious", "critical")
        ]
        assert serious == [], (page.url, theme, serious)
