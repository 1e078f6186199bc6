"""Seals and reports get made once, whatever happens to the processes that make them."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from experiment_server.jobs import child, scheduler
from experiment_server.jobs.scheduler import Attempt
from experiment_server.processes import start_child
from experiment_server.store.access import Store
from experiment_server.studies import leases, lifecycle
from tests.experiment_server.harness import (
    Clock,
    add_study,
    code_of,
    eventually,
    server_thread,
    small_design,
)

SLOW = {"batches": 5000, "test": {"statistic": "lr", "simulations": 1_000_000}}


@pytest.fixture
def store(tmp_path):
    with closing(Store(str(tmp_path / "armwise.db"), Clock())) as opened:
        yield opened


def unsealed(store, **changes):
    design = small_design(**changes)
    add_study(store, design, sealed=False)
    return design["name"]


def study_in(store, name):
    return store.read_study(name, lambda connection, entry: entry.study)


def claim(store, name, lease):
    return store.writer.apply(name, lambda ledger, now: leases.claim(ledger.study, lease, now))


def job_process():
    children = psutil.Process().children()
    return next((each for each in children if child.__name__ in each.cmdline()), None)


def test_two_servers_racing_to_seal_make_one_seal(postgres, monkeypatch):
    children, run_child = [], Attempt._run_child
    monkeypatch.setattr(Attempt, "_run_child", lambda *a: (children.append(1), run_child(*a)))
    url = postgres.new_database()
    with closing(Store(url)) as one, closing(Store(url)) as other, ThreadPoolExecutor(2) as pool:
        name = unsealed(one)
        list(pool.map(lambda each: Attempt(each, name, threading.Event()).run(), (one, other)))
        study = study_in(other, name)
    assert (study.state, study.batches_opened, len(children)) == ("open", 1, 1)


def test_a_dead_holder_is_replaced_once_its_lease_runs_out(store):
    name = unsealed(store)
    assert claim(store, name, "dead").result() == "seal"
    store.clock.now += leases.LEASE_SECONDS - 1
    assert claim(store, name, "early").result() is None
    store.clock.now += 1
    assert claim(store, name, "heir").result() == "seal"


def test_a_slow_holder_cannot_store_over_its_heir(store, monkeypatch):
    def overtaken(self, kind, folder):
        store.clock.now += leases.LEASE_SECONDS
        claim(store, name, "heir").result()
        (folder / child.SEAL).write_bytes(b"stale")
        (folder / child.SUMMARY).write_text('{"fingerprint": "stale", "size": 0.05}')

    name = unsealed(store)
    monkeypatch.setattr(Attempt, "_run_child", overtaken)
    Attempt(store, name, threading.Event()).run()
    study = study_in(store, name)
    assert (study.state, study.fingerprint, study.job.lease) == ("sealing", None, "heir")


def test_a_job_ends_when_its_study_is_deleted(store, monkeypatch):
    def deleted_meanwhile(self, kind, folder):
        store.writer.apply("doomed", lambda ledger, now: lifecycle.delete(ledger)).result()
        for file in (child.RESULTS, child.REPORT, child.PAPER):
            (folder / file).write_text("stale")

    add_study(store, small_design(name="doomed"))
    store.writer.apply("doomed", lifecycle.close).result()
    monkeypatch.setattr(Attempt, "_run_child", deleted_meanwhile)
    stopping = threading.Event()
    monkeypatch.setattr(stopping, "wait", lambda seconds: pytest.fail("It is trying again."))
    Attempt(store, "doomed", stopping).run()
    assert store.read(store.catalogue.everything) == []


@pytest.mark.posix
def test_a_job_runs_at_low_priority_and_is_tried_again_if_it_is_killed(store):
    name = unsealed(store, **SLOW)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(Attempt(store, name, threading.Event()).run)
        process = eventually(job_process)
        try:
            eventually(lambda: process.nice() > os.nice(0) or os.nice(0) == 19)
        finally:
            process.kill()
    assert "killed" in study_in(store, name).job.error
    assert claim(store, name, "at once").result() is None
    store.clock.now += 2
    assert claim(store, name, "after a pause").result() == "seal"


def test_a_job_that_hangs_fails_visibly_and_gets_longer_next_time(store, monkeypatch):
    def hanging(module, kind, **options):
        children.append(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"]))
        return children[-1]

    children, name = [], unsealed(store)
    monkeypatch.setattr(scheduler, "start_child", hanging)
    monkeypatch.setattr(scheduler, "_SECONDS_BETWEEN_RENEWALS", 0)
    monkeypatch.setattr(scheduler, "_RENEWALS_WITHOUT_PROGRESS", 3)
    for patience in (3, 6):
        Attempt(store, name, threading.Event()).run()
        study = study_in(store, name)
        assert f"no progress for {patience} seconds" in study.job.error
        assert study.job.lease is None
        assert children[-1].poll() is not None
        store.clock.now = study.job_due


def test_a_job_that_moves_on_may_take_as_long_as_it_needs(store, monkeypatch, tmp_path):
    monkeypatch.setattr(scheduler, "_RENEWALS_WITHOUT_PROGRESS", 3)
    running = Attempt(store, unsealed(store), threading.Event())
    for renewal in range(20):
        (tmp_path / child.PROGRESS).write_text(f'["Simulating", {renewal // 3 / 10}]')
        assert running._follow(tmp_path) == ("Simulating", renewal // 3 / 10)


def test_a_job_whose_server_is_gone_ends_and_removes_its_folder(tmp_path):
    folder = tmp_path / "job"
    folder.mkdir()
    request = {"design": small_design(**SLOW), "seed_hash": "0" * 64}
    (folder / child.REQUEST).write_text(json.dumps(request))
    with start_child(child.__name__, "seal", folder=folder, variables={}) as process:
        try:
            eventually((folder / child.PROGRESS).exists)  # NumPy has loaded beside the watcher
            process.stdin.close()
            assert process.wait(120) == 1
        finally:
            process.kill()
    assert not folder.exists()


def test_closing_a_study_ends_its_sealing(store, monkeypatch):
    monkeypatch.setattr(scheduler, "_SECONDS_BETWEEN_RENEWALS", 0.05)
    name = unsealed(store, **SLOW)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(Attempt(store, name, threading.Event()).run)
        process = eventually(job_process)
        store.writer.apply(name, lifecycle.close).result()
    assert not process.is_running()
    assert leases.owed(study_in(store, name)) is None


def test_a_report_that_fails_says_so_and_is_tried_again_when_asked_for(tmp_path, monkeypatch):
    def out_of_space(self, kind, folder):
        raise OSError(28, "No space left on device")

    def works(self, kind, folder):
        for file in (child.RESULTS, child.REPORT):
            (folder / file).write_text("{}")

    monkeypatch.setattr(Attempt, "_run_child", out_of_space)
    with server_thread(tmp_path / "armwise.db", clock=Clock()) as server:
        study = server.open_study()
        study.post("close")
        failed = study.get("report")
        assert code_of(failed) == (500, "report_failed")
        assert "disk is full" in failed.text
        assert "disk is full" in study.status()["job"]["error"]
        monkeypatch.setattr(Attempt, "_run_child", works)
        assert study.get("results").json() == {}


def test_the_scheduler_closes_and_reports_a_study_whose_last_place_expires(tmp_path, monkeypatch):
    started, clock = threading.Event(), Clock()
    monkeypatch.setattr(Attempt, "_work", lambda self, kind: started.set())
    with server_thread(tmp_path / "armwise.db", clock=clock) as server:
        study = server.open_study(pacing="flow", batches=1, batch_size=1)
        study.assign("leaves")
        study.take_part("stays", 3)
        clock.now += 1800
        eventually(started.is_set)
        assert study_in(server.store, study.name).state == "closed"
