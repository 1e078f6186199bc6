"""The `db` setting in the forms that people paste."""

import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from analysis.records.errors import ArmwiseError
from experiment_server.store.database import Database, file_uri, locate, read_only_connection, shown


@pytest.mark.parametrize(
    "db",
    [
        "host=localhost password=hunter2 dbname=studies",
        "sslmode=require user = me password=hunter2",
        "Server=localhost;Database=studies;Password=hunter2",
        "postgresql:/me:hunter2@localhost/studies",
        "postgres//me:hunter2@localhost/studies",
        "me:hunter2@localhost:5432/studies",
        "jdbc:postgresql://localhost/studies?password=hunter2",
        "psql 'postgresql://me:hunter2@localhost/studies'",
        "$DATABASE_URL",
        "${{Postgres.DATABASE_URL}}",
        "%DATABASE_URL%",
    ],
)
def test_a_connection_string_is_never_taken_for_a_file(tmp_path, monkeypatch, db):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ArmwiseError, match="postgresql://USER:PASSWORD@HOST/DATABASE") as refused:
        Database(db)
    assert "hunter2" not in str(refused.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "db", ["postgres.db", "n=150.db", "me@work/a.db", r"C:\OneDrive@work\a.db", "50% done.db"]
)
def test_an_unusual_file_name_is_still_a_file(db):
    assert locate(db) == Path(db).resolve()


@pytest.mark.parametrize("password", ["hun@ter", "@hun@ter@", "hun@t/er", "hun@t?e#r", "hun:t@er"])
def test_a_password_with_an_at_sign_is_read_whole_and_never_shown(password):
    place = locate(f"postgres://me@lab:{password}@localhost:6543/studies?sslmode=require")
    assert (place.username, place.password, place.host) == ("me@lab", password, "localhost")
    assert shown(place) == "postgresql://me%40lab:***@localhost:6543/studies"


def test_a_password_among_the_options_is_never_shown():
    place = locate("postgresql://localhost:6543/studies?password=hun@ter")
    assert place.query["password"] == "hun@ter"
    assert shown(place) == "postgresql://localhost:6543/studies"


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"C:\Users\Zoë\a #1.db", "file:///C:/Users/Zo%C3%AB/a%20%231.db"),
        (r"\\files\home\a.db", "file:////files/home/a.db"),
    ],
)
def test_a_windows_path_becomes_a_uri_without_a_host(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri


def test_a_file_with_signs_in_its_name_opens_read_only(tmp_path):
    path = tmp_path / "50% é #1.db"
    with (
        closing(Database(str(path))),
        closing(read_only_connection(path)) as reader,
        pytest.raises(sqlite3.OperationalError, match="readonly"),
    ):
        reader.execute("DELETE FROM studies")
