"""Logins to the dashboard, known only by a digest of their cookie, and a trial of the database."""

import math
import secrets
import time

from sqlalchemy import Connection, delete, insert, select

from experiment_server.refusal import no_room
from experiment_server.store.access import Store, in_time
from experiment_server.store.tables import web_sessions

_SECONDS_BETWEEN_TRIALS = 5.0  # anybody may ask, so not every question may cost a write


class Sessions:
    """They are in the database, so that logging out holds in every process."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._passed_at = -math.inf

    async def open(self, digest: str, expires_at: float) -> None:
        """Log in."""
        await self._store.execute(lambda db: _add(db, digest, expires_at, self._store.clock()))

    async def is_open(self, digest: str) -> bool:
        """Whether the login has neither ended nor run out."""
        live = (web_sessions.c.digest == digest) & (web_sessions.c.expires_at > self._store.clock())
        return await self._store.query(lambda db: bool(db.scalar(select(web_sessions).where(live))))

    async def end(self, digest: str) -> None:
        """Log out."""
        ended = delete(web_sessions).where(web_sessions.c.digest == digest)
        await self._store.execute(lambda db: db.execute(ended).close())

    async def check_health(self) -> None:
        """Refuses unless the database would keep a reward now.

        One that answers may still be full or read-only. So this writes a login, and needs no
        participants' calls either to see an outage or to see its end.
        """
        await in_time(self._store.readers.submit(self._try_database))

    def _try_database(self) -> None:
        database, now = self._store.database, time.monotonic()
        if database.is_full:
            raise no_room()
        self._store.read(lambda db: db.scalar(select(web_sessions).limit(1)))
        if self._passed_at <= max(database.failed_at, now - _SECONDS_BETWEEN_TRIALS):
            # A login that ran out long ago, and that replaces the previous trial's.
            with database.transaction(writes=True) as connection:
                _add(connection, secrets.token_hex(32), 0.0, 0.0)
            self._passed_at = now


def _add(connection: Connection, digest: str, expires_at: float, now: float) -> None:
    """Add a login, and drop those that have run out."""
    connection.execute(delete(web_sessions).where(web_sessions.c.expires_at <= now))
    connection.execute(insert(web_sessions), {"digest": digest, "expires_at": expires_at})
