"""Rosters and files of outcomes: a row for each participant, taken whole or not at all.

A roster is given back with its arms added, in a form that the user's spreadsheet opens.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np

from analysis.files.logs.fields.participants import id_column
from analysis.files.logs.fields.rewards import suspect_codes
from analysis.files.logs.fields.roles import called, find_column
from analysis.files.logs.fields.variables import Kind, declared_column, read_cells
from analysis.files.logs.grid import Column, Grid, as_text
from analysis.files.logs.limits import Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.selection import select_rows, tidy
from analysis.files.logs.sources.files import Source, open_table
from analysis.files.logs.spelling import SUMS, escape, listed, shown, unescape
from analysis.records.arrays import Bools
from analysis.records.design import Design
from analysis.records.design.limits import MAX_TEXT_LENGTH
from analysis.records.errors import LogError, Notice

_DEFAULTS = ReadOptions()
MAX_ROWS, MOST_BAD_ROWS = 200_000, 100
_IN_FULL = 20
_ROUNDED_ID = r"[0-9][.,][0-9]+[eE]\+[0-9]+"

Problem = tuple[int, str]
"""A row's line in its file, and what is wrong with it."""

# A negative number or a telephone number can't run as a formula, and an apostrophe would spoil it.
_HARMLESS = re.compile(r"[+-][0-9 ().,/-]*")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,9})(\.[0-9]*[1-9])?(e-[0-9]{1,2})?")
_DATE = re.compile(r"(19|[2-9][0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_CLOCK = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?")
_DURATION = re.compile(r"(?:([0-9]{1,5}) days?, )?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)")
_MIDNIGHT = " 00:00:00"

_Columns = list[tuple[str, list[str]]]


class PersonRow(NamedTuple):
    """One row. A blank cell is left out of its mapping, and a blank reward is None."""

    line: int
    participant: str
    reward: float | None
    covariates: dict[str, float | str]
    outcomes: dict[str, float | str]

    def flat(self) -> dict[str, float | str | None]:
        """The row as the flat fields of an assign or reward call."""
        reward = {} if self.reward is None else {"reward": self.reward}
        return {"participant": self.participant, **reward, **self.covariates, **self.outcomes}


class BadRows(LogError):
    """A file that was not taken. `problems` are those of the first of its `count` bad rows."""

    def __init__(self, problems: Sequence[Problem], count: int, unit: str = "line") -> None:
        lines = sorted({line for line, _ in problems})[:MOST_BAD_ROWS]
        self.problems = sorted((p for p in problems if p[0] <= lines[-1]), key=lambda p: p[0])
        self.count = count
        told = [f"Nothing was taken from the file. Bad rows: {count:,}."]
        told += [f"{unit.capitalize()} {line}: {why}" for line, why in self.problems[:_IN_FULL]]
        if others := sorted({line for line, _ in self.problems[_IN_FULL:]}):
            more = f", and {count - len(lines):,} more" if count > len(lines) else ""
            told.append(f"Also {unit}s {_ranges(others)}{more}.")
        super().__init__("\n".join(told))


class _Problems:
    """Which rows are bad, and in words what is wrong with the first that each check finds."""

    def __init__(self, table: Grid) -> None:
        self.bad = np.zeros(len(table.lines), bool)
        self.told: list[Problem] = []
        self._lines = table.lines

    def add(self, rows: Bools, words: Callable[[int], str]) -> None:
        self.bad |= rows
        first = np.flatnonzero(rows)[:MOST_BAD_ROWS].tolist()
        self.told += [(int(self._lines[row]), words(row)) for row in first]

    def note(self, column: Column, cells: Bools, problem: str) -> None:
        """Add the rows that hold one of these distinct cells."""
        fault = f"in column {shown(column.name)} {problem}"
        self.add(cells[column.codes], lambda row: f"{column.shown(row)} {fault}")


