"""All that the server does with Prolific. The API and the pages call it as `service.prolific`."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sqlalchemy import Connection

from analysis.mathematics.sealing.draws import hash_seed
from analysis.records.errors import Notice
from experiment_server.keys import page_path
from experiment_server.prolific import drafts
from experiment_server.prolific.comparison import (
    ComparedPerson,
    Comparison,
    compare,
    departures,
    locks_out,
    shortage,
    spent_slots,
    tally,
)
from experiment_server.prolific.counterpart import Counterpart, money
from experiment_server.prolific.gateway import Gateway, Project, ProlificError, read_id, too_slow
from experiment_server.prolific.watcher import Watcher
from experiment_server.refusal import Refusal
from experiment_server.settings import Settings
from experiment_server.store import history
from experiment_server.store.access import Store
from experiment_server.store.catalogue import StoredStudy
from experiment_server.studies.records import AssignmentRecord, Ledger

PATIENCE = 30.0
"""How long a researcher waits for the comparison."""
PROJECTS_PATIENCE = 5.0

NEWS = {
    "prolific_changed": "This study had a draft on Prolific already. That one has been changed, "
    "and no other was made.",
    "prolific_exists": "This study is published on Prolific already, so nothing was changed there.",
    "prolific_link_restored": "The hosted page now takes the link that Prolific gives out, in "
    "place of the one that it had.",
}
"""What drafting or linking did besides. It comes first among that reply's warnings."""


@dataclass(frozen=True)
class Recruitment:
    """A study's counterpart on Prolific. With no `id`, there is none."""

    id: str | None = None
    address: str | None = None
    """Of its page on Prolific."""
    title: str | None = None
    state: str | None = None
    minutes: int | None = None
    minutes_allowed: int | None = None
    payment: str | None = None
    """In pounds or dollars, as is the payment for those who are screened out."""
    screen_out_payment: str | None = None
    screen_out_slots: int | None = None
    places: int | None = None
    project: str | None = None
    warnings: tuple[Notice, ...] = ()
    problem: str | None = None
    """Why Prolific's side is missing, if it is."""
    comparison: Comparison | None = None
    unchecked: tuple[ComparedPerson, ...] = ()


