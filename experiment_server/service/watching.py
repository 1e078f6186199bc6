"""What can be seen of a study: its status, its data and its results."""

import asyncio
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Any

from sqlalchemy import Connection

from analysis.presentation.layout.html import to_page
from analysis.presentation.layout.text import to_text
from analysis.presentation.report.preregistration import preregistration
from analysis.records.design import Design
from experiment_server import exports
from experiment_server.refusal import Refusal
from experiment_server.service import outdated
from experiment_server.service.base import Base
from experiment_server.store import catalogue, history
from experiment_server.store.access import in_time
from experiment_server.store.catalogue import StoredStudy
from experiment_server.studies import (
    inputs,
    leases,
    participation,
)
from experiment_server.studies.pilot import PilotFigures, observe
from experiment_server.studies.records import AssignmentRecord, BatchRecord, Ledger, StudyRecord
from experiment_server.studies.status import Status

REPORT_PATIENCE = 120.0
_OWED = object()
_MARKS: dict[str, Callable[[Any], Any]] = {
    "results": outdated.mark_results,
    "html": outdated.mark_page,
    "paper": outdated.mark_paper,
}


class Watching(Base):
    """Nothing here changes a study, though the passing of time is applied first."""

    async def status(self, name: str) -> Status:
        """Where a study stands."""
        return await self._then_status(name, lambda ledger, now: None)

    async def studies(self) -> list[Status]:
        """Every study, newest first."""
        for name in await self._read(
            lambda db: catalogue.with_expiries_due(db, self._store.clock())
        ):
            await in_time(self._store.catch_up(name))
        entries = await self._read(self._store.catalogue.everything)
        now = self._store.clock()
        return [self._describe(entry, now) for entry in entries]

    async def design(self, name: str) -> Design:
        """The design as sealed, with its defaults filled in."""
        return await self._read_study(name, lambda db, entry: entry.design)

    async def batches(self, name: str, most: int = 500) -> list[BatchRecord]:
        """The batches opened, thinned evenly to about `most`; the last is always there."""

        def thinned(db: Connection, entry: StoredStudy) -> list[BatchRecord]:
            return list(history.all_batches(db, entry, -(-entry.study.batches_opened // most)))

        return await self._read_study(name, thinned)

    async def assignments(
        self, name: str, limit: int = 50, offset: int = 0
    ) -> list[AssignmentRecord]:
        """A page of the log, newest first."""
        await in_time(self._store.catch_up(name))
        page = partial(history.latest_assignments, limit=limit, offset=offset)
        return await self._read_study(name, page)

    async def assignment(
        self, name: str, *, participant: object = None, assignment: object = None
    ) -> AssignmentRecord | None:
        """One row of the log, if there is such a one."""
        who = inputs.who(assignment, participant)
        return await self._apply(name, lambda ledger, now: participation.find(ledger, who))

    async def observed(self, name: str) -> PilotFigures:
        """The mean, sd, lag and dropout that the study has seen."""

        def summarise(db: Connection, entry: StoredStudy) -> PilotFigures:
            with closing(history.timeline(db, entry)) as steps:
                return observe(entry.design, steps, entry.study.closed_at)

        await in_time(self._store.catch_up(name))
        return await asyncio.to_thread(self._store.read_study, name, summarise)

    def export(self, name: str, file: str) -> Generator[bytes, None, None]:
        """A log or the bundle. The generator blocks, so run it on a thread, and close it."""
        return exports.export(self._store, name, file)

    async def results(self, name: str) -> str:
        """The results as JSON, waiting for them if the study has just closed."""
        return str(await self._finished(name, "results"))

    async def report(self, name: str, *, at_once: bool = False) -> str:
        """The report as HTML, likewise. `at_once` settles for one that is out of date."""
        return str(await self._finished(name, "html", at_once))

    async def has_report(self, name: str) -> bool:
        """Whether there is a report to give at once."""
        return await self._read_study(name, history.has_report)

    async def paper(self, name: str) -> bytes:
        """The figures, tables and text for a manuscript, as a zip, likewise."""
        paper: bytes | None = await self._finished(name, "paper")
        if paper is None:  # the report is from before there were such files, or they failed
            await self._apply(name, lambda ledger, now: leases.owe_report(ledger.study, now))
            paper = await self._finished(name, "paper")
        if paper is None:
            raise Refusal(
                "report_failed",
                "Making the files for a paper failed; the server's log has the cause. The report "
                "is there, and so is bundle.zip for `armwise analyze --paper`.",
            )
        return paper

    async def preregistration(self, name: str, as_page: bool = False) -> str:
        """The sealed design under a preregistration's headings, as text to paste or as HTML."""
        entry = await self._read_study(name, lambda db, entry: entry)
        exports.require_seal(entry.study)

        def write() -> str:
            study = entry.study
            blocks = preregistration(entry.design, str(study.fingerprint), study.assigned)
            if as_page:
                return to_page("Preregistration", name, "From the sealed design", blocks)
            return to_text(blocks, wrap=False) + "\n"

        return await asyncio.to_thread(write)

    async def _finished(self, name: str, part: str, at_once: bool = False) -> Any:
        """Wait for a report that has every change made before now; later ones only mark it."""
        too_early = await self._apply(name, _ask_for_report)
        loop, awaited = asyncio.get_running_loop(), None
        deadline = loop.time() + REPORT_PATIENCE

        def look(overdue: bool, db: Connection, entry: StoredStudy) -> Any:
            nonlocal awaited
            study = entry.study
            if not leases.owed(study):
                return history.stored_report(db, entry, part)
            if not (at_once and history.has_report(db, entry)):
                _require_no_failure(study, self.scheduler.obstacles.get(name))
            has_ended = awaited is not None and not leases.holds(study, awaited)
            enough = at_once or overdue or has_ended
            if enough and (stored := history.stored_report(db, entry, part)) is not None:
                return _MARKS[part](stored)
            if overdue:
                raise Refusal("report_pending", "The report is still being made. Ask again.")
            awaited = None if study.job_lease == too_early else study.job_lease
            return _OWED

        while True:
            found = await self._read_study(name, partial(look, loop.time() > deadline))
            if found is not _OWED:
                return found
            self.scheduler.attempt(name)
            await asyncio.sleep(0.1)


def _ask_for_report(ledger: Ledger, now: float) -> str | None:
    """Gives the lease of the report under way, if that lacks a change made before now."""
    if ledger.study.state != "closed":
        raise Refusal(
            "not_closed",
            "There are no results until the study has closed, since looking early would spoil "
            "the tests. Wait for its last reward, or close it.",
        )
    exports.require_seal(ledger.study)
    leases.hurry(ledger.study, now)
    return ledger.study.job_lease if leases.is_overtaken(ledger.study) else None


def _require_no_failure(study: StudyRecord, obstacle: str | None) -> None:
    if error := obstacle or (study.job_lease is None and study.job_error):
        raise Refusal(
            "report_failed",
            f"{error} The data are safe: download bundle.zip for `armwise analyze`.",
        )
