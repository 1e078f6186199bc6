"""Calls that share a commit."""

import asyncio
import threading
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import event

from experiment_server.refusal import Refusal
from experiment_server.store import access
from experiment_server.store.access import Store
from experiment_server.studies import participation
from tests.experiment_server.harness import add_study, code_of, small_design


@pytest.fixture(scope="module")
def store(new_db):
    with closing(Store(new_db())) as opened:
        yield opened


@pytest.fixture
def name(store):
    design = small_design(batch_size=50)
    add_study(store, design)
    return design["name"]


def assigning(participant):
    return lambda ledger, now: participation.assign(ledger, participant, now)


def stored(store, name):
    """The count that another connection sees."""
    return store.read_study(name, lambda connection, entry: entry.study.assigned)


@contextmanager
def held_up(store, name):
    """Calls made meanwhile wait, and so form one group."""
    entered, go = threading.Event(), threading.Event()
    blocker = store.writer.apply(name, lambda ledger, now: (entered.set(), go.wait()))
    entered.wait()
    try:
        yield
    finally:
        go.set()
        blocker.result()


@contextmanager
def before_each_commit(store, action):
    with store.database.transaction(writes=True) as connection:
        engine = connection.engine
    event.listen(engine, "commit", action)
    try:
        yield
    finally:
        event.remove(engine, "commit", action)


def test_waiting_calls_share_one_commit_and_none_is_answered_before_it(store, name):
    calls, answered_at_commit, seen_on_answer = [], [], []
    with before_each_commit(store, lambda _: answered_at_commit.append(len(seen_on_answer))):
        with held_up(store, name):
            for number in range(20):
                calls.append(store.writer.apply(name, assigning(f"p{number}")))
                calls[-1].add_done_callback(lambda _: seen_on_answer.append(stored(store, name)))
        calls[-1].result()
    asyncio.run(store.catch_up(name))  # the last callback has run
    assert answered_at_commit == [0, 0]  # the blocker's commit, and the group's
    assert seen_on_answer == [20] * 20


def test_a_call_that_fails_leaves_no_trace_and_takes_no_other_with_it(store, name):
    def crashes(ledger, now):
        participation.assign(ledger, "half-done", now)
        raise ZeroDivisionError

    def breaks_a_constraint(ledger, now):
        ledger.add(ledger.by_participant("first"))

    def refuses(ledger, now):
        raise Refusal("closed", "No.")

    with held_up(store, name):
        rules = assigning("first"), crashes, breaks_a_constraint, refuses, assigning("last")
        calls = [store.writer.apply(name, rule) for rule in rules]
    outcomes = [type(call.exception() or call.result()).__name__ for call in calls]
    assert outcomes == ["Answer", "ZeroDivisionError", "IntegrityError", "Refusal", "Answer"]
    assert stored(store, name) == 2
    found = store.writer.apply(name, lambda ledger, now: ledger.by_participant("half-done"))
    assert found.result() is None


def test_when_the_commit_fails_no_call_is_acknowledged(store, name):
    def fail(connection):
        raise OSError

    with before_each_commit(store, fail):
        assert isinstance(store.writer.apply(name, assigning("p")).exception(), OSError)
    store.writer.apply(name, assigning("q")).result()
    assert stored(store, name) == 1


def test_a_call_given_up_while_it_waits_is_never_applied(store, name):
    with held_up(store, name):
        abandoned, kept = (store.writer.apply(name, assigning(who)) for who in "ab")
        abandoned.cancel()
    kept.result()
    assert stored(store, name) == 1


def test_a_full_disk_refuses_calls_and_loses_nothing(tmp_path):
    def allow(pages):
        pragma = f"PRAGMA max_page_count = {pages}"
        store.writer.execute(lambda connection: connection.exec_driver_sql(pragma).all()).result()

    with closing(Store(str(tmp_path / "armwise.db"))) as store:
        add_study(store, small_design(name="full", batch_size=500))
        allow(1)  # no more than it has now
        errors = [store.writer.apply("full", assigning(f"{n:0200}")).exception() for n in range(60)]
        assert {error.code for error in errors if error} == {"unavailable"}
        assert stored(store, "full") == errors.count(None)
        allow(10_000)
        assert store.writer.apply("full", assigning("later")).result().status == "assigned"


def test_a_connection_lost_in_the_middle_of_a_call_is_an_outage_and_is_replaced(postgres):
    def cut_off_halfway(ledger, now):
        participation.assign(ledger, "lost", now)
        with psycopg.connect(url) as other:
            other.execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
        participation.assign(ledger, "lost too", now)

    url = postgres.new_database()
    with closing(Store(url)) as store:
        add_study(store, small_design(name="cut"))
        assert store.writer.apply("cut", cut_off_halfway).exception().code == "unavailable"
        store.writer.apply("cut", assigning("next")).result()
        assert stored(store, "cut") == 1


def test_a_database_that_hangs_is_answered_like_one_that_is_down(bare_server, monkeypatch):
    study = bare_server.open_study()
    with held_up(bare_server.store, study.name), monkeypatch.context() as patched:
        patched.setattr(access, "DATABASE_PATIENCE", 0.05)
        assert code_of(study.call("assign", json={"participant": "p"})) == (503, "unavailable")
    assert study.status()["assigned"] == 0


def test_sqlite_commits_reach_the_disk(tmp_path):
    with closing(Store(str(tmp_path / "armwise.db"))) as store:
        asked = store.writer.execute(lambda db: db.exec_driver_sql("PRAGMA synchronous").scalar())
        assert asked.result() == 2  # FULL


def test_postgres_commits_reach_the_disk_whatever_the_connection_says(postgres):
    url = f"{postgres.new_database()}&options=-csynchronous_commit%3Doff"
    with closing(Store(url)) as store:

        def show(connection):
            return connection.exec_driver_sql("SHOW synchronous_commit").scalar()

        assert (store.read(show), store.writer.execute(show).result()) == ("off", "on")
