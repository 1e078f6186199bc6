"""Assigning and rewarding a table of 100,000 rows, against as many bare inserts."""

import asyncio
import tempfile
import time
from contextlib import closing

from sqlalchemy import text

from experiment_server.service import Service
from experiment_server.settings import Settings
from experiment_server.store.access import Store
from tests.experiment_server.harness import TOKEN, add_study, small_design
from tests.experiment_server.postgres import Postgres

ROWS = 100_000
DESIGN = small_design(
    name="waves",
    pacing="waves",
    batch_size=ROWS,
    test={"statistic": "bols", "simulations": 19},
    covariates={"age": "number", "party": ["left", "right"]},
    outcomes={"trust": "number"},
)
IDS = [f"{number * 0x9E3779B97F4A7C15 % 2**64:024x}" for number in range(ROWS)]
PEOPLE = [{"participant": who, "age": n % 80, "party": "left"} for n, who in enumerate(IDS)]
REWARDS = [{"participant": who, "reward": n % 8, "trust": n % 5} for n, who in enumerate(IDS)]


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def insert_bare(store):
    with store.database.transaction(writes=True) as connection:
        connection.execute(text("CREATE TABLE bare (participant TEXT UNIQUE, age INT, party TEXT)"))
        connection.execute(text("INSERT INTO bare VALUES (:participant, :age, :party)"), PEOPLE)


def measure(label, db):
    with closing(Store(db)) as store:
        service = Service(Settings(db=db, admin_token=TOKEN), store)
        add_study(store, DESIGN)
        bare = seconds(lambda: insert_bare(store))
        for step, method, rows in (
            ("assign", service.files.assign_table, PEOPLE),
            ("reward", service.files.reward_table, REWARDS),
            ("assign again", service.files.assign_table, PEOPLE),
        ):
            took = seconds(lambda: asyncio.run(method("waves", rows)))  # noqa: B023
            print(f"| {label} | {step} | {took:.1f} | {took / bare:.1f} |", flush=True)
        assert asyncio.run(service.status("waves")).rewarded == ROWS


def main():
    print("| Database | Step | Seconds | Against bare inserts |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        measure("SQLite", f"{folder}/armwise.db")
        measure("PostgreSQL", postgres.new_database())


if __name__ == "__main__":
    main()
