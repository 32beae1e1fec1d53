"""The tests of one file share a workbench. None may log an error or reach beyond loopback."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

import watermain as wm
from tests.browser import LAPTOP, chromium_path, launch, workbench

PATIENCE_MS = 180_000  # the first run compiles the solver


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with workbench(tmp_path_factory.mktemp("bench")) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        if not chromium_path(playwright):
            pytest.skip("no Chromium on PATH; install it, or run `playwright install chromium`")
        expect.set_options(timeout=PATIENCE_MS)
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    """Opens a page on a workbench."""
    troubles = []
    with ExitStack() as stack:

        def start(client, tiles="data:", viewport=LAPTOP):
            page = stack.enter_context(browser.new_context(viewport=viewport)).new_page()
            page.set_default_timeout(PATIENCE_MS)
            page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
            page.on("pageerror", lambda error: troubles.append(error))
            page.on("dialog", lambda box: troubles.append(box.message))
            own = client.address, tiles, "data:", "blob:"
            page.on("request", lambda sent: sent.url.startswith(own) or troubles.append(sent.url))
            page.goto(client.address)
            return page

        yield start
    assert not troubles


def when_coloured(page):
    page.wait_for_function("() => document.getElementById('map').view?.look.node")
    return page


@pytest.fixture
def view(client, visit):
    """Returns a page of the shared workbench, on that network or an empty one."""

    def start(net=None, units=None, **options):
        page = visit(client.open(net, units=units), **options)
        expect(page.locator("#element h2")).to_be_visible()
        return page if net is None else when_coloured(page)

    return start


@pytest.fixture
def servers():
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(workbench(*arguments))


@pytest.fixture
def own_view(servers, visit, tmp_path):
    """Returns a page of a workbench that was started on the user's own file."""

    def start(net, name, *options, **more):
        wm.write(net, tmp_path / name)
        return when_coloured(visit(servers(tmp_path, name, *options), **more))

    return start
