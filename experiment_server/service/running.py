"""What the researcher does to a whole study."""

import asyncio
from dataclasses import dataclass
from functools import partial

from analysis.mathematics.sealing.preflight import check_design
from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server import keys
from experiment_server.refusal import Refusal
from experiment_server.service.base import LONG_PATIENCE, Base
from experiment_server.store import catalogue
from experiment_server.studies import (
    inputs,
    lifecycle,
)
from experiment_server.studies.records import Ledger, State
from experiment_server.studies.status import Status


@dataclass(frozen=True)
class Created:
    """A new study. This is the only time that its key is shown."""

    name: str
    state: State
    key: str
    warnings: tuple[Notice, ...]
    link_secret: str | None


class Running(Base):
    """From creating a study to deleting it."""

    async def check(self, design: Design) -> tuple[Notice, ...]:
        """The warnings that `create` would give; DesignError for a design that it would refuse."""
        return await asyncio.to_thread(check_design, design)

    async def create(self, design: Design) -> Created:
        """Store a study and start sealing it."""
        warnings, key = await self.check(design), keys.new_key()
        study = lifecycle.new_study(design, keys.hash_key(key), self._store.clock())
        await self._execute(lambda db: catalogue.add_study(db, study, design, warnings))
        self.scheduler.attempt(study.name)
        return Created(study.name, study.state, key, warnings, study.link_secret)

    async def pause(self, name: str) -> Status:
        """Make newcomers wait."""
        return await self._then_status(name, lambda ledger, now: lifecycle.pause(ledger.study))

    async def resume(self, name: str) -> Status:
        """Take newcomers again."""
        return await self._then_status(name, lambda ledger, now: lifecycle.resume(ledger.study))

    async def next(self, name: str, *, after: int | None = None) -> Status:
        """Open the next wave, unless one later than `after` is open already."""
        return await self._then_status(name, partial(lifecycle.next_wave, after=after))

    async def close(self, name: str, reason: object = None) -> Status:
        """End the study now, for good. A reason declares that the results played no part."""
        blank = reason is None or (isinstance(reason, str) and not reason.strip())
        text = None if blank else inputs.reason(reason, "the budget ran out")
        return await self._then_status(name, partial(lifecycle.close, reason=text), LONG_PATIENCE)

    async def delete(self, name: str) -> None:
        """Erase a closed study, and free its name."""
        await self._apply(name, lambda ledger, now: lifecycle.delete(ledger), LONG_PATIENCE)
        await asyncio.to_thread(self._store.database.drop_old_pages)

    async def rotate_key(self, name: str) -> str:
        """A new study key. The old one stops working at once, in every process."""
        key = keys.new_key()

        def replace(ledger: Ledger, now: float) -> None:
            ledger.study.key_hash = keys.hash_key(key)

        await self._apply(name, replace)
        return key

    async def link_secret(self, name: str) -> str | None:
        """What a link to the hosted page must carry, if anything."""
        return await self._read_study(name, lambda db, entry: entry.study.link_secret)

    async def replace_link_secret(self, name: str) -> str:
        """A first or a new link secret. Links with the old one stop working at once."""
        secret = keys.new_link_secret()

        def replace(ledger: Ledger, now: float) -> None:
            if ledger.design.page is None:
                raise Refusal("not_found", f"The study {name} has no hosted page, and so no link.")
            ledger.study.link_secret = secret

        async with self.prolific.replacing_link(name, secret):
            await self._apply(name, replace)
        return secret
