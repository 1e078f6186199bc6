"""Servers and databases for the tests of the server, its pages and its callers."""

import pytest

from tests.experiment_server.harness import Clock, ServerProcess, server_thread
from tests.experiment_server.postgres import Postgres
from tests.experiment_server.web.visits import Visitor


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A whole server on SQLite, on a thread. Tests share it, each with studies of its own."""
    with server_thread(tmp_path_factory.mktemp("server") / "armwise.db") as running:
        yield running


@pytest.fixture
def start_server(tmp_path):
    """Starts `armwise serve` processes in tmp_path, with flags and environment variables."""
    started = []

    def start(*flags, **variables):
        started.append(ServerProcess(tmp_path, *flags, **variables))
        return started[-1]

    yield start
    for process in started:
        process.stop()


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL of the tests' own."""
    with Postgres() as cluster:
        yield cluster


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def new_db(request, tmp_path_factory):
    """Makes an empty database and gives its `db` setting. The test runs on each kind."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database
    return lambda: str(tmp_path_factory.mktemp("db") / "armwise.db")


@pytest.fixture(scope="session")
def clock():
    """The time of `bare_server`."""
    return Clock()


@pytest.fixture(scope="session")
def bare_server(new_db, clock):
    """A server on each kind of database, with no scheduler: the rules must hold without one."""
    with server_thread(new_db(), clock=clock, scheduler=False) as running:
        yield running


@pytest.fixture
def researcher(server):
    with Visitor(server.url) as visitor:
        visitor.sign_in(server.token).raise_for_status()
        yield visitor
