import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.tools import tool

# Chromium itself must not call home.
_QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET.split())


@pytest.fixture
def new_page(browser):
    """A page keeps what its console complains of. A crash, a dialog or a stray fails the test."""
    pages, faults = [], []

    def keep_at_home(route):
        faults.append(route.request.url)
        route.abort()

    def open_page(**options):
        pages.append(page := browser.new_page(**options))
        page.set_default_timeout(60_000)
        page.complaints = complaints = []
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), keep_at_home)
        page.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture
def page(new_page):
    return new_page()
