"""The store as the rest of the server uses it: rules go to the writer, reads to a snapshot."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from sqlalchemy import Connection

from experiment_server.refusal import unavailable
from experiment_server.store.catalogue import Catalogue, StoredStudy
from experiment_server.store.database import READERS, Database
from experiment_server.store.writer import Rule, Writer
from experiment_server.studies import lifecycle

T = TypeVar("T")
DATABASE_PATIENCE = 10.0
LONG_PATIENCE = 300.0
"""For work that grows with a table or with the study."""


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