@dataclass(frozen=True, eq=False)
class People:
    """A file's rows in its own order, and the table that they came from."""

    rows: Sequence[PersonRow]
    columns: Mapping[str, str]
    """Which column was taken for what."""
    notices: tuple[Notice, ...]
    table: Grid

    def with_arms(self, arms: Sequence[str], batches: Sequence[int | None], *, xlsx: bool) -> bytes:
        """The table with each row's `arm` and `batch`, as CSV or as a workbook.

        A column that has one of those names and other contents stays, as `arm_before`.
        """
        added = {"arm": list(arms), "batch": ["" if at is None else str(at) for at in batches]}
        columns: _Columns = []
        for name, cells in zip(self.table.names, self.table.cells, strict=True):
            words, new = _as_written(cells, self.table), added.get(name.lower())
            if new is None:
                columns.append((name, words))
            elif any(old not in ("", word) for old, word in zip(words, new, strict=True)):
                columns.append((f"{name}_before", words))
        columns += added.items()
        if xlsx:
            return _workbook(columns, texts=[self.columns["participant"], "arm"])
        return _delimited(columns, self.table.separator)


def read_people(
    source: Source,
    design: Design,
    holding: Literal["roster", "outcomes"],
    options: ReadOptions = _DEFAULTS,
    most_rows: int = MAX_ROWS,
) -> People:
    """A roster's ids and covariates, or the ids, rewards and outcomes of a file of outcomes."""
    levels = [level for kind in design.covariates.values() if kind != "number" for level in kind]
    notices: list[Notice] = []
    bounds = Bounds(most_rows, cells=10_000_000, text_bytes=50_000_000, line_bytes=1_000_000)
    table = tidy(open_table(source, options, levels, bounds)[0])
    if table.cut_at is not None:
        raise LogError(
            f"The file seems to end in mid-row, on {table.unit} {table.cut_at}, so nothing was "
            "taken. Save it again. If that row is whole, give it all its cells and a line break."
        )
    # A variable called `mode` marks no test runs.
    declared = replace(options, covariate=(*design.covariates, *design.outcomes))
    table = select_rows(table, declared, notices)
    if len(table.lines) > most_rows:
        raise bounds.too_many_rows()
    roster = holding == "roster"
    kinds: Mapping[str, Kind] = design.covariates if roster else design.outcomes
    found = {name: declared_column(table, name, "x_" if roster else "y_") for name in kinds}
    columns = {name: column for name, column in found.items() if column is not None}
    # A covariate called `subject` is not the id.
    ids = id_column(table, replace(options, covariate=tuple(kinds)))
    rewards = None if roster else _reward_column(table, options)
    if ids is None:
        raise _no_column(table, "of ids. Call it 'participant'")
    if roster and (absent := [name for name in kinds if name not in columns]):
        # Covariates are fixed at assignment, so a slip in a heading could not be mended later.
        raise _no_column(table, f"for {listed(absent)}. Add it, with blanks where it is unknown")
    if not roster and rewards is None:
        if not columns:
            raise _no_column(table, "of rewards. Call it 'reward'")
        message = "The file has no column called 'reward', so only its outcomes were read."
        notices.append(Notice("outcomes_only", message))
    if not len(table.lines):
        raise LogError("The file has a header and no rows.")

    problems = _Problems(table)
    who = _ids(ids, problems)
    earned = [None] * len(who) if rewards is None else _rewards(rewards, design, options, problems)
    read = [_values(each, kinds[name], options, problems) for name, each in columns.items()]
    if problems.told:
        raise BadRows(problems.told, int(problems.bad.sum()), table.unit)
    rows = []
    for line, person, reward, *cells in zip(table.lines.tolist(), who, earned, *read, strict=True):
        given = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        rows.append(PersonRow(line, person, reward, *((given, {}) if roster else ({}, given))))
    used = {"participant": ids, "reward": rewards, **columns}
    return People(rows, {k: c.name for k, c in used.items() if c}, tuple(notices), table)


def _reward_column(table: Grid, options: ReadOptions) -> Column | None:
    """Never by a familiar name alone, as in a log: a reward once sent can't be taken back."""
    named = options.reward is not None or called(table, "reward")
    column = find_column(table, "reward", options) if named else None
    return column if column and (options.reward or column.name.lower().endswith("reward")) else None


def _ids(column: Column, problems: _Problems) -> list[str]:
    problems.note(column, column.blank | column.matching(r"[\pP\pS]+"), "is no id.")
    problems.note(column, column.among(SUMS), "looks like a row of totals. Remove the row.")
    fault = "is an id that a spreadsheet has rounded. Format the column as text, and fill it again."
    problems.note(column, column.matching(_ROUNDED_ID), fault)
    ids = [column.unescaped[code] for code in column.codes.tolist()]
    seen: dict[str, int] = {}
    first = np.array([seen.setdefault(person, row) for row, person in enumerate(ids)])
    problems.add(
        (first != np.arange(len(ids))) & ~column.blank[column.codes],
        lambda row: f"{shown(ids[row])} is on {column.table.place(first[row])} too.",
    )
    return ids


