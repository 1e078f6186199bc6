"""Keeps a running study in step with Prolific: checks who arrives, and frees leavers' places.

Nothing of Prolific's is stored but the study's id.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from experiment_server.prolific.gateway import Gateway, ProlificError, Submission, is_id, too_slow
from experiment_server.refusal import Refusal, log_fault
from experiment_server.store import catalogue, history
from experiment_server.store.access import Store
from experiment_server.studies import inputs, participation
from experiment_server.studies.inputs import Who
from experiment_server.studies.records import AssignmentRecord, Ledger

Check = Literal["passed", "refused", "unchecked"]

CHECK_PATIENCE = 4.0
"""How long a participant waits for Prolific."""
ROUND_SECONDS = 1.0
"""Between looks for a poll that is due, and at least between two listings of one study."""
_PASS_SECONDS = 60.0
POLL_SECONDS = 15.0
_LONGEST_PAUSE = 600.0


@dataclass
class _Listing:
    """The last list of one study's submissions. It is held in memory, for one round."""

    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    began: float = -1e9
    outcome: Mapping[str, Submission] | ProlificError = field(default_factory=dict)


class Watcher:
    """What is due and what has failed are in the database, so every process may run one."""

    def __init__(self, store: Store, gateway: Gateway) -> None:
        self._store, self._gateway = store, gateway
        self._listings: defaultdict[tuple[str, str], _Listing] = defaultdict(_Listing)
        self._passes: dict[tuple[str, str], float] = {}
        """Who passed and when, so that a waiting screen doesn't ask Prolific every second."""
        self._waiting: dict[tuple[str, str], float] = {}
        self._children: defaultdict[str, dict[str, str]] = defaultdict(dict)
        """For each study on Prolific, the child studies that people came from, by a submission."""

    async def check(self, name: str, raw_participant: object, session: str | None) -> Check:
        """Whether a newcomer's submission holds a place. `session` is their link's SESSION_ID."""
        study = (await self._store.find(name)).study
        if (prolific_id := study.prolific.id) is None or study.state == "closed":
            return "passed"
        try:
            participant = inputs.participant_id(raw_participant)
        except Refusal:
            return "passed"  # on to `assign`, which refuses it and counts that for the researcher
        if study.prolific.error:
            return "unchecked"
        try:
            async with asyncio.timeout(CHECK_PATIENCE):
                real = await self._is_real(name, prolific_id, participant, session)
        except (ProlificError, TimeoutError) as error:
            cause = error if isinstance(error, ProlificError) else too_slow()
            await self._store.apply(name, partial(_note_failure, prolific_id, cause))
            return "unchecked"
        return "passed" if real else "refused"

    async def make_room(self, name: str, participant: str) -> bool:
        """Whether it polled at once for somebody told to wait. It doesn't at their retries."""
        study = (await self._store.find(name)).study
        if study.prolific.id is None or study.prolific.error or study.state != "open":
            return False
        if (study.prolific.id, participant) in self._waiting:
            return False
        self._waiting[study.prolific.id, participant] = time.monotonic()
        with suppress(ProlificError, TimeoutError):
            async with asyncio.timeout(CHECK_PATIENCE):
                await self.poll(name, study.prolific.id)
        return True

    async def mark_unchecked(self, name: str, participant: str) -> None:
        """Note that somebody got in without Prolific's word."""

        def mark(ledger: Ledger, now: float) -> None:
            if assignment := ledger.by_participant(participant):
                _mark(ledger, assignment, unchecked=True)

        await self._store.apply(name, mark)

    async def poll(self, name: str, prolific_id: str) -> Mapping[str, Submission]:
        """The submissions as they are now, once the study has been settled by them.

        Callers who wait at the same time share one listing.
        """
        asked, listing = time.monotonic(), self._listings[name, prolific_id]
        async with listing.turn:
            if listing.began <= asked:
                await asyncio.sleep(listing.began + ROUND_SECONDS - time.monotonic())
                began = time.monotonic()
                listing.outcome = await self._list(name, prolific_id)
                listing.began = began
            if isinstance(listing.outcome, ProlificError):
                raise listing.outcome
            return listing.outcome

    async def run(self) -> None:
        """Make the polls that are due, until cancelled. A slow study holds up no other."""
        store, running = self._store, dict[str, asyncio.Task[None]]()
        async with asyncio.TaskGroup() as polls:
            while True:
                await asyncio.sleep(ROUND_SECONDS)
                self._tidy()
                running = {name: task for name, task in running.items() if not task.done()}
                with suppress(Refusal):  # the store has logged the outage
                    due = partial(catalogue.due, deadline="prolific_due", now=store.clock())
                    for name in await store.query(due):
                        if name not in running:
                            running[name] = polls.create_task(self._poll_if_due(name))

    async def _is_real(
        self, name: str, prolific_id: str, participant: str, session: str | None
    ) -> bool:
        if (prolific_id, participant) in self._passes:
            return True
        found = None
        if session and is_id(session):
            found = await self._by_session(session, prolific_id)
        if found is None or found.participant != participant or found.is_void:
            found = (await self.poll(name, prolific_id)).get(participant)
        if found is None or found.is_void:
            return False
        self._passes[prolific_id, participant] = time.monotonic()
        return True

    async def _by_session(self, session: str, prolific_id: str) -> Submission | None:
        if (found := await self._gateway.submission(session, prolific_id)) is None:
            return None
        submission, study_id = found
        if study_id != prolific_id:
            self._children[prolific_id].setdefault(study_id, submission.id)
        return submission

    async def _poll_if_due(self, name: str) -> None:
        try:
            if prolific_id := await self._store.apply(name, _claim_poll):
                await self.poll(name, prolific_id)
        except Refusal:
            pass  # Prolific's failure is in the study's status, and the database's in the log
        except Exception as error:
            log_fault("Polling Prolific", error)

    async def _list(self, name: str, prolific_id: str) -> Mapping[str, Submission] | ProlificError:
        # Read first: whoever enrols after this may be newer than the list.
        people = await self._store.query_study(name, history.unsettled)
        try:
            found = await self._gateway.submissions(prolific_id, self._children[prolific_id])
        except ProlificError as error:
            await self._store.apply(name, partial(_note_failure, prolific_id, error))
            return error
        rule = partial(_settle, prolific_id=prolific_id, submissions=found, people=people)
        await self._store.apply(name, rule)
        return found

    def _tidy(self) -> None:
        """Ids stay in memory no longer than they are of use."""
        now = time.monotonic()
        for recent in (self._passes, self._waiting):
            for key in [key for key, at in recent.items() if now - at > _PASS_SECONDS]:
                del recent[key]
        for key, listing in list(self._listings.items()):
            if not listing.turn.locked() and now - listing.began > _PASS_SECONDS:
                del self._listings[key]


