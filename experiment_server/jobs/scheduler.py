"""Makes things prompt. What is due is in the database, so any number of these may run, or none."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import suppress
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler

from experiment_server.jobs.attempt import Attempt
from experiment_server.refusal import Refusal
from experiment_server.store.access import Store
from experiment_server.store.catalogue import void_leases, with_expiries_due, with_jobs_due


class Scheduler:
    """Each second, expires assignments and starts the seals and reports that are due."""

    def __init__(self, store: Store, slots: int) -> None:
        self._store, self._slots = store, slots
        self._attempts: dict[str, threading.Thread] = {}
        self.obstacles: dict[str, str] = {}
        """By study, why its job can store nothing."""
        self._guard = threading.Lock()
        self._stopping = threading.Event()
        self._timer = BackgroundScheduler(timezone=UTC)

    def start(self) -> None:
        """Begin, taking up whatever was interrupted."""
        store = self._store
        if store.database.is_sqlite:  # nobody else can have the file, so any holder is dead
            store.writer.execute(lambda connection: void_leases(connection, store.clock())).result()
        # A round that is skipped while the database is slow is not worth a warning.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._timer.add_job(self._round, "interval", seconds=1, misfire_grace_time=None)
        self._timer.start()

    def attempt(self, name: str) -> None:
        """Start on a study's job now, if there is a free slot."""
        with self._guard:
            self._attempts = {key: run for key, run in self._attempts.items() if run.is_alive()}
            busy = name in self._attempts or len(self._attempts) >= self._slots
            if not busy and not self._stopping.is_set():
                attempt = Attempt(self._store, name, self._stopping, self.obstacles)
                self._attempts[name] = threading.Thread(target=attempt.run, name=f"job-{name}")
                self._attempts[name].start()

    def stop(self) -> None:
        """End the child processes and hand their work back."""
        with self._guard:
            self._stopping.set()
        if self._timer.running:
            self._timer.shutdown()
        for thread in self._attempts.values():
            thread.join()

    def _round(self) -> None:
        store = self._store
        with suppress(Refusal):  # the store has logged the outage
            # Not through their results, so that a fault in one study holds up no other.
            overdue = store.read(lambda connection: with_expiries_due(connection, store.clock()))
            wait([store.catch_up(name) for name in overdue])
            due = store.read(lambda connection: with_jobs_due(connection, store.clock()))
            for name in due:
                self.attempt(name)
            self._forget_obstacles(due)

    def _forget_obstacles(self, due: Sequence[str]) -> None:
        """Of jobs that have ended, or that another process has taken on."""
        with self._guard:
            running = [name for name, run in self._attempts.items() if run.is_alive()]
            for name in set(self.obstacles).difference(due, running):
                self.obstacles.pop(name, None)