def _rewards(
    column: Column, design: Design, options: ReadOptions, problems: _Problems
) -> list[Any]:
    values, bad, problem = read_cells(column, "number", options)
    problems.note(column, bad, problem)
    values[bad] = np.nan
    refusals = np.array([None if v != v else design.reward.refusal(v) for v in values.tolist()])
    for refusal in set(refusals) - {None}:
        problems.note(column, refusals == refusal, f"{refusal}.")
    if not refusals.astype(bool).any() and None in (design.reward.min, design.reward.max):
        problems.note(
            column,
            suspect_codes(column, values, design.reward, options),
            "looks like a code for no answer. If so, leave the cell blank; if it is a reward, "
            "send its row in a file of its own.",
        )
    return [None if value != value else value for value in values[column.codes].tolist()]


def _values(column: Column, kind: Kind, options: ReadOptions, problems: _Problems) -> list[Any]:
    distinct: list[Any]
    if kind == "text":
        distinct = [word or None for word in column.unescaped]
        long = np.array([len(word) > MAX_TEXT_LENGTH for word in column.unescaped])
        problems.note(column, long, f"is over the limit of {MAX_TEXT_LENGTH:,} characters.")
    else:
        values, bad, problem = read_cells(column, kind, options)
        problems.note(column, bad, problem)
        distinct = [None if value != value else value for value in values.tolist()]
        if not isinstance(kind, str):
            distinct = [None if at is None else kind[int(at)] for at in distinct]
    return [distinct[code] for code in column.codes.tolist()]


def _no_column(table: Grid, what: str) -> LogError:
    return LogError(f"The file has no column {what}. Its columns are {listed(table.names, 40)}.")


def _ranges(lines: Sequence[int]) -> str:
    runs = np.split(np.array(lines), np.flatnonzero(np.diff(lines) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _as_written(cells: Any, table: Grid) -> list[str]:
    words: list[str] = as_text(cells).to_pylist()
    words = list(map(unescape, words)) if table.escaped else words
    # A workbook's dates are read as midnights.
    if table.sheet is not None and all(w.endswith(_MIDNIGHT) for w in words if _DATE.match(w)):
        return [w.removesuffix(_MIDNIGHT) if _DATE.match(w) else w for w in words]
    return words


def _delimited(columns: _Columns, separator: str) -> bytes:
    text = io.StringIO()
    safe = (
        [word if _HARMLESS.fullmatch(word) else escape(word) for word in (name, *words)]
        for name, words in columns
    )
    csv.writer(text, delimiter=separator).writerows(zip(*safe, strict=True))
    # Without the mark, Excel reads UTF-8 as the local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _value(word: str) -> float | date | time | timedelta | None:
    """The number, truth, date, time or duration that a cell spells as Python would, if any."""
    if _NUMBER.fullmatch(word):
        return int(word) if word.lstrip("-").isdigit() else float(word)
    if word in ("True", "False"):
        return word == "True"
    day, _, clock = word.partition(" ")
    with suppress(ValueError):  # such as the 30th of February
        if _DATE.fullmatch(day) and (not clock or _CLOCK.fullmatch(clock)):
            return datetime.fromisoformat(word) if clock else date.fromisoformat(day)
        if _CLOCK.fullmatch(word):
            return time.fromisoformat(word)
    if parts := _DURATION.fullmatch(word):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return timedelta(days, seconds, minutes=minutes, hours=hours)
    return None


def _workbook(columns: _Columns, texts: Collection[str]) -> bytes:
    """The columns in `texts` hold only text."""
    # Slow to import, and most tables aren't workbooks.
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book, packed = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("Roster")

    def cell(word: str, typed: bool) -> Any:
        if typed and (value := _value(word)) is not None:
            return value
        word = ILLEGAL_CHARACTERS_RE.sub(" ", word)
        if not word.startswith(("=", "#")):
            return word or None
        plain = WriteOnlyCell(sheet, word)
        plain.data_type = "s"
        return plain

    sheet.append([cell(name, False) for name, _ in columns])
    typed = [name not in texts for name, _ in columns]
    for row in zip(*(words for _, words in columns), strict=True):
        sheet.append(list(map(cell, row, typed)))
    book.save(packed)
    return packed.getvalue()
