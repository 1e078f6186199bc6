"""Spreadsheets of people: a roster to assign, or their rewards and outcomes."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from analysis.files.logs.options import ReadOptions
from analysis.presentation.layout.formats import count
from analysis.records.errors import LogError, Notice
from experiment_server.refusal import BadRow, Refusal, RefusedRows
from experiment_server.service.participants import Participants
from experiment_server.studies.rosters import Roster, Tally

if TYPE_CHECKING:
    from analysis.files.people import People

READING_OPTIONS = ("participant", "reward", "sheet", "decimal", "missing", "encoding")
"""Those of `armwise analyze` that apply to such a file."""


@dataclass(frozen=True)
class AssignedFile:
    """A roster with each person's `arm` and `batch`. The `forgotten` have neither."""

    file: bytes
    rows: int
    new: int
    forgotten: int
    message: str
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class RewardedFile(Tally):
    """The rows by what became of them."""

    message: str = ""


class Files(Participants):
    """A file is taken whole or not at all, and sending it again changes nothing."""

    async def assign_file(
        self, name: str, data: bytes, options: Mapping[str, str], *, xlsx: bool
    ) -> AssignedFile:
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
        return AssignedFile(file, rows, roster.new, forgotten, message, warnings)

    async def reward_file(self, name: str, data: bytes, options: Mapping[str, str]) -> RewardedFile:
        """Take the rewards and outcomes in a table."""
        people = await self._people(name, data, "outcomes", options)
        tally = await self.reward_table(name, *await asyncio.to_thread(_rows, people))
        tally = replace(tally, warnings=people.notices + tally.warnings)
        return RewardedFile(**vars(tally), message=_in_words(tally))

    async def _people(
        self,
        name: str,
        data: bytes,
        holding: Literal["roster", "outcomes"],
        options: Mapping[str, str],
    ) -> "People":
        design = await self._read_study(name, lambda db, entry: entry.design)
        chosen: dict[str, Any] = {
            key: text for key in READING_OPTIONS if (text := options.get(key, "").strip())
        }

        def read() -> "People":
            # A server that is never sent a file need not load pandas.
            from analysis.files import people

            try:
                return people.read_people(data, design, holding, ReadOptions(**chosen))
            except people.BadRows as error:
                bad = (BadRow(line, "invalid_cell", why) for line, why in error.problems)
                raise RefusedRows(bad, len({line for line, _ in error.problems})) from None
            except LogError as error:
                raise Refusal("invalid_file", str(error)) from None

        people = await asyncio.to_thread(read)
        self._require_few(len(people.rows))
        return people


def _in_words(tally: Tally) -> str:
    others = (
        (tally.duplicate, "had been sent before"),
        (tally.blank, "had nothing to record"),
        (tally.forgotten, "had to be left out"),
        (tally.late, "came after the place was given up or the study closed, and won't be used"),
    )
    rest = (f" {count(rows, 'row')} {what}." for rows, what in others if rows)
    return f"Recorded {count(tally.recorded, 'row')}.{''.join(rest)}"


def _with_arms(people: "People", roster: Roster, xlsx: bool) -> bytes:
    """A forgotten person's row stays, so that the columns line up with the researcher's own."""
    arms = [answer.arm or "" for answer in roster.answers]
    batches: list[Any] = ["" if answer.batch is None else answer.batch for answer in roster.answers]
    return people.with_arms(arms, batches, xlsx=xlsx)


def _rows(people: "People") -> tuple[list[dict[str, float | str | None]], list[int]]:
    return [row.flat() for row in people.rows], [row.line for row in people.rows]
