"""Databases as hosting services keep them: behind a pooler, full, or read-only for a while."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
from sqlalchemy import event

from experiment_server.store import database, sessions
from experiment_server.store.access import Store
from tests.experiment_server.harness import code_of, server_thread


def health_of(server):
    """What /healthz and the metric say."""
    status = server.http.get("/healthz").status_code
    return status, "armwise_database_up 1.0" in server.admin.get("/metrics").text.splitlines()


def test_a_whole_study_runs_behind_pgbouncer(postgres):
    with (
        postgres.pooled(postgres.new_database()) as url,
        server_thread(url, scheduler=False) as server,
        ThreadPoolExecutor(4) as callers,
    ):
        study = server.open_study(pacing="flow", batches=10, batch_size=4)
        list(callers.map(lambda person: study.take_part(f"p{person}", person % 8), range(40)))
        assert sorted(study.log().reward) == sorted(list(range(8)) * 5)
        assert health_of(server) == (200, True)


def test_behind_pgbouncer_every_write_is_durable_and_no_setting_is_left_for_others(postgres):
    def settings(connection):
        names = ("synchronous_commit", "idle_in_transaction_session_timeout")
        return [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names]

    direct = postgres.new_database()
    with psycopg.connect(direct) as admin:
        admin.execute(f"ALTER DATABASE {admin.info.dbname} SET synchronous_commit = off")
    with postgres.pooled(direct) as url, closing(Store(url)) as store:
        for _ in range(4):
            assert store.writer.execute(settings).result() == ["on", "10s"]
            assert store.read(settings) == ["off", "0"]


def test_health_is_red_during_a_read_only_spell_and_no_call_fails_after_it(postgres, monkeypatch):
    monkeypatch.setattr(sessions, "_SECONDS_BETWEEN_TRIALS", 0)
    url = postgres.new_database()
    with (
        server_thread(url, scheduler=False) as server,
        psycopg.connect(url, autocommit=True) as admin,
    ):
        study, change = server.open_study(batch_size=20), f"ALTER DATABASE {admin.info.dbname}"
        admin.execute(f"{change} SET default_transaction_read_only = on")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )
        assert health_of(server) == (503, False)  # before any participant has found out
        for _ in range(4):
            assert code_of(study.call("assign", json={"participant": "p"})) == (503, "unavailable")
        admin.execute(f"{change} RESET default_transaction_read_only")
        for person in range(8):
            study.take_part(f"p{person}", 1)
        assert health_of(server) == (200, True)


def test_a_sqlite_connection_that_became_read_only_is_replaced(tmp_path):
    with server_thread(tmp_path / "armwise.db", scheduler=False) as server:
        study = server.open_study()
        server.store.writer.execute(
            lambda db: db.exec_driver_sql("PRAGMA query_only = ON")
        ).result()
        assert server.http.get("/healthz").status_code == 503
        study.take_part("p", 1)


def test_health_is_red_while_the_disk_is_full_and_recovers_without_calls(tmp_path, monkeypatch):
    def allow(pages):
        pragma = f"PRAGMA max_page_count = {pages}"
        server.store.writer.execute(lambda db: db.exec_driver_sql(pragma).all()).result()

    with server_thread(tmp_path / "armwise.db", scheduler=False) as server:
        study = server.open_study(batch_size=500)
        assert health_of(server) == (200, True)
        allow(1)  # no more than it has now
        assert any("error" in study.assign(f"{person:0200}") for person in range(100))
        assert health_of(server) == (503, False)
        assert "no room" in server.http.get("/healthz").text
        allow(10_000)
        monkeypatch.setattr(database, "_SECONDS_TO_REMEMBER_FULL", 0)
        assert health_of(server) == (200, True)


def test_asking_after_health_often_writes_once(tmp_path, monkeypatch):
    monkeypatch.setattr(sessions, "_SECONDS_BETWEEN_TRIALS", 3600)
    with closing(Store(str(tmp_path / "armwise.db"))) as store:
        commits, logins = [], sessions.Sessions(store)
        event.listen(store.database._writer, "commit", commits.append)
        for _ in range(20):
            asyncio.run(logins.check_health())
    assert len(commits) == 1
