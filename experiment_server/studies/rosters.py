"""A table of people or of rewards, taken whole or not at all, by the rules for one person."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.refusal import MOST_BAD_ROWS, BadRow, Refusal, RefusedRows
from experiment_server.studies import answers, batches, inputs, lifecycle, participation
from experiment_server.studies.answers import Answer
from experiment_server.studies.participation import Response
from experiment_server.studies.records import AssignmentRecord, Ledger, Values

T = TypeVar("T")
Row = Mapping[str, object]
Lines = Sequence[int] | None
"""The numbers by which a refusal names the rows. Without them it counts from 1."""
_ROWS_IN_A_WARNING = 20
_WHOLE_NUMBER = re.compile(r"\+?([0-9]+)(?:\.0+)?")


@dataclass(frozen=True)
class Roster:
    """Each row's assignment, in the table's order, and how many of them were newcomers."""

    design: Design
    assignments: list[AssignmentRecord | None]
    """None for somebody who was forgotten."""
    new: int
    warnings: tuple[Notice, ...]

    @cached_property
    def answers(self) -> list[Answer]:
        """What each would be told on asking alone."""
        return [
            answers.assigned(self.design, each) if each else answers.CLOSED
            for each in self.assignments
        ]


@dataclass(frozen=True)
class Tally:
    """The rows by what became of them. A `blank` one had neither a reward nor an outcome."""

    recorded: int = 0
    duplicate: int = 0
    late: int = 0
    blank: int = 0
    forgotten: int = 0
    warnings: tuple[Notice, ...] = ()


class CleanRows(dict[str, T]):
    """The cleaned rows by participant, and what is wrong with the others."""

    def __init__(self, rows: Sequence[Row], lines: Lines, clean: Callable[[Row], T]) -> None:
        self.lines: dict[str, int] = {}
        self.in_study: dict[str, str] = {}
        """The study's other spelling of an id, unless the table has that one too."""
        self.warnings: tuple[Notice, ...] = ()
        self._bad: list[BadRow] = []
        for line, written in zip(lines or range(1, len(rows) + 1), rows, strict=True):
            row = {name.strip().lower(): value for name, value in written.items()}
            try:
                participant = inputs.participant_id(row.get("participant"))
                if (first := self.lines.setdefault(participant, line)) != line:
                    raise Refusal(
                        "invalid_participant",
                        f"participant: the same id as in row {first}. Give each person one row.",
                    )
                self[participant] = clean(row)
            except Refusal as refusal:
                _note(self._bad, line, refusal)
        self._bad_count = len(rows) - len(self)

    def compare(self, assigned: Iterable[str]) -> None:
        """Look for ids that a spreadsheet has changed, given all those of the study."""
        found = _lookalikes(self, assigned)
        self.in_study = {each: other for each, other in found.items() if other not in self}
        if doubles := _lookalikes(self, self):
            message = (
                f"Some ids differ only in leading zeros or a plus sign ({self.rows(doubles)}). "
                "They count as different people, but a spreadsheet may make them the same."
            )
            self.warnings = (Notice("similar_ids", message),)

    def check(self, check: Callable[[str, T], object]) -> None:
        """Refuse the table if any row is bad, in itself or by `check`."""
        bad: list[BadRow] = []
        count = self._bad_count
        for participant, row in self.items():
            try:
                check(participant, row)
            except Refusal as refusal:
                _note(bad, self.lines[participant], refusal)
                count += 1
        if count:
            raise RefusedRows([*self._bad, *bad], count)

    def rows(self, participants: Collection[str]) -> str:
        """Where these people are, in words: "rows 3, 8"."""
        lines = sorted(self.lines[each] for each in participants)
        listed = ", ".join(map(str, lines[:_ROWS_IN_A_WARNING]))
        if (more := len(lines) - _ROWS_IN_A_WARNING) > 0:
            listed += f" and {more:,} more"
        return f"rows {listed}" if lines[1:] else f"row {listed}"


