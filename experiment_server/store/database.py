"""An open, migrated database, and the one way to have a transaction on it."""

import logging
import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc

from analysis.records.errors import ArmwiseError
from experiment_server.refusal import no_room, read_only, unavailable
from experiment_server.store import engines
from experiment_server.store.addresses import locate, shown
from experiment_server.store.migrations import migrate

logger = logging.getLogger("armwise")
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
# SQLite's names and PostgreSQL's SQLSTATEs. A quota shows as an I/O error.
_READ_ONLY = ("SQLITE_READONLY", "25006")
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR", "53100", "58030")
_SECONDS_BETWEEN_COMPLAINTS = 5.0
_SECONDS_TO_REMEMBER_FULL = 30.0  # a small write can fit where a larger one did not


class Database:
    """Opening refuses a SQLite file that another server has, and a schema from the future."""

    def __init__(self, db: str) -> None:
        place = locate(db)
        self.is_sqlite = isinstance(place, Path)
        self.writers = 1 if self.is_sqlite else engines.POSTGRES_WRITERS
        self.failed_at = self.full_at = self._complained_at = -math.inf
        """By `time.monotonic`: the last outage of any kind, and the last for lack of room."""
        with ExitStack() as opened:
            if isinstance(place, Path):
                opened.enter_context(closing(engines.claim_file(place)))
                self._writer, self._reader = engines.sqlite_engines(place)
            else:
                self._writer, self._reader = engines.postgres_engines(place)
            # The writer closes last, and so folds SQLite's log into the file.
            opened.callback(self._writer.dispose)
            opened.callback(self._reader.dispose)
            try:
                with self._writer.begin() as connection:
                    migrate(connection)
            except exc.DBAPIError as error:
                raise ArmwiseError(
                    f"Can't use the database {shown(place)}: {_cause(error)}"
                ) from None
            self._opened = opened.pop_all()

    @property
    def is_full(self) -> bool:
        """Whether a write of this process has lately found no room."""
        return time.monotonic() - self.full_at < _SECONDS_TO_REMEMBER_FULL

    @contextmanager
    def transaction(self, *, writes: bool = False) -> Iterator[Connection]:
        """Commit durably at the end, or roll back; an outage becomes the refusal `unavailable`.

        Without `writes` it sees one snapshot, and holds up no writer however long it lasts.
        """
        try:
            with (self._writer if writes else self._reader).connect() as connection:
                try:
                    with connection.begin():
                        yield connection
                except _OUTAGES as error:
                    # One that was opened during a read-only spell would stay read-only after it.
                    if _code(error).startswith(_READ_ONLY):
                        connection.invalidate()
                    raise
        except _OUTAGES as error:
            self._note(error)
            if _code(error).startswith(_NO_ROOM):
                raise no_room() from error
            if _code(error).startswith(_READ_ONLY):
                raise read_only() from error
            raise unavailable() from error

    def drop_old_pages(self) -> None:
        """Empty SQLite's write-ahead log, where erased text lingers, unless a reader needs it."""
        if not self.is_sqlite:
            return
        with closing(self._writer.raw_connection()) as connection:
            cursor = connection.cursor()
            cursor.execute("PRAGMA busy_timeout = 100")
            try:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            except sqlite3.OperationalError as error:
                logger.warning("The write-ahead log could not be emptied: %s", error)
            cursor.execute("PRAGMA busy_timeout = 5000")

    def close(self) -> None:
        """Let go of every connection, and of the file."""
        self._opened.close()

    def _note(self, outage: Exception) -> None:
        self.failed_at = now = time.monotonic()
        if _code(outage).startswith(_NO_ROOM):
            self.full_at = now
        if now - self._complained_at >= _SECONDS_BETWEEN_COMPLAINTS:
            self._complained_at = now
            logger.error("The database is unavailable: %s", _cause(outage))


def _code(error: Exception) -> str:
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error)).partition("\n")[0]