class Recruiter:
    """`address` is where participants reach this server."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self.is_set_up = bool(settings.prolific_token)
        self._store = store
        self._gateway = Gateway(settings.prolific_url, settings.prolific_token)
        self.watcher = Watcher(store, self._gateway)
        self._drafting = asyncio.Lock()

    @asynccontextmanager
    async def polling(self) -> AsyncIterator[None]:
        """Poll the linked studies meanwhile, if the server has a token."""
        task = asyncio.create_task(self.watcher.run()) if self.is_set_up else None
        try:
            yield
        finally:
            if task:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task
            await self._gateway.close()

    async def projects(self) -> list[Project]:
        """Where a draft could go; none if Prolific doesn't say so promptly."""
        with suppress(ProlificError, TimeoutError):
            async with asyncio.timeout(PROJECTS_PATIENCE):
                return await self._gateway.projects()
        return []

    async def draft(self, name: str, address: str, fields: Mapping[str, object]) -> Recruitment:
        """Make an unpublished study and link it. A repeat changes the same one."""
        async with self._drafting:
            entry = await self._store.find(name)
            study, design = entry.study, entry.design
            offer = drafts.read_offer(design, fields)
            if study.state == "closed":
                raise Refusal("closed", "The study has closed for good, and needs nobody more.")
            # Not the name alone, which a deleted pilot may have had.
            ours = f"{name} (Armwise {hash_seed(study.seed)[:12]})"
            link = address + page_path(name, study.link_secret)
            body = drafts.draft(design, link, ours, offer)
            with _in_prolifics_words():
                theirs = await self._gateway.study(study.prolific.id) if study.prolific.id else None
                theirs = theirs or await self._gateway.study_named(ours)
                if theirs is None:
                    return await self._link(name, address, await self._create(body))
                if theirs.internal_name != ours and not theirs.leads_to(name):
                    raise Refusal("invalid_draft", _NOT_OURS)
                if theirs.is_draft:
                    changes = drafts.revision(design, link, offer, theirs)
                    theirs = await self._gateway.change_draft(theirs.id, changes)
                    return await self._link(name, address, theirs, "prolific_changed")
            if not drafts.is_offered(offer, theirs):
                raise Refusal("invalid_draft", _published_already(theirs))
            return await self._link(name, address, theirs, "prolific_exists")

    async def link(self, name: str, address: str, prolific_id: object) -> Recruitment:
        """Tie the study to one that exists, in place of any other."""
        await self._store.find(name)
        with _in_prolifics_words():
            theirs = await self._gateway.study(read_id(prolific_id))
        if theirs is None:
            raise Refusal("unknown_prolific_study", _UNKNOWN)
        return await self._link(name, address, theirs)

    async def draft_with_link(self, name: str) -> Counterpart | None:
        """The linked draft that holds the page's link. Refuses if that link has to stay."""
        study = (await self._store.find(name)).study
        if study.prolific.id is None or study.state == "closed":
            return None
        with _in_prolifics_words(_MAY_BE_PUBLISHED):
            theirs = await self._gateway.study(study.prolific.id)
        if theirs is None:
            raise Refusal("unknown_prolific_study", f"{_MAY_BE_PUBLISHED}{_UNKNOWN}")
        if not theirs.leads_to(name):
            return None
        if not theirs.is_draft:
            raise Refusal("prolific_refused", _LINK_IS_PUBLISHED)
        return theirs

    @asynccontextmanager
    async def replacing_link(self, name: str, secret: str) -> AsyncIterator[None]:
        """Around the storing of a new link secret. Prolific has it first, or it isn't stored."""
        async with self._drafting:
            if theirs := await self.draft_with_link(name):
                with _in_prolifics_words("The link was not replaced. "):
                    url = theirs.url_with(secret)
                    await self._gateway.change_draft(theirs.id, {"external_study_url": url})
            yield

    async def unlink(self, name: str) -> Recruitment:
        """Stop checking and polling. Nothing changes on Prolific."""
        await self._store.apply(name, partial(_tie, prolific_id=None))
        return Recruitment()

    async def recruitment(self, name: str, address: str) -> Recruitment:
        """Both sides as they are now. If Prolific fails, this side and the `problem`."""
        entry = await self._store.find(name)
        if (prolific_id := entry.study.prolific.id) is None:
            return Recruitment()
        theirs, submissions, problem = None, None, None
        try:
            async with asyncio.timeout(PATIENCE):
                if theirs := await self._gateway.study(prolific_id):
                    submissions = await self.watcher.poll(name, prolific_id)
                else:
                    problem = _UNKNOWN
        except (ProlificError, TimeoutError) as error:
            problem = str(error) or str(too_slow())
        rows = await asyncio.to_thread(self._store.read_study, name, _assignments)
        unchecked = tuple(
            ComparedPerson(p.participant, p.status) for p in rows if p.unchecked and p.participant
        )
        if theirs is None or submissions is None:
            found = _describe(entry, address, theirs) if theirs else _bare(prolific_id)
            return replace(found, problem=problem, unchecked=unchecked)
        # Whoever enrolled while the list was being fetched may be missing from it.
        before, design = entry.study.assigned, entry.design
        known = [row for row in rows if row.position < before or row.participant in submissions]
        running = (
            *shortage(design, theirs, *tally(design, known, submissions)),
            *spent_slots(theirs, submissions),
        )
        found = _describe(entry, address, theirs, running)
        comparison = compare(design, theirs, known, submissions)
        return replace(found, comparison=comparison, unchecked=unchecked)

    async def _create(self, body: Mapping[str, Any]) -> Counterpart:
        try:
            return await self._gateway.create_study(body)
        except ProlificError as error:
            # Prolific may have made it, and only the reply been lost.
            if error.code == "prolific_unavailable" and (
                made := await self._gateway.study_named(body["internal_name"])
            ):
                return made
            raise

    async def _link(self, name: str, address: str, theirs: Counterpart, *news: str) -> Recruitment:
        def link(ledger: Ledger, now: float) -> bool:
            _tie(ledger, now, theirs.id)
            # From now on only Prolific's people get in, so no other link is of any use.
            if restores := locks_out(ledger.study, theirs):
                ledger.study.link_secret = theirs.secret
            return restores

        if await self._store.apply(name, link):
            news = ("prolific_link_restored", *news)
        entry = await self._store.find(name)
        found = _describe(entry, address, theirs, shortage(entry.design, theirs, 0, 0))
        return replace(found, warnings=(*(Notice(n, NEWS[n]) for n in news), *found.warnings))


