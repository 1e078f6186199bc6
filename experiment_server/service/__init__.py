"""One method for each thing that can be done. The API and the web pages both call these."""

import asyncio
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import Connection

from analysis.mathematics.sealing.preflight import check_design
from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server import exports, keys
from experiment_server.jobs.scheduler import Scheduler
from experiment_server.prolific.recruiter import Recruiter
from experiment_server.refusal import Refusal, no_room
from experiment_server.service.files import Files
from experiment_server.service.reports import Reports
from experiment_server.settings import Settings
from experiment_server.store import catalogue, history, images
from experiment_server.store.access import LONG_PATIENCE, Rule, Store
from experiment_server.store.catalogue import StoredStudy
from experiment_server.store.sessions import Sessions
from experiment_server.studies import admission, calls, inputs, leases, lifecycle, participation
from experiment_server.studies.admission import Kept, Standing
from experiment_server.studies.answers import Answer
from experiment_server.studies.calls import Call
from experiment_server.studies.inputs import Who
from experiment_server.studies.pilot import PilotFigures, observe
from experiment_server.studies.records import AssignmentRecord, BatchRecord, Ledger, State
from experiment_server.studies.status import Status, describe


@dataclass(frozen=True)
class Created:
    """A new study. This is the only time that its key is shown."""

    name: str
    state: State
    key: str
    warnings: tuple[Notice, ...]
    link_secret: str | None


