"""One method for each thing that can be done. The API and the web pages both call these."""

from experiment_server import keys
from experiment_server.service.files import Files
from experiment_server.service.hosted import Hosted
from experiment_server.service.running import Created, Running
from experiment_server.service.watching import Watching
from experiment_server.settings import Settings
from experiment_server.store import sessions
from experiment_server.store.access import Store, in_time

__all__ = ["Created", "Service"]


class Service(Files, Hosted, Running, Watching):
    """Takes values as callers sent them, and raises `Refusal` for whatever can't be done."""

    def __init__(self, settings: Settings, store: Store) -> None:
        super().__init__(settings, store)
        self._admin_hash = keys.hash_key(settings.admin_token)

    def is_admin(self, token: str) -> bool:
        """Whether this is the admin token."""
        return bool(token) and keys.opens(token, self._admin_hash)

    async def ping(self) -> None:
        """Refuses unless the database can be read and written."""
        await in_time(self._store.readers.submit(self._store.health.check))

    async def open_session(self, digest: str, expires_at: float) -> None:
        """Log in to the dashboard."""
        now = self._store.clock()
        await self._execute(lambda db: sessions.open_session(db, digest, expires_at, now))

    async def session_is_open(self, digest: str) -> bool:
        """Whether a login still holds."""
        return await self._read(lambda db: sessions.is_open(db, digest, self._store.clock()))

    async def end_session(self, digest: str) -> None:
        """Log out, in every process."""
        await self._execute(lambda db: sessions.end_session(db, digest))
