"""The store as the rest of the server uses it: rules go to the writer, reads to a snapshot."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from sqlalchemy import Connection

from experiment_server.refusal import Refusal, unavailable
from experiment_server.store.catalogue import Catalogue, StoredStudy, unknown_study
from experiment_server.store.database import READERS, Database
from experiment_server.store.ledger import SqlLedger
from experiment_server.studies import lifecycle
from experiment_server.studies.records import Ledger

T = TypeVar("T")
Rule = Callable[[Ledger, float], T]
"""Takes the locked study and the time."""

_Waiting = tuple[Rule[Any], Future[Any]]
# Bounds how long one busy study keeps the others from SQLite's single writer.
_LARGEST_GROUP = 128
DATABASE_PATIENCE = 10.0
LONG_PATIENCE = 300.0
"""For work that grows with a table or with the study."""


class Writer:
    """Every write passes through here. Calls that wait for the same study share one commit.

    A future is resolved only after the durable commit of what it reports.
    """

    def __init__(self, database: Database, catalogue: Catalogue, clock: Callable[[], float]):
        self._database, self._catalogue, self._clock = database, catalogue, clock
        self._threads = ThreadPoolExecutor(database.writers, thread_name_prefix="writer")
        self._guard = threading.Condition()
        self._queues: dict[str, deque[_Waiting]] = {}
        """A study is here exactly while a turn for it is running or scheduled."""
        self._closing = False
        self.calls = 0
        """How many rules have come in, by which long reads know when to give way."""

    def apply(self, name: str, rule: Rule[T]) -> Future[T]:
        """Run a rule on a study, after those that came before it."""
        future: Future[T] = Future()
        with self._guard:
            if self._closing:
                raise unavailable()
            self.calls += 1
            if name not in self._queues:
                self._queues[name] = deque()
                self._threads.submit(self._take_turn, name)
            self._queues[name].append((rule, future))
        return future

    def execute(self, work: Callable[[Connection], T]) -> Future[T]:
        """Make a change that belongs to no existing study, in a transaction of its own."""

        def commit() -> T:
            with self._database.transaction(writes=True) as connection:
                return work(connection)

        return self._threads.submit(commit)

    def close(self) -> None:
        """Finish what is waiting, and take no more."""
        with self._guard:
            self._closing = True
            self._guard.wait_for(lambda: not self._queues)
        self._threads.shutdown()

    def _take_turn(self, name: str) -> None:
        with self._guard:
            queue = self._queues[name]
            taken = [queue.popleft() for _ in range(min(len(queue), _LARGEST_GROUP))]
        try:
            if group := [each for each in taken if each[1].set_running_or_notify_cancel()]:
                self._settle(name, group)
        finally:
            with self._guard:
                if queue:
                    self._threads.submit(self._take_turn, name)
                else:
                    del self._queues[name]
                    self._guard.notify_all()

    def _settle(self, name: str, group: list[_Waiting]) -> None:
        try:
            outcomes = self._commit(name, [rule for rule, _ in group])
        except Refusal as refusal:  # no such study, or no database
            outcomes = [type(refusal)(refusal.code, str(refusal)) for _ in group]
        except Exception as error:
            if len(group) > 1:
                # All was rolled back. One by one, only the call at fault fails.
                for waiting in group:
                    self._settle(name, [waiting])
                return
            outcomes = [error]
        for (_, future), outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)

    def _commit(self, name: str, rules: list[Rule[Any]]) -> list[Any]:
        outcomes = []
        with self._database.transaction(writes=True) as connection:
            ledger = SqlLedger(connection, self._catalogue.find(connection, name, lock=True))
            now = self._clock()  # read under the lock, so that the log's times are in order
            lifecycle.catch_up(ledger, now)
            for rule in rules:
                try:
                    if ledger.deleted:
                        raise unknown_study(name)
                    outcomes.append(rule(ledger, now))
                except Refusal as refusal:
                    outcomes.append(refusal)
            ledger.flush()
        return outcomes


class Store:
    """One for each server process."""

    def __init__(self, db: str, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self.database = Database(db)
        self.catalogue = Catalogue()
        self.writer = Writer(self.database, self.catalogue, clock)
        self.readers = ThreadPoolExecutor(READERS, thread_name_prefix="reader")
        """For short reads, which so never wait behind a computation on asyncio's own threads."""

    def read(self, query: Callable[[Connection], T]) -> T:
        """Run a query in one snapshot, on the calling thread."""
        with self.database.transaction() as connection:
            return query(connection)

    def read_study(self, name: str, query: Callable[[Connection, StoredStudy], T]) -> T:
        """As `read`, with the study as it is in that snapshot."""
        return self.read(
            lambda connection: query(connection, self.catalogue.find(connection, name))
        )

    async def apply(self, name: str, rule: Rule[T], patience: float | None = None) -> T:
        """Run a rule on a study. Its outcome comes once that has been committed."""
        return await in_time(self.writer.apply(name, rule), patience)

    async def catch_up(self, name: str) -> None:
        """Apply the passing of time to a study, as the writer does before any rule."""
        await self.apply(name, lifecycle.catch_up)

    async def execute(self, work: Callable[[Connection], T]) -> T:
        """Make a change that belongs to no existing study."""
        return await in_time(self.writer.execute(work))

    async def query(self, query: Callable[[Connection], T]) -> T:
        """`read`, on one of the readers' threads."""
        return await in_time(self.readers.submit(self.read, query))

    async def query_study(self, name: str, query: Callable[[Connection, StoredStudy], T]) -> T:
        """`read_study`, likewise."""
        return await in_time(self.readers.submit(self.read_study, name, query))

    async def find(self, name: str) -> StoredStudy:
        """The study as it is stored."""
        return await self.query(lambda connection: self.catalogue.find(connection, name))

    def close(self) -> None:
        """Finish the writes that are waiting, and let go of the database."""
        self.writer.close()
        self.readers.shutdown()
        self.database.close()


async def in_time(work: Future[T], patience: float | None = None) -> T:
    """A database that hangs gets the same answer as one that is down."""
    try:
        async with asyncio.timeout(patience or DATABASE_PATIENCE):
            return await asyncio.wrap_future(work)
    except TimeoutError:
        raise unavailable() from None
