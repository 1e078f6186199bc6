"""What is done to participants, one at a time or a table at once."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from analysis.records.design import Design
from experiment_server.refusal import Refusal
from experiment_server.service.base import LONG_PATIENCE, Base
from experiment_server.store import history
from experiment_server.store.catalogue import StoredStudy
from experiment_server.studies import calls, inputs, leases, participation, rosters
from experiment_server.studies.answers import Answer
from experiment_server.studies.calls import Call
from experiment_server.studies.inputs import Fields
from experiment_server.studies.records import Ledger
from experiment_server.studies.rosters import CleanRows, Roster, Row, Tally

R = TypeVar("R")
T = TypeVar("T")
# A table holds its study's lock until it is in. On SQLite every other study waits for it too.
MOST_ROWS, MOST_ROWS_ON_SQLITE = 200_000, 20_000


class Participants(Base):
    """A `key` of None means that the caller is trusted."""

    @property
    def most_rows(self) -> int:
        """The limit of a table on this server."""
        return MOST_ROWS_ON_SQLITE if self._store.database.is_sqlite else MOST_ROWS

    async def assign(
        self,
        name: str,
        participant: object,
        *,
        covariates: object = None,
        fields: Fields = (),
        answers: Mapping[str, object] | None = None,
        preview: object = None,
        key: str | None = None,
    ) -> Answer:
        """Give a participant their arm, or say why not.

        Covariates may also be among the flat `fields`. `answers` are the hosted page's.
        """
        call = Call(key, participant, None, None, preview, covariates, fields, answers)
        return await self._apply(name, lambda ledger, now: calls.assign(ledger, call, now))

    async def reward(
        self,
        name: str,
        reward: object,
        *,
        assignment: object = None,
        participant: object = None,
        outcomes: object = None,
        fields: Fields = (),
        answers: Mapping[str, object] | None = None,
        exclusion: str | None = None,
        preview: object = None,
        key: str | None = None,
    ) -> str:
        """Take a reward, outcomes or both: `recorded`, `duplicate`, `late` or `preview`."""
        why = None if exclusion is None else inputs.reason(exclusion)
        call = Call(key, participant, assignment, reward, preview, outcomes, fields, answers, why)
        return await self._apply(name, lambda ledger, now: calls.reward(ledger, call, now))

    async def release(
        self,
        name: str,
        *,
        assignment: object = None,
        participant: object = None,
        preview: object = None,
        key: str | None = None,
    ) -> str:
        """Give up a place; the assignment's status afterwards."""
        call = Call(key, participant, assignment, preview=preview)
        return await self._apply(name, lambda ledger, now: calls.release(ledger, call, now))

    async def turn_away(self, name: str, refusal: Refusal, *, key: str | None = None) -> None:
        """Count and raise the refusal of a participant's call that couldn't be read."""
        call = Call(key)
        await self._apply(
            name, lambda ledger, now: calls.turn_away(ledger.study, call, refusal, now)
        )

    async def assign_table(
        self, name: str, rows: Sequence[Row], lines: Sequence[int] | None = None
    ) -> Roster:
        """Assign everyone in a table of `participant` and covariates, or nobody.

        `RefusedRows` names rows by their `lines`, or else counts them from 1.
        """
        return await self._take(
            name, len(rows), partial(rosters.people, rows=rows, lines=lines), rosters.assign
        )

    async def reward_table(
        self, name: str, rows: Sequence[Row], lines: Sequence[int] | None = None
    ) -> Tally:
        """Take a table of `participant`, `reward` and outcomes, likewise."""
        return await self._take(
            name, len(rows), partial(rosters.responses, rows=rows, lines=lines), rosters.reward
        )

    async def exclude(
        self, name: str, reason: object, *, participant: object = None, assignment: object = None
    ) -> None:
        """Have the report show the analysis without somebody, beside the primary one."""
        who, text = inputs.who(assignment, participant), inputs.reason(reason)
        await self._apply(name, lambda ledger, now: participation.exclude(ledger, who, text, now))

    async def exclude_several(
        self, name: str, reason: object, participants: Sequence[object]
    ) -> int:
        """Exclude all of them or, if an id is unknown, none. One given twice counts once.

        Gives how many were excluded already for another reason, which they keep.
        """
        text = inputs.reason(reason)
        return await self._take(
            name,
            len(participants),
            lambda design: rosters.named(participants),
            lambda ledger, table, now: rosters.exclude(ledger, table, text, now),
        )

    async def include(
        self, name: str, *, participant: object = None, assignment: object = None
    ) -> None:
        """Undo an exclusion."""
        who = inputs.who(assignment, participant)
        await self._apply(name, lambda ledger, now: participation.exclude(ledger, who, None, now))

    async def forget(
        self, name: str, *, participant: object = None, assignment: object = None
    ) -> None:
        """Erase somebody's id, covariates, outcomes, answers and reason for exclusion."""
        who = inputs.who(assignment, participant)

        def erase(ledger: Ledger, now: float) -> None:
            participation.forget(ledger, who, now)
            leases.start_over(ledger.study, now)

        await self._apply(name, erase)
        await asyncio.to_thread(self._store.database.drop_old_pages)

    async def _take(
        self,
        name: str,
        rows: int,
        clean: Callable[[Design], CleanRows[T]],
        rule: Callable[[Ledger, CleanRows[T], float], R],
    ) -> R:
        def prepare(db: Connection, entry: StoredStudy) -> tuple[Design, CleanRows[T]]:
            table = clean(entry.design)
            with closing(history.participant_ids(db, entry)) as assigned:
                table.compare(assigned)
            return entry.design, table

        self._require_few(rows)
        design, table = await asyncio.to_thread(self._store.read_study, name, prepare)

        def apply(ledger: Ledger, now: float) -> R:
            # The study may have been deleted meanwhile, and its name taken by another.
            return rule(ledger, table if ledger.design == design else clean(ledger.design), now)

        return await self._apply(name, apply, LONG_PATIENCE)

    def _require_few(self, rows: int) -> None:
        if rows <= self.most_rows:
            return
        message = f"The table has {rows:,} rows. Send it in parts of at most {self.most_rows:,}."
        if self._store.database.is_sqlite:
            message += (
                " On this server's database, SQLite, a longer one would keep other studies' "
                f"participants waiting; PostgreSQL takes {MOST_ROWS:,}."
            )
        raise Refusal("body_too_large", message)
