"""The scheduler, and its attempts at a seal or report: claim it, run the child, store the result.

It only makes things prompt. What is due is in the database, so any number may run, or none.
"""

import json
import logging
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import closing, suppress
from datetime import UTC
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from apscheduler.schedulers.background import BackgroundScheduler

from analysis.mathematics.sealing.draws import hash_seed
from experiment_server import exports
from experiment_server.jobs import child
from experiment_server.processes import start_child
from experiment_server.refusal import Refusal, Unwritable, is_no_room, log_fault, no_room
from experiment_server.store import catalogue
from experiment_server.store.access import Rule, Store
from experiment_server.studies import leases, lifecycle
from experiment_server.studies.records import Ledger

T = TypeVar("T")
logger = logging.getLogger("armwise")
_SECONDS_BETWEEN_RENEWALS = 1.0
# Counted in renewals, so that a laptop's sleep is not taken for a hang. It doubles with each
# failure, so that a machine which is merely slow gets there in the end.
_RENEWALS_WITHOUT_PROGRESS = 120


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
            store.writer.execute(lambda db: catalogue.void_leases(db, store.clock())).result()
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
            overdue = store.read(lambda db: catalogue.due(db, "next_expiry", store.clock()))
            wait([store.writer.apply(name, lifecycle.catch_up) for name in overdue])
            due = store.read(lambda db: catalogue.due(db, "job_due", store.clock()))
            for name in due:
                self.attempt(name)
            self._forget_obstacles(due)

    def _forget_obstacles(self, due: Sequence[str]) -> None:
        """Of jobs that have ended, or that another process has taken on."""
        with self._guard:
            running = [name for name, run in self._attempts.items() if run.is_alive()]
            for name in set(self.obstacles).difference(due, running):
                self.obstacles.pop(name, None)


class _Abandoned(Exception):
    """The lease is lost, the study is deleted, or the server is stopping."""


class _Failed(Exception):
    """The child ended badly; the message is for the researcher."""


