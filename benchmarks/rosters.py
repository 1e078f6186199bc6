"""The longest roster and its outcomes, through the commands, beside bare inserts of as many rows.

Meanwhile participants arrive in another study, and their longest wait is noted.
"""

import csv
import itertools
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
from sqlalchemy import Column, Integer, MetaData, Table, Text, insert

from experiment_server.service.files import MOST_ROWS, MOST_ROWS_ON_SQLITE
from experiment_server.store.access import Store
from tests.experiment_server.harness import ServerProcess
from tests.experiment_server.postgres import Postgres

CALLERS, MOST_CALLS_EACH, REST_SECONDS = 4, 5_000, 0.1
NUMBERS = itertools.count()
DESIGN = {
    "pacing": "waves",
    "covariates": {"age": "number", "party": ["left", "centre", "right"]},
    "outcomes": {"trust": "number"},
}


def write_files(folder, size):
    draw, ids = random.Random(1), [f"{number:07}" for number in range(size)]
    levels = DESIGN["covariates"]["party"]
    tables = {
        "roster.csv": [["participant", "age", "party", "phone"]]
        + [[each, draw.randint(18, 90), draw.choice(levels), f"+44 20 {each}"] for each in ids],
        "rewards.csv": [["participant", "reward", "trust"]]
        + [[each, draw.randint(0, 7), round(draw.random(), 3)] for each in ids],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def bare_inserts(db, size):
    """The baseline: as many rows, a statement each, in one transaction on the same database."""
    columns = Column("id", Integer, primary_key=True), Column("participant", Text, unique=True)
    table = Table("baseline", MetaData(), *columns)
    with closing(Store(db)) as store, store.database.transaction(writes=True) as connection:
        table.create(connection)
        started, statement = time.perf_counter(), insert(table)
        for number in range(size):
            connection.execute(statement, {"id": number, "participant": f"{number:07}"})
        seconds = time.perf_counter() - started
        table.drop(connection)
    return seconds


@contextmanager
def arrivals(study):
    """Gives a list that fills with the seconds and the HTTP status of each call to assign."""
    calls, done = [], threading.Event()

    def arrive():
        for _ in range(MOST_CALLS_EACH):
            started = time.perf_counter()
            reply = study.call("assign", json={"participant": f"p{next(NUMBERS)}"})
            calls.append((time.perf_counter() - started, reply.status_code))
            if done.wait(REST_SECONDS):
                return

    with ThreadPoolExecutor(CALLERS) as pool:
        callers = [pool.submit(arrive) for _ in range(CALLERS)]
        try:
            yield calls
        finally:
            done.set()
    for caller in callers:
        caller.result()


def measure(label, db, size, folder):
    write_files(folder, size)
    baseline, server = bare_inserts(db, size), ServerProcess(folder, "--db", db)
    variables = {**os.environ, "ARMWISE_URL": server.url, "ARMWISE_ADMIN_TOKEN": server.token}
    process = psutil.Process(server.process.pid)
    try:
        study = server.open_study(**DESIGN, batch_size=size)
        other = server.open_study(pacing="waves")
        for step, command, *arguments in (
            ("assign, to CSV", "assign", "roster.csv", "--out", "out.csv"),
            ("the same again, to xlsx", "assign", "roster.csv", "--out", "out.xlsx"),
            ("reward", "reward", "rewards.csv"),
        ):
            started, used = time.perf_counter(), sum(process.cpu_times()[:2])
            line = [sys.executable, "-m", "experiment_server.cli", command, study.name, *arguments]
            with arrivals(other) as calls:
                subprocess.run(line, cwd=folder, env=variables, check=True, capture_output=True)
            seconds, cpu = time.perf_counter() - started, sum(process.cpu_times()[:2]) - used
            longest, refused = max(calls)[0], sum(status != 200 for _, status in calls)
            print(
                f"| {label} | {size:,} | {step} | {seconds:.1f} | {cpu:.1f} "
                f"| {seconds / baseline:.1f} | {longest:.2f} | {longest / baseline:.2f} "
                f"| {refused} of {len(calls):,} |"
            )
        status = study.status()
        assert (status["assigned"], status["rewarded"]) == (size, size)
    finally:
        server.stop()


def main():
    print(
        "| Database | Rows | Step | Seconds | Server's CPU seconds | Times bare inserts "
        "| Others' longest wait, seconds | Times bare inserts | Their calls refused |"
    )
    print("|---|--:|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("SQLite", str(folder / "armwise.db"), MOST_ROWS_ON_SQLITE, folder)
        with Postgres() as postgres:
            measure("PostgreSQL", postgres.new_database(), MOST_ROWS, folder)


if __name__ == "__main__":
    main()
