"""The store as the rest of the server uses it: rules go to the writer, reads to a snapshot."""

import asyncio
import math
import secrets
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from sqlalchemy import Connection

from experiment_server.refusal import no_room, unavailable
from experiment_server.store import sessions
from experiment_server.store.catalogue import Catalogue, StoredStudy
from experiment_server.store.database import READERS, Database
from experiment_server.store.writer import Writer

T = TypeVar("T")
DATABASE_PATIENCE = 10.0
_SECONDS_BETWEEN_TRIALS = 5.0  # anybody may ask, so not every question may cost a write


class Store:
    """One for each server process."""

    def __init__(self, db: str, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self.database = Database(db)
        self.catalogue = Catalogue()
        self.writer = Writer(self.database, self.catalogue, clock)
        self.health = Health(self.database)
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

    def catch_up(self, name: str) -> Future[None]:
        """Apply the passing of time to a study, as the writer does before any rule."""
        return self.writer.apply(name, lambda ledger, now: None)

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


class Health:
    """Needs no participants' calls, either to see an outage or to see its end."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._passed_at = -math.inf

    def check(self) -> None:
        """Refuses unless the database can be both read and written. It blocks."""
        database, now = self._database, time.monotonic()
        if database.is_full:
            raise no_room()
        with database.transaction() as connection:
            sessions.is_open(connection, "", 0.0)
        if self._passed_at <= max(database.failed_at, now - _SECONDS_BETWEEN_TRIALS):
            # A login that ran out long ago, and that replaces the previous trial's.
            digest = secrets.token_hex(32)
            with database.transaction(writes=True) as connection:
                sessions.open_session(connection, digest, 0.0, 0.0)
            self._passed_at = now