class Attempt:
    """Blocks for as long as the work takes, so it belongs on a thread of its own.

    `obstacles` gets the reason, by study, for as long as the database lets a job store nothing:
    on a full disk even the job's error may not fit.
    """

    def __init__(
        self,
        store: Store,
        name: str,
        stopping: threading.Event,
        obstacles: dict[str, str] | None = None,
    ) -> None:
        self._store, self._name, self._stopping = store, name, stopping
        self._obstacles = {} if obstacles is None else obstacles
        self._lease = secrets.token_hex(16)
        self._renewed_at = time.monotonic()
        self._progress: tuple[str | None, float] = (None, 0.0)
        self._stalled, self._patience = 0, _RENEWALS_WITHOUT_PROGRESS

    def run(self) -> None:
        """Do the study's job, if one is due and no other process is quicker to claim it."""
        with suppress(Refusal, _Abandoned):  # without the database, the lease simply runs out
            if kind := self._record(
                lambda ledger, now: leases.claim(ledger.study, self._lease, now)
            ):
                self._work(kind)

    def _work(self, kind: leases.Kind) -> None:
        error = None
        try:
            with TemporaryDirectory(prefix="armwise-", ignore_cleanup_errors=True) as place:
                folder = Path(place)
                self._prepare(kind, folder)
                self._run_child(kind, folder)
                self._finish(kind, _keep_seal(folder) if kind == "seal" else _keep_report(folder))
            return
        except (_Abandoned, Refusal):
            pass
        except (_Failed, OSError) as failure:
            error = f"Making the {kind} failed: {no_room() if is_no_room(failure) else failure}"
            logger.error("%s: making the %s failed. Its status has the cause.", self._name, kind)
        except Exception as fault:
            error = f"Making the {kind} failed. The server's log has the cause."
            log_fault(f"{self._name}: making the {kind}", fault)
        self._record(lambda ledger, now: leases.give_up(ledger.study, self._lease, error, now))

    def _prepare(self, kind: leases.Kind, folder: Path) -> None:
        entry = self._store.read_study(self._name, lambda connection, entry: entry)
        self._patience *= 2 ** min(entry.study.job.failures, 6)
        request = {"design": entry.design.to_dict(), "seed_hash": hash_seed(entry.study.seed)}
        (folder / child.REQUEST).write_text(json.dumps(request))
        if kind == "report":
            chunks = exports.export(self._store, self._name, exports.BUNDLE)
            with closing(chunks), (folder / child.BUNDLE).open("wb") as file:
                for chunk in chunks:
                    file.write(chunk)
                    self._stalled = 0
                    self._keep_lease(folder)

    def _run_child(self, kind: leases.Kind, folder: Path) -> None:
        with start_child(child.__name__, kind, folder=folder, variables={}) as process:
            try:
                while process.poll() is None:
                    self._stopping.wait(0.02)
                    self._keep_lease(folder)
            finally:
                process.kill()
        if process.returncode == child.NO_ROOM:
            raise _Failed(no_room())
        if (folder / child.ERROR).exists():
            raise _Failed((folder / child.ERROR).read_text(encoding="utf-8"))
        if process.returncode < 0:
            raise _Failed("its process was killed, perhaps for lack of memory.")
        if process.returncode > 0:
            raise _Failed("its process ended with an error. The server's log has the cause.")

    def _keep_lease(self, folder: Path) -> None:
        if self._stopping.is_set():
            raise _Abandoned
        if time.monotonic() - self._renewed_at < _SECONDS_BETWEEN_RENEWALS:
            return
        self._renewed_at = time.monotonic()
        step, done = self._follow(folder)
        with suppress(Refusal):  # an outage is no reason to throw the work away
            if not self._apply(
                lambda ledger, now: leases.renew(ledger.study, self._lease, step, done, now)
            ):
                raise _Abandoned

    def _follow(self, folder: Path) -> tuple[str | None, float]:
        """The child's step and share done. One that hangs must not hold the job for ever."""
        self._stalled += 1
        with suppress(OSError, ValueError):  # not written yet, or being written
            step, done = json.loads((folder / child.PROGRESS).read_bytes())
            if (step, done) != self._progress:
                self._progress, self._stalled = (step, done), 0
        if self._stalled >= self._patience:
            raise _Failed(f"it made no progress for {self._patience} seconds and was stopped.")
        return self._progress

    def _finish(self, kind: leases.Kind, keep: Callable[[Ledger, float], None]) -> None:
        """Keep the result at hand until it is stored, and say meanwhile what is in the way."""

        def keep_if_still_ours(ledger: Ledger, now: float) -> None:
            if leases.holds(ledger.study, self._lease):
                keep(ledger, now)

        while True:
            try:
                self._record(keep_if_still_ours)
                return
            except Unwritable as obstacle:
                error = f"The {kind} is made, but can't be stored. {obstacle}"
                self._obstacles[self._name] = error
                with suppress(Refusal):  # for other processes to show, if this much fits
                    self._apply(partial(_hold_up, self._lease, error))
            except Refusal:
                pass
            if self._stopping.wait(1.0):
                raise _Abandoned

    def _record(self, rule: Rule[T]) -> T:
        """Apply a step without which the job can't go on."""
        try:
            outcome = self._apply(rule)
        except Unwritable as obstacle:
            self._obstacles.setdefault(self._name, str(obstacle))
            raise
        self._obstacles.pop(self._name, None)
        return outcome

    def _apply(self, rule: Rule[T]) -> T:
        try:
            return self._store.writer.apply(self._name, rule).result()
        except Refusal as refusal:
            if refusal.code == "unknown_study":  # unlike an outage, this won't pass
                self._obstacles.pop(self._name, None)
                raise _Abandoned from None
            raise


def _hold_up(lease: str, error: str, ledger: Ledger, now: float) -> None:
    if leases.renew(ledger.study, lease, "Waiting to be stored", 1.0, now):
        ledger.study.job.error = error


def _keep_seal(folder: Path) -> Rule[None]:
    seal = (folder / child.SEAL).read_bytes()
    summary = json.loads((folder / child.SUMMARY).read_bytes())
    return lambda ledger, now: lifecycle.open_sealed(
        ledger, seal, summary["fingerprint"], summary["size"], now
    )


def _keep_report(folder: Path) -> Rule[None]:
    results = (folder / child.RESULTS).read_text(encoding="utf-8")
    html = (folder / child.REPORT).read_text(encoding="utf-8")
    paper = (folder / child.PAPER).read_bytes() if (folder / child.PAPER).exists() else None

    def keep(ledger: Ledger, now: float) -> None:
        ledger.keep_report(results, html, paper)
        leases.finish(ledger.study, now)

    return keep
