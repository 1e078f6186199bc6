"""`armwise backup`."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from analysis.records.errors import ArmwiseError
from experiment_server.store.database import backup
from tests.experiment_server.harness import Study, eventually, server_thread


@pytest.mark.posix
def test_a_backup_taken_under_load_is_a_study_that_can_go_on(tmp_path):
    live, copy = tmp_path / "live.db", tmp_path / "copy.db"
    with server_thread(live, scheduler=False) as server, ThreadPoolExecutor(1) as pool:
        study = server.open_study(batches=100)
        crowd = pool.submit(lambda: [study.take_part(f"p{n}", n % 8) for n in range(80)])
        acknowledged = eventually(lambda: study.status()["rewarded"])
        backup(str(live), copy)
        arms = crowd.result()
    assert copy.stat().st_mode & 0o777 == 0o600
    with server_thread(copy, scheduler=False) as server:
        study = Study(server, study.name, study.key)
        assert len(study.log()) == study.status()["assigned"] >= acknowledged
        for number, arm in enumerate(arms):  # the same seed, so the same history again
            assert study.assign(f"p{number}")["arm"] == arm
            study.reward(f"p{number}", number % 8)


def test_a_backup_that_cannot_be_made_says_why_and_writes_nothing(tmp_path):
    foreign, text, target = tmp_path / "foreign.db", tmp_path / "notes.txt", tmp_path / "copy.db"
    text.write_text("notes " * 100)
    with closing(sqlite3.connect(foreign)) as connection:
        connection.execute("CREATE TABLE other (x)")
    for db, to, cause in [
        (tmp_path / "missing.db", target, "no database at"),
        (foreign, target, "not an Armwise database"),
        (text, target, "not a database"),
        (foreign, text, "exists already"),
        (foreign, tmp_path / "missing" / "copy.db", "Can't write the backup"),
        ("postgresql:///studies", target, "pg_dump"),
    ]:
        with pytest.raises(ArmwiseError, match=cause):
            backup(str(db), to)
    assert set(tmp_path.iterdir()) == {foreign, text}
    assert text.read_text() == "notes " * 100
