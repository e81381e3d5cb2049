"""Headless Chromium, for the tests of the page."""

import os
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import require

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            # Chromium refuses to run its sandbox as root.
            chromium_sandbox=os.geteuid() != 0,
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            ],
        )
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens an address. The page may raise no error, break no policy and call no other server."""
    pages, faults = [], []

    def visit(address, **options):
        page = browser.new_page(**{"viewport": {"width": 1360, "height": 800}} | options)
        pages.append(page)
        page.set_default_timeout(60_000)
        own = (address.partition("browse")[0], "data:", "blob:")
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.goto(address)
        return page

    yield visit
    for page in pages:
        page.close()
    assert faults == []


def listed(page):
    return page.locator(".card-id")


def parameters(page):
    return parse_qs(urlsplit(page.evaluate("location.href")).query)


def wait_for_tiles(page, holding):
    expect(page.locator(f".leaflet-tile-loaded[src*='{holding}']").first).to_be_attached()
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)


def drag(page, selector, start, end):
    """From one place in an element to another, each given as shares of its width and height."""
    frame = page.locator(selector).bounding_box()
    for (across, down), then in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(frame["x"] + across * frame["width"], frame["y"] + down * frame["height"])
        then()


def run_python(page, holding):
    """The variables that the page's Python leaves, once it holds this text."""
    expect(page.locator("#detail code")).to_contain_text(holding)
    variables = {}
    exec(page.locator("#detail code").text_content(), variables)
    return variables
