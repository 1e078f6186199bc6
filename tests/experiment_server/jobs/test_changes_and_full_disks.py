"""Jobs while late rewards keep coming, and while the disk is full."""

import errno
import io
import itertools
import json
import threading
import time
import zipfile

import pytest

from experiment_server.jobs import child
from experiment_server.jobs.scheduler import Attempt
from experiment_server.studies import leases
from tests.experiment_server.harness import (
    Clock,
    Study,
    add_study,
    code_of,
    eventually,
    server_thread,
    small_design,
)
from tests.experiment_server.web.visits import text_of


@pytest.fixture
def server(tmp_path):
    clock = Clock()
    clock.now = time.time()  # from which a session's end is reckoned
    with server_thread(tmp_path / "armwise.db", clock=clock, scheduler=False) as running:
        yield running


@pytest.fixture
def study(server):
    """Closed, with twenty people whose rewards may still come."""
    closed = server.open_study(batch_size=20)
    for number in range(20):
        closed.assign(f"p{number}")
    closed.post("close")
    return closed


@pytest.fixture
def meanwhile(study, monkeypatch):
    """Things to happen while a report is made, one for each. It tells the late rewards it saw."""

    def report(self, kind, folder):
        with zipfile.ZipFile(folder / child.BUNDLE) as bundle:
            late = bundle.read("log.csv").count(b",late,")
        events.pop(0)() if events else None
        (folder / child.RESULTS).write_text(json.dumps({"late": late}))
        (folder / child.REPORT).write_text(f"<main>{late} late</main>")
        with zipfile.ZipFile(folder / child.PAPER, "w") as paper:
            paper.writestr("methods.txt", "")

    events = []
    monkeypatch.setattr(Attempt, "_run_child", report)
    return events


def work(study):
    store = study.server.store
    store.clock.now += leases.SETTLING_SECONDS
    Attempt(store, study.name, threading.Event()).run()


def allow_pages(server, pages):
    pragma = f"PRAGMA max_page_count = {pages}"
    server.store.writer.execute(lambda db: db.exec_driver_sql(pragma).all()).result()


def test_an_overtaken_report_is_finished_marked_and_made_again(study, meanwhile, researcher):
    home = f"/studies/{study.name}"
    meanwhile.append(lambda: study.reward("p0", 5))
    work(study)
    assert "Open the earlier report" in text_of(researcher.get(home))
    shown = text_of(researcher.get(f"{home}/report"))
    assert ("out of date" in shown, shown.endswith("0 late")) == (True, True)
    work(study)
    shown = text_of(researcher.get(f"{home}/report"))
    assert ("out of date" in shown, shown.endswith("1 late")) == (False, True)
    assert (study.status()["job"], study.get("results").json()) == (None, {"late": 1})


def test_late_rewards_do_not_put_off_a_report_that_is_owed(server, study, meanwhile):
    work(study)
    for number in range(int(leases.SETTLING_SECONDS)):
        study.reward(f"p{number}", 5)
        server.store.clock.now += 1
    Attempt(server.store, study.name, threading.Event()).run()
    assert study.status()["job"] is None


def test_in_a_trickle_a_caller_gets_all_that_came_before_they_asked(server, study, meanwhile):
    people, looks = itertools.count(), threading.Semaphore(0)

    def late_reward(then=lambda: None):
        study.reward(f"p{next(people)}", 5)
        then()
        while looks.acquire(blocking=False):
            pass
        for _ in range(2):  # the second began after this reward
            assert looks.acquire(timeout=120)

    def asked_for(route):
        """During a report that is overtaken, as the next will be."""
        replies = []
        caller = threading.Thread(target=lambda: replies.append(study.get(route)))
        meanwhile.extend([lambda: late_reward(caller.start), late_reward])
        work(study)
        work(study)
        caller.join()
        return replies[0]

    server.service.scheduler.attempt = lambda name: looks.release()
    assert asked_for("results").json() == {"out_of_date": True, "late": 1}
    assert "out of date" in asked_for("report").text
    files = zipfile.ZipFile(io.BytesIO(asked_for("paper.zip").content)).namelist()
    assert files == ["methods.txt", "OUT-OF-DATE.txt"]


def test_no_report_from_before_somebody_was_forgotten_is_kept(study, meanwhile, researcher):
    work(study)
    study.reward("p0", 5)
    meanwhile.append(lambda: study.post("forget", participant="p1"))
    work(study)
    overview = text_of(researcher.get(f"/studies/{study.name}"))
    assert ("Writing the report" in overview, "earlier report" in overview) == (True, False)
    work(study)
    assert study.get("results").json() == {"late": 1}


@pytest.mark.parametrize("room_for_the_error", [True, False])
def test_a_seal_that_does_not_fit_says_so_and_is_stored_once_it_does(
    server, researcher, monkeypatch, room_for_the_error
):
    def seal(self, kind, folder):
        made.append(kind)
        (folder / child.SEAL).write_bytes(bytes(100_000))
        (folder / child.SUMMARY).write_text('{"fingerprint": "f", "size": 0.05}')
        allow_pages(server, 1)  # no more than it has now

    made, design = [], small_design()
    study = Study(server, design["name"], add_study(server.store, design, sealed=False))
    monkeypatch.setattr(Attempt, "_run_child", seal)
    if not room_for_the_error:
        monkeypatch.setattr("experiment_server.jobs.scheduler._hold_up", lambda *given: None)
    obstacles = {} if room_for_the_error else server.service.scheduler.obstacles
    job = threading.Thread(
        target=Attempt(server.store, study.name, threading.Event(), obstacles).run
    )
    job.start()
    try:
        error = eventually(lambda: study.status()["job"]["error"])
        assert ("can't be stored" in error, "disk is full" in error) == (True, True)
        for tab in ("", "/connect"):
            assert error in text_of(researcher.get(f"/studies/{study.name}{tab}"))
    finally:
        allow_pages(server, 10_000)
        job.join()
    assert (study.status()["state"], study.status()["job"], made) == ("open", None, ["seal"])


def test_a_full_disk_is_named_to_callers_and_on_the_overview(server, researcher):
    study = server.open_study(pacing="waves")
    allow_pages(server, 1)
    roster = "participant\n" + "".join(f"p{number}\n" for number in range(500))
    refused = server.admin.post(f"{study.path}/roster", content=roster)
    assert (code_of(refused), "disk is full" in refused.text) == ((503, "unavailable"), True)
    assert "disk is full" in text_of(researcher.get(f"/studies/{study.name}"))
    assert study.status()["assigned"] == 0


def test_a_full_disk_under_a_temporary_file_is_named_too(server, researcher, monkeypatch):
    def full(*given, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    study = server.open_study(pacing="waves")
    monkeypatch.setattr("analysis.files.people.People.with_arms", full)
    refused = server.admin.post(f"{study.path}/roster", content="participant\na\n")
    assert (code_of(refused), "disk is full" in refused.text) == ((503, "unavailable"), True)
    monkeypatch.setattr(server.service, "status", full)
    assert "disk is full" in text_of(researcher.get(f"/studies/{study.name}"))
