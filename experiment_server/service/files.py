"""Many people at once: a roster to assign, their rewards and outcomes, or a list to exclude."""

import asyncio
import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from sqlalchemy import Connection

from analysis.files.logs.limits import TooManyRows
from analysis.files.logs.options import ReadOptions
from analysis.presentation.layout.formats import count
from analysis.records.design import Design
from analysis.records.errors import LogError, Notice
from experiment_server.refusal import BadRow, Refusal, RefusedRows
from experiment_server.store import history
from experiment_server.store.access import LONG_PATIENCE, Store
from experiment_server.store.catalogue import StoredStudy
from experiment_server.studies import inputs, rosters
from experiment_server.studies.records import Ledger
from experiment_server.studies.rosters import CleanRows, Lines, Roster, Row, Tally

if TYPE_CHECKING:
    from analysis.files.people import People

R = TypeVar("R")
T = TypeVar("T")
# A table holds its study's lock until it is in. On SQLite every other study waits for it too.
MOST_ROWS, MOST_ROWS_ON_SQLITE = 200_000, 20_000
READING_OPTIONS = ("participant", "reward", "sheet", "decimal", "missing", "encoding")
"""Those of `armwise analyze` that apply to such a file."""


@dataclass(frozen=True)
class AssignedRoster:
    """`file` is the roster with `arm` and `batch`, in Base64. `new` counts the newcomers."""

    rows: int
    new: int
    forgotten: int
    message: str
    warnings: tuple[Notice, ...]
    file: str


@dataclass(frozen=True)
class RewardedFile(Tally):
    """The rows by what became of them."""

    message: str = ""


class Files:
    """A file is taken whole or not at all, and sending it again changes nothing."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @property
    def most_rows(self) -> int:
        """The limit of a table on this server."""
        return MOST_ROWS_ON_SQLITE if self._store.database.is_sqlite else MOST_ROWS

    async def assign(
        self, name: str, data: bytes, options: Mapping[str, str], *, xlsx: bool
    ) -> AssignedRoster:
        """Assign everyone in a roster, and give it back as CSV or as a workbook."""
        people = await self._people(name, data, "roster", options)
        roster = await self.assign_table(name, *await asyncio.to_thread(_rows, people))
        file = await asyncio.to_thread(_with_arms, people, roster, xlsx)
        rows, forgotten = len(roster.assignments), sum(each is None for each in roster.assignments)
        message = f"Assigned {count(roster.new, 'person', 'people')}."
        if old := rows - roster.new - forgotten:
            message += f" {count(old, 'person keeps', 'people keep')} the arm that they had."
        if forgotten:
            message += f" {count(forgotten, 'row has', 'rows have')} no arm."
        warnings = people.notices + roster.warnings
        return AssignedRoster(rows, roster.new, forgotten, message, warnings, file)

    async def reward(self, name: str, data: bytes, options: Mapping[str, str]) -> RewardedFile:
        """Take the rewards and outcomes in a table."""
        people = await self._people(name, data, "outcomes", options)
        tally = await self.reward_table(name, *await asyncio.to_thread(_rows, people))
        tally = replace(tally, warnings=people.notices + tally.warnings)
        return RewardedFile(**vars(tally), message=_in_words(tally))

    async def assign_table(self, name: str, rows: Sequence[Row], lines: Lines = None) -> Roster:
        """Assign everyone in a table of `participant` and covariates, or nobody."""
        clean = partial(rosters.people, rows=rows, lines=lines)
        return await self._take(name, len(rows), clean, rosters.assign)

    async def reward_table(self, name: str, rows: Sequence[Row], lines: Lines = None) -> Tally:
        """Take a table of `participant`, `reward` and outcomes, likewise."""
        clean = partial(rosters.responses, rows=rows, lines=lines)
        return await self._take(name, len(rows), clean, rosters.reward)

    async def exclude(self, name: str, reason: object, ids: Sequence[object]) -> int:
        """Exclude all of them or, if an id is unknown, none. One given twice counts once.

        Gives how many were excluded already for another reason, which they keep.
        """
        rule = partial(rosters.exclude, reason=inputs.reason(reason))
        return await self._take(name, len(ids), lambda design: rosters.named(ids), rule)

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

        if rows > self.most_rows:
            raise self._too_long()
        design, table = await asyncio.to_thread(self._store.read_study, name, prepare)

        def apply(ledger: Ledger, now: float) -> R:
            # The study may have been deleted meanwhile, and its name taken by another.
            return rule(ledger, table if ledger.design == design else clean(ledger.design), now)

        return await self._store.apply(name, apply, LONG_PATIENCE)

    def _too_long(self) -> Refusal:
        message = f"The table has too many rows. Send it in parts of at most {self.most_rows:,}."
        if self._store.database.is_sqlite:
            message += (
                " On this server's database, SQLite, a longer one would keep other studies' "
                f"participants waiting; PostgreSQL takes {MOST_ROWS:,}."
            )
        return Refusal("body_too_large", message)

    async def _people(
        self,
        name: str,
        data: bytes,
        holding: Literal["roster", "outcomes"],
        options: Mapping[str, str],
    ) -> "People":
        design = (await self._store.find(name)).design
        chosen: dict[str, Any] = {
            key: text for key in READING_OPTIONS if (text := options.get(key, "").strip())
        }

        def read() -> "People":
            # A server that is never sent a file need not load pandas.
            from analysis.files import people

            try:
                return people.read_people(
                    data, design, holding, ReadOptions(**chosen), self.most_rows
                )
            except people.BadRows as error:
                bad = (BadRow(line, "invalid_cell", why) for line, why in error.problems)
                raise RefusedRows(bad, error.count) from None
            except TooManyRows:
                raise self._too_long() from None
            except LogError as error:
                raise Refusal("invalid_file", str(error)) from None

        return await asyncio.to_thread(read)


def _in_words(tally: Tally) -> str:
    others = (
        (tally.duplicate, "had been sent before"),
        (tally.blank, "had nothing to record"),
        (tally.forgotten, "had to be left out"),
        (tally.late, "came after the place was given up or the study closed, and won't be used"),
    )
    rest = (f" {count(rows, 'row')} {what}." for rows, what in others if rows)
    return f"Recorded {count(tally.recorded, 'row')}.{''.join(rest)}"


def _with_arms(people: "People", roster: Roster, xlsx: bool) -> str:
    """A forgotten person's row stays, so that the columns line up with the researcher's own."""
    arms = [answer.arm or "" for answer in roster.answers]
    batches = [answer.batch for answer in roster.answers]
    return base64.b64encode(people.with_arms(arms, batches, xlsx=xlsx)).decode()


def _rows(people: "People") -> tuple[list[dict[str, float | str | None]], list[int]]:
    return [row.flat() for row in people.rows], [row.line for row in people.rows]