def people(design: Design, rows: Sequence[Row], lines: Lines) -> CleanRows[Values]:
    """Each person's covariates. Cleaning needs no lock, so it comes before the rule."""
    return CleanRows(rows, lines, lambda row: inputs.covariates(design, None, row.items()))


def responses(design: Design, rows: Sequence[Row], lines: Lines) -> CleanRows[Response]:
    """Each person's reward and outcomes, either of which may be blank."""

    def clean(row: Row) -> Response:
        raw = row.get("reward")
        reward = None if inputs.is_missing(raw) else inputs.reward_value(raw, design)
        return Response(reward, inputs.outcomes(design, None, row.items()))

    return CleanRows(rows, lines, clean)


def named(participants: Sequence[object]) -> CleanRows[None]:
    """A list of ids, in which a repeat does no harm."""
    firsts = {repr(each): (at, each) for at, each in reversed(list(enumerate(participants, 1)))}
    if not firsts:
        raise Refusal("missing_participant", "participants: the list is empty. Name somebody.")
    lines, ids = zip(*sorted(firsts.values()), strict=True)
    return CleanRows([{"participant": each} for each in ids], lines, lambda row: None)


def assign(ledger: Ledger, table: CleanRows[Values], now: float) -> Roster:
    """Those who have an arm keep it, the forgotten get none, and all others must find a place."""
    found = ledger.by_participants(list(table))
    gone = _forgotten(ledger, table, found)
    respelled = _respelled(table, found, gone, " If they are two people, list both.")

    def check(participant: str, covariates: Values) -> None:
        if participant in respelled:
            raise Refusal("invalid_participant", respelled[participant])
        if participant not in found:
            inputs.refuse_placeholder("participant", participant, newcomer=True)
        elif changed := [
            n for n, v in covariates.items() if found[participant].covariates.get(n) != v
        ]:
            raise Refusal(
                "conflicting_covariate",
                f"{', '.join(changed)}: this person was assigned with another value, or with "
                "none, and covariates can't change afterwards.",
            )

    table.check(check)
    new = len(table) - len(found) - len(gone)
    if new:
        _require_room(ledger, new)
    for participant, covariates in table.items():
        if participant not in found and participant not in gone:
            found[participant] = participation.enrol(ledger, participant, now, covariates, {})
    warnings = table.warnings + _left_out(ledger, table, gone)
    return Roster(ledger.design, [*map(found.get, table)], new, warnings)


def reward(ledger: Ledger, table: CleanRows[Response], now: float) -> Tally:
    """The study advances only after the last row, so no row is made late by an earlier one."""
    found = ledger.by_participants(list(table))
    gone = _forgotten(ledger, table, found)
    respelled = _respelled(table, found, gone)

    def check(participant: str, response: Response) -> None:
        if participant in found:
            participation.check_response(found[participant], response)
        elif participant not in gone:
            raise _unknown(respelled.get(participant))

    table.check(check)
    warnings = _left_out(ledger, table, gone)
    tally: Counter[str] = Counter()
    for participant, response in table.items():
        if participant in gone:
            tally["forgotten"] += 1
        elif response.reward is None and not response.outcomes:
            tally["blank"] += 1
        else:
            tally[participation.record(ledger, found[participant], response, now)] += 1
    lifecycle.advance(ledger, now)
    return Tally(**tally, warnings=warnings)


def exclude(ledger: Ledger, table: CleanRows[None], now: float, reason: str) -> int:
    """Mark everyone in the table for the analysis; how many had another reason, which stays."""
    found = ledger.by_participants(list(table))
    respelled = _respelled(table, found, ())

    def check(participant: str, row: None) -> None:
        if participant in found:
            return
        if participation.is_barred(ledger, participant):
            raise Refusal(
                "unknown_participant",
                "participant: this person was forgotten, so the id names nobody. Leave it out.",
            )
        raise _unknown(respelled.get(participant))

    table.check(check)
    for assignment in found.values():
        participation.mark(ledger, assignment, assignment.exclusion or reason, now)
    return sum(assignment.exclusion != reason for assignment in found.values())


