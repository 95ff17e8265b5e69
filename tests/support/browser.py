"""Chromium, failing on any console error or request to another host."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def browser_page(chromium, address):
    faults = []

    def only_ours(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(90_000)
        page.route("**/*", only_ours)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        browser.close()
    assert faults == []


def traces_of(page, chart=0):
    page.locator(".chart .main-svg").first.wait_for()
    return page.locator(".chart").nth(chart).evaluate("chart => chart.data")