_UNKNOWN = (
    "The Prolific account of this server's token has no study with that id. It may have been "
    "deleted, or be in a workspace that the account can't see."
)
_NOT_OURS = (
    "This study is linked to one on Prolific that Armwise did not draft. Change that one there, "
    "or unlink it first."
)
_MAY_BE_PUBLISHED = (
    "The link stays as it is while Armwise can't tell whether the linked study on Prolific is "
    "published. "
)
_LINK_IS_PUBLISHED = (
    "The link can't be replaced: the study is published on Prolific, where its link can't be "
    "changed, so everybody whom Prolific sends would be turned away. If the link has got out, it "
    "is of little use to others: as long as Prolific answers, only its participants get in."
)


def _tie(ledger: Ledger, now: float, prolific_id: str | None) -> None:
    """Tie the study to one on Prolific, or with None to none."""
    study = ledger.study
    study.prolific.id, study.prolific.error = prolific_id, None
    study.prolific_due = now if prolific_id else None


def _published_already(theirs: Counterpart) -> str:
    return (
        f"Nothing was changed. This study is published on Prolific already, paying "
        f"{money(theirs.payment)} for {theirs.minutes:,} min, and a published study's terms can't "
        f"be changed. To go on with it, link its id, {theirs.id}. For other terms, stop it there, "
        "duplicate it, and link the duplicate."
    )


@contextmanager
def _in_prolifics_words(consequence: str = "") -> Iterator[None]:
    try:
        yield
    except ProlificError as error:
        said = f" It says: {error.detail}" if error.detail else ""
        again = " Try again in a minute." if error.code == "prolific_unavailable" else ""
        raise Refusal(error.code, f"{consequence}{error}{again}{said}") from None


def _bare(prolific_id: str) -> Recruitment:
    page = f"https://app.prolific.com/researcher/workspaces/studies/{prolific_id}"
    return Recruitment(prolific_id, page)


def _describe(
    entry: StoredStudy, address: str, theirs: Counterpart, more: Iterable[Notice] = ()
) -> Recruitment:
    study, screen_out = entry.study, theirs.screen_out
    warnings = (*more, *departures(entry.design, study, address, theirs))
    return replace(
        _bare(theirs.id),
        title=theirs.title,
        state=theirs.state,
        minutes=theirs.minutes or None,
        minutes_allowed=theirs.minutes_allowed or None,
        payment=money(theirs.payment) if theirs.payment else None,
        screen_out_payment=money(screen_out.payment) if screen_out else None,
        screen_out_slots=screen_out.slots if screen_out else None,
        places=theirs.places or None,
        project=theirs.project or None,
        # A study that has stopped early needs none of the people whom these are about.
        warnings=() if study.state == "closed" or study.closed_by else warnings,
    )


def _assignments(connection: Connection, entry: StoredStudy) -> list[AssignmentRecord]:
    return history.latest_assignments(connection, entry, entry.study.assigned, 0)[::-1]