def _note(bad: list[BadRow], line: int, refusal: Refusal) -> None:
    if len(bad) < MOST_BAD_ROWS:
        bad.append(BadRow(line, refusal.code, str(refusal)))


def _forgotten(ledger: Ledger, table: CleanRows[T], found: Collection[str]) -> set[str]:
    """The table's ids that the study has erased.

    Closing drops their digests. After it, unknown ids pass for them if there are no more of those
    than were forgotten, and the rest of the table is the study's.
    """
    study = ledger.study
    unknown = [each for each in table if each not in found] if study.forgotten else []
    if study.state != "closed":
        return {each for each in unknown if participation.is_barred(ledger, each)}
    if found and len(unknown) <= study.forgotten:
        return set(unknown) - table.in_study.keys()
    return set()


def _left_out(ledger: Ledger, table: CleanRows[T], gone: Collection[str]) -> tuple[Notice, ...]:
    if not gone:
        return ()
    if ledger.study.state == "closed":
        why = (
            "The study knows no such id. It may belong to somebody who was forgotten, which can't "
            "be checked after closing. If it is mistyped, correct it and send the file again."
        )
    else:
        why = "Nothing is kept or given out for somebody who was forgotten. Erase your copy too."
    return (Notice("forgotten_left_out", f"Left out: {table.rows(gone)}. {why}"),)


def _unknown(cause: str | None) -> Refusal:
    return Refusal(
        "unknown_participant",
        cause
        or "participant: nobody with this id has been given an arm in this study. Check its "
        "spelling, capitals included.",
    )


def _respelled(
    table: CleanRows[T], found: Collection[str], gone: Collection[str], way_out: str = ""
) -> dict[str, str]:
    """What to say of each unknown id that looks like a known one. The first gets the remedy."""
    remedy = (
        " Spreadsheets drop leading zeros and plus signs: format the column as text, and write "
        f"the ids as the study has them.{way_out}"
    )
    messages = {}
    for each in table:
        if (other := table.in_study.get(each)) and each not in found and each not in gone:
            messages[each] = f"participant: {each!r} looks like {other!r}, who has an arm.{remedy}"
            remedy = ""
    return messages


def _require_room(ledger: Ledger, newcomers: int) -> None:
    study, design = ledger.study, ledger.design
    if not lifecycle.wants_people(study, design):
        raise Refusal("closed", "The study takes nobody new, so nobody was assigned.")
    if study.state == "sealing":
        raise Refusal("sealing", "The study is still being sealed. Try again once it is open.")
    if study.state == "paused":
        raise Refusal("paused", "The study is paused, so nobody was assigned. Resume it first.")
    room = batches.room(study, design)
    if design.pacing == "flow":
        room = min(room, max(0, design.participants - study.pending - study.rewarded))
    if newcomers > room:
        raise Refusal(
            "no_room",
            f"The table has {newcomers:,} new people and the study has places for {room:,} now, "
            'so nobody was assigned. Send fewer; with pacing = "waves" a batch may have any size.',
        )


def _lookalikes(ids: Collection[str], others: Iterable[str]) -> dict[str, str]:
    """For each of `ids` that has one, another spelling of the same number among `others`.

    They are one person's, if a spreadsheet has taken the zeros or the plus off one.
    """
    by_number: dict[str, list[str]] = {}
    for each in ids:
        if number := _as_number(each):
            by_number.setdefault(number, []).append(each)
    if not by_number:
        return {}
    return {
        each: other
        for other in others
        for each in by_number.get(_as_number(other), ())
        if each != other
    }


def _as_number(participant: str) -> str:
    """What a spreadsheet makes of an id that it takes for a whole number; else empty."""
    found = _WHOLE_NUMBER.fullmatch(participant)
    return (found[1].lstrip("0") or "0") if found else ""
