"""A closed study's results and report, and any sealed study's preregistration."""

import asyncio
import io
import json
import zipfile
from functools import partial
from typing import Any

from sqlalchemy import Connection

from analysis.presentation.layout.blocks import Warnings
from analysis.presentation.layout.html import to_page, with_preface
from analysis.presentation.layout.text import to_text
from analysis.presentation.report.methods import preregistration
from experiment_server import exports
from experiment_server.jobs.scheduler import Scheduler
from experiment_server.refusal import Refusal
from experiment_server.store import history
from experiment_server.store.access import Store
from experiment_server.store.catalogue import StoredStudy
from experiment_server.studies import (
    leases,
)
from experiment_server.studies.records import Ledger, StudyRecord

REPORT_PATIENCE = 120.0
_OWED = object()
_OUT_OF_DATE = (
    "This report is out of date. A late reward, an outcome or an exclusion has come since it was "
    "begun, and a new report will take its place. Get that one before you cite any figure."
)


class Reports:
    """One that is served while a newer one is owed is marked as out of date."""

    def __init__(self, store: Store, scheduler: Scheduler) -> None:
        self._store, self._scheduler = store, scheduler

    async def results(self, name: str) -> str:
        """The results as JSON, waiting for them if the study has just closed."""
        return str(await self._finished(name, "results"))

    async def report(self, name: str, *, at_once: bool = False) -> str:
        """The report as HTML, likewise. `at_once` settles for one that is out of date."""
        return str(await self._finished(name, "html", at_once))

    async def has_report(self, name: str) -> bool:
        """Whether there is a report to give at once."""
        return await self._store.query_study(name, history.has_report)

    async def paper(self, name: str) -> bytes:
        """The figures, tables and text for a manuscript, as a zip, likewise."""
        paper: bytes | None = await self._finished(name, "paper")
        if paper is None:  # the report is from before there were such files, or they failed
            await self._store.apply(name, lambda ledger, now: leases.owe_report(ledger.study, now))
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
        entry = await self._store.find(name)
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
        too_early = await self._store.apply(name, _ask_for_report)
        loop, awaited = asyncio.get_running_loop(), None
        deadline = loop.time() + REPORT_PATIENCE

        def look(overdue: bool, db: Connection, entry: StoredStudy) -> Any:
            nonlocal awaited
            study = entry.study
            if not leases.owed(study):
                return history.stored_report(db, entry, part)
            if not (at_once and history.has_report(db, entry)):
                _require_no_failure(study, self._scheduler.obstacles.get(name))
            has_ended = awaited is not None and not leases.holds(study, awaited)
            enough = at_once or overdue or has_ended
            if enough and (stored := history.stored_report(db, entry, part)) is not None:
                return _marked(part, stored)
            if overdue:
                raise Refusal("report_pending", "The report is still being made. Ask again.")
            awaited = None if study.job.lease == too_early else study.job.lease
            return _OWED

        while True:
            found = await self._store.query_study(name, partial(look, loop.time() > deadline))
            if found is not _OWED:
                return found
            self._scheduler.attempt(name)
            await asyncio.sleep(0.1)


def _marked(part: str, stored: Any) -> Any:
    if part == "html":  # a warning above the title, which is printed and saved with the page
        return with_preface(stored, [Warnings([_OUT_OF_DATE])])
    if part == "results":  # a key that current results don't have
        return json.dumps({"out_of_date": True, **json.loads(stored)})
    packed = io.BytesIO(stored)  # a note among the paper's files
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("OUT-OF-DATE.txt", f"{_OUT_OF_DATE}\n")
    return packed.getvalue()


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
    return ledger.study.job.lease if leases.is_overtaken(ledger.study) else None


def _require_no_failure(study: StudyRecord, obstacle: str | None) -> None:
    if error := obstacle or (study.job.lease is None and study.job.error):
        raise Refusal(
            "report_failed",
            f"{error} The data are safe: download bundle.zip for `armwise analyze`.",
        )
