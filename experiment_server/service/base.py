"""What every part of the service does: wait for the writer or a reader, but not for ever."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sqlalchemy import Connection

from analysis.records.errors import Notice
from experiment_server.jobs.scheduler import Scheduler
from experiment_server.prolific.recruiter import Recruiter
from experiment_server.refusal import no_room
from experiment_server.settings import Settings
from experiment_server.store.access import Store, in_time
from experiment_server.store.catalogue import StoredStudy
from experiment_server.store.writer import Rule
from experiment_server.studies.records import Ledger
from experiment_server.studies.status import Status, describe

T = TypeVar("T")
LONG_PATIENCE = 300.0
"""For work that grows with a table or with the study."""


class Base:
    """The store, the scheduler and the recruiter of this process."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self._store = settings, store
        self.scheduler = Scheduler(store, settings.jobs)
        self.prolific = Recruiter(settings, store)

    async def _then_status(
        self, name: str, rule: Rule[None], patience: float | None = None
    ) -> Status:
        def apply(ledger: Ledger, now: float) -> Status:
            rule(ledger, now)
            return self._describe(ledger, now)

        return await self._apply(name, apply, patience)

    def _describe(self, stored: Ledger | StoredStudy, now: float) -> Status:
        """The status, with what this process knows and a full disk keeps it from storing."""
        status = describe(stored.study, stored.design, stored.warnings, now)
        if status.job and (obstacle := self.scheduler.obstacles.get(status.name)):
            return replace(status, job=replace(status.job, error=obstacle))
        if self._store.database.is_full:
            return replace(status, warnings=(Notice("disk_full", str(no_room())), *status.warnings))
        return status

    async def _apply(self, name: str, rule: Rule[T], patience: float | None = None) -> T:
        return await in_time(self._store.writer.apply(name, rule), patience)

    async def _execute(self, work: Callable[[Connection], T]) -> T:
        return await in_time(self._store.writer.execute(work))

    async def _read(self, query: Callable[[Connection], T]) -> T:
        return await in_time(self._store.readers.submit(self._store.read, query))

    async def _read_study(self, name: str, query: Callable[[Connection, StoredStudy], T]) -> T:
        return await in_time(self._store.readers.submit(self._store.read_study, name, query))