def _claim_poll(ledger: Ledger, now: float) -> str | None:
    """The id to poll, if a poll is due and could change anything. Nobody else then makes it."""
    study = ledger.study
    if study.prolific_due is None or study.prolific_due > now:
        return None
    # Once the study has closed, one more poll settles those who were let in unchecked.
    study.prolific_due = None if study.state == "closed" else now + POLL_SECONDS
    prolific = study.prolific
    return prolific.id if study.pending or prolific.unchecked or prolific.error else None


def _note_failure(prolific_id: str, error: ProlificError, ledger: Ledger, now: float) -> None:
    """Until a poll succeeds, nobody is checked. Polls slow down, further if Prolific asks."""
    study = ledger.study
    if study.prolific.id != prolific_id:  # linked to another meanwhile
        return
    if study.state != "closed":
        pause = 2 * POLL_SECONDS if study.prolific.error else POLL_SECONDS
        study.prolific_due = now + min(max(pause, error.retry_after), _LONGEST_PAUSE)
    study.prolific.error = str(error)


def _settle(
    ledger: Ledger,
    now: float,
    prolific_id: str,
    submissions: Mapping[str, Submission],
    people: Sequence[str],
) -> None:
    """Of these people, unmark those whom Prolific knows, and release those who are out."""
    if ledger.study.prolific.id != prolific_id:
        return
    ledger.study.prolific.error = None
    for participant in people:
        submission = submissions.get(participant)
        if submission and (assignment := ledger.by_participant(participant)):
            _mark(ledger, assignment, unchecked=False)
            if submission.is_void:
                participation.release(ledger, Who(None, participant), now)


def _mark(ledger: Ledger, assignment: AssignmentRecord, *, unchecked: bool) -> None:
    if assignment.unchecked != unchecked:
        assignment.unchecked = unchecked
        ledger.study.prolific.unchecked += 1 if unchecked else -1
        ledger.save(assignment)
