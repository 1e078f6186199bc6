"""Visitors for the tests of the pages: over plain HTTP, and in Chromium."""

import functools
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.experiment_server.harness import server_thread
from tests.experiment_server.web.tools import require
from tests.experiment_server.web.visits import Visitor

PATIENCE_MS = 90_000  # only there to end a hang
# No name resolves, so a page under test can reach nothing but this machine.
_OFFLINE = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="session")
def server_without_jobs(tmp_path_factory):
    with server_thread(tmp_path_factory.mktemp("web") / "armwise.db", scheduler=False) as running:
        yield running


@pytest.fixture
def server(request, server, server_without_jobs):
    """A report costs seconds, so only a test marked `with_jobs` gets a server that makes them."""
    return server if getattr(request, "param", None) == "jobs" else server_without_jobs


@pytest.fixture
def stranger(server):
    with Visitor(server.url) as visitor:
        yield visitor


# Not for the session: while Playwright runs, no other test on this thread can start an event loop.
@pytest.fixture(scope="module")
def chromium():
    path = require(shutil.which("chromium"), "Chromium is missing: apt-get install chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_OFFLINE)


@pytest.fixture
def new_page(chromium, server):
    """Opens a page in a browser profile of its own. A script error or a CSP breach fails."""
    contexts, faults = [], []

    def note(message):
        if "Content Security Policy" in message.text and "frame-ancestors" not in message.text:
            faults.append(message.text)

    def open_page(**options):
        contexts.append(chromium.new_context(base_url=server.url, **options))
        contexts[-1].set_default_timeout(PATIENCE_MS)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", note)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def dashboard(new_page, server):
    """A page on which the researcher has signed in."""
    page = new_page()
    page.goto("/")
    page.get_by_label("Admin token").fill(server.token)
    page.keyboard.press("Enter")
    page.get_by_role("heading", name="Studies", exact=True).wait_for()
    return page


@pytest.fixture
def other_site(tmp_path):
    """The address of another origin, which serves tmp_path."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *line):
            pass

    with ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=tmp_path)
    ) as site:
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}"
        site.shutdown()
