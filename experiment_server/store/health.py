"""Whether the database would keep a reward now. One that answers may still be full or read-only."""

import math
import secrets
import time

from experiment_server.refusal import no_room
from experiment_server.store import sessions
from experiment_server.store.database import Database

_SECONDS_BETWEEN_TRIALS = 5.0  # anybody may ask, so not every question may cost a write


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
