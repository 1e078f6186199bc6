"""A server that talks to the stand-in, and never to Prolific."""

import re
import time

import pytest

from experiment_server.prolific import watcher
from tests.experiment_server.harness import Clock, server_thread
from tests.experiment_server.prolific.stand_in import StandIn
from tests.experiment_server.web.visits import Visitor, hosted


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    clock, db = Clock(), tmp_path_factory.mktemp("prolific") / "armwise.db"
    clock.now = time.time()  # or a login would have run out already
    with pytest.MonkeyPatch.context() as patch, StandIn(page_size=2) as prolific:
        patch.setattr(watcher, "ROUND_SECONDS", 0.02)
        patch.setattr(watcher, "CHECK_PATIENCE", 60)  # or a busy machine would pass for an outage
        settings = {"public_url": "http://lab.example.org", **prolific.settings}
        with server_thread(db, clock=clock, scheduler=False, **settings) as server:
            server.clock, server.db = clock, db
            yield server, prolific


@pytest.fixture
def server(running):
    """Its clock stands still, so a poll is due only once a test has moved it."""
    return running[0]


@pytest.fixture
def prolific(running):
    server, prolific = running
    yield prolific
    prolific.failure = prolific.retry_after = prolific.next_pages_at = None
    prolific.lists_children = True
    prolific.answering.set()
    # Armwise never publishes, approves, pays or adds places: it writes to drafts and nothing else.
    writes = {f"{method} {path}" for method, path in prolific.calls if method != "GET"}
    assert all(re.fullmatch(r"POST /api/v1/studies/|PATCH /api/v1/studies/\w+/", w) for w in writes)
    for status in server.admin.get("/v1/studies").json()["studies"]:
        server.admin.post(f"/v1/studies/{status['name']}/prolific/unlink")
    prolific.calls.clear()
    prolific.studies.clear()


@pytest.fixture
def new_study(server, prolific):
    """Opens a study of twelve with a hosted page."""

    def open_study(page=None, **changes):
        return server.open_study(**hosted(page, **{"pacing": "flow", "batch_size": 4, **changes}))

    return open_study


@pytest.fixture
def linked(new_study):
    study = new_study({"link_secret": True})
    study.post("prolific/draft", minutes=3, payment="0.60").raise_for_status()
    return study


@pytest.fixture
def start(server):
    """Presses Start at a link of Prolific's; gives the page that follows."""
    with Visitor(server.url) as browser:
        yield lambda link: browser.confirm(link.replace("http://lab.example.org", ""), step="start")