class Service:
    """Takes values as callers sent them, and raises `Refusal` for whatever can't be done."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self._store = settings, store
        self.scheduler = Scheduler(store, settings.jobs)
        self.prolific = Recruiter(settings, store)
        self.files = Files(store)
        self.reports = Reports(store, self.scheduler)
        self.sessions = Sessions(store)
        self._admin_hash = keys.hash_key(settings.admin_token)

    def is_admin(self, token: str) -> bool:
        """Whether this is the admin token."""
        return bool(token) and keys.opens(token, self._admin_hash)

    # A whole study, from creating it to deleting it.

    async def check(self, design: Design) -> tuple[Notice, ...]:
        """The warnings that `create` would give; DesignError for a design that it would refuse."""
        return await asyncio.to_thread(check_design, design)

    async def create(self, design: Design) -> Created:
        """Store a study and start sealing it."""
        warnings, key = await self.check(design), keys.new_key()
        study = lifecycle.new_study(design, keys.hash_key(key), self._store.clock())
        await self._store.execute(lambda db: catalogue.add_study(db, study, design, warnings))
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
        await self._store.apply(name, lambda ledger, now: lifecycle.delete(ledger), LONG_PATIENCE)
        await asyncio.to_thread(self._store.database.drop_old_pages)

    async def rotate_key(self, name: str) -> str:
        """A new study key. The old one stops working at once, in every process."""
        key = keys.new_key()

        def replace(ledger: Ledger, now: float) -> None:
            ledger.study.key_hash = keys.hash_key(key)

        await self._store.apply(name, replace)
        return key

    async def replace_link_secret(self, name: str) -> str:
        """A first or a new link secret. Links with the old one stop working at once."""
        secret = keys.new_link_secret()

        def replace(ledger: Ledger, now: float) -> None:
            if ledger.design.page is None:
                raise Refusal("not_found", f"The study {name} has no hosted page, and so no link.")
            ledger.study.link_secret = secret

        async with self.prolific.replacing_link(name, secret):
            await self._store.apply(name, replace)
        return secret

    # One participant.

    async def assign(self, name: str, call: Call) -> Answer:
        """Give a participant their arm, or say why not."""
        return await self._store.apply(name, lambda ledger, now: calls.assign(ledger, call, now))

    async def reward(self, name: str, call: Call) -> str:
        """Take a reward, outcomes or both: `recorded`, `duplicate`, `late` or `preview`."""
        return await self._store.apply(name, lambda ledger, now: calls.reward(ledger, call, now))

    async def release(self, name: str, call: Call) -> str:
        """Give up a place; the assignment's status afterwards."""
        return await self._store.apply(name, lambda ledger, now: calls.release(ledger, call, now))

    async def count_refusal(self, name: str, refusal: Refusal, key: str | None = None) -> None:
        """Show the researcher a refusal among the study's. A wrong key is refused in its place."""
        await self._store.apply(name, partial(calls.count_refusal, refusal=refusal, key=key))

    async def mark(self, name: str, who: Who, reason: str | None) -> None:
        """Have the report also show the analysis without somebody. None as `reason` undoes that."""
        await self._store.apply(name, partial(admission.mark, who=who, reason=reason))

    async def forget(self, name: str, who: Who) -> None:
        """Erase somebody's id, covariates, outcomes, answers and reason for exclusion."""

        def erase(ledger: Ledger, now: float) -> None:
            participation.forget(ledger, who, now)
            leases.start_over(ledger.study, now)

        await self._store.apply(name, erase)
        await asyncio.to_thread(self._store.database.drop_old_pages)

    # The hosted page. Images belong to no study until one whose design names them is created.

    async def store_image(self, data: bytes) -> str:
        """Check and keep an image; the name by which a design shows it."""
        store, picture = self._store, await asyncio.to_thread(images.check_image, data)
        return await store.execute(lambda db: images.add_upload(db, picture, store.clock()))

    async def missing_images(self, design: Design) -> list[str]:
        """The arms whose images would keep this design from being created."""
        return await self._store.query(lambda db: images.missing(db, design))

    async def image(self, name: str) -> images.Picture:
        """An uploaded image."""
        return await self._store.query(lambda db: images.find(db, name))

    async def standing(
        self, name: str, participant: object, secret: str | None, mark: str = ""
    ) -> Standing:
        """Where a visitor stands. Nobody is enrolled and nothing counted."""
        return await self._store.apply(
            name, lambda ledger, now: admission.standing(ledger, participant, secret, mark)
        )

    async def standing_by_token(self, name: str, token: str, kept: str) -> Standing | None:
        """Where somebody stands who is back from an outside survey. A bad token is counted."""
        return await self._store.apply(name, partial(admission.returning, token=token, kept=kept))

    async def screen_out(self, name: str, raw_id: object) -> str:
        """Count and remember somebody who failed a check; a mark for their browser to keep."""
        return await self._store.apply(name, lambda ledger, _: admission.screen_out(ledger, raw_id))

    async def hand_in(self, name: str, token: str, sent: participation.Response) -> Kept:
        """Take a participant's answers, and say what became of them."""
        return await self._store.apply(name, partial(admission.hand_in, token=token, sent=sent))

    async def withdraw(self, name: str, token: str) -> None:
        """For somebody who declines after they have been enrolled."""
        await self._store.apply(name, partial(admission.withdraw, token=token))

    # What can be seen. None of this changes a study, though the passing of time is applied first.

    async def status(self, name: str) -> Status:
        """Where a study stands."""
        return await self._store.apply(name, self._describe)

    async def studies(self) -> list[Status]:
        """Every study, newest first."""
        store = self._store
        for name in await store.query(lambda db: catalogue.due(db, "next_expiry", store.clock())):
            await store.catch_up(name)
        entries, now = await store.query(store.catalogue.everything), store.clock()
        return [self._describe(entry, now) for entry in entries]

    async def design(self, name: str) -> Design:
        """The design as sealed, with its defaults filled in."""
        return (await self._store.find(name)).design

    async def batches(self, name: str, most: int = 500) -> list[BatchRecord]:
        """The batches opened, thinned evenly to about `most`; the last is always there."""

        def thinned(db: Connection, entry: StoredStudy) -> list[BatchRecord]:
            return list(history.all_batches(db, entry, -(-entry.study.batches_opened // most)))

        return await self._store.query_study(name, thinned)

    async def assignments(self, name: str, limit: int, offset: int) -> list[AssignmentRecord]:
        """A page of the log, newest first."""
        await self._store.catch_up(name)
        page = partial(history.latest_assignments, limit=limit, offset=offset)
        return await self._store.query_study(name, page)

    async def assignment(self, name: str, who: Who) -> AssignmentRecord | None:
        """One row of the log, if there is such a one."""
        return await self._store.apply(name, lambda ledger, now: participation.find(ledger, who))

    async def observed(self, name: str) -> PilotFigures:
        """The mean, sd, lag and dropout that the study has seen."""

        def summarise(db: Connection, entry: StoredStudy) -> PilotFigures:
            with closing(history.timeline(db, entry)) as steps:
                return observe(entry.design, steps, entry.study.closed_at)

        await self._store.catch_up(name)
        return await asyncio.to_thread(self._store.read_study, name, summarise)

    def export(self, name: str, file: str) -> Generator[bytes, None, None]:
        """A log or the bundle. The generator blocks, so run it on a thread, and close it."""
        return exports.export(self._store, name, file)

    async def _then_status(
        self, name: str, rule: Rule[None], patience: float | None = None
    ) -> Status:
        def apply(ledger: Ledger, now: float) -> Status:
            rule(ledger, now)
            return self._describe(ledger, now)

        return await self._store.apply(name, apply, patience)

    def _describe(self, stored: Ledger | StoredStudy, now: float) -> Status:
        """The status, with what this process knows and a full disk keeps it from storing."""
        status = describe(stored.study, stored.design, stored.warnings, now)
        if status.job and (obstacle := self.scheduler.obstacles.get(status.name)):
            return replace(status, job=replace(status.job, error=obstacle))
        if self._store.database.is_full:
            return replace(status, warnings=(Notice("disk_full", str(no_room())), *status.warnings))
        return status
