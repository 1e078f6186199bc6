"""Giving a user's table back with columns added, in a form that their spreadsheet opens."""

import csv
import io
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from analysis.files.logs.spelling import escape, unescape
from analysis.files.logs.table import Table, as_text

# A negative number or a telephone number can't run as a formula, and an apostrophe would spoil it.
_HARMLESS = re.compile(r"[+-][0-9 ().,/-]*")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,9})(\.[0-9]*[1-9])?(e-[0-9]{1,2})?")
_DATE = re.compile(r"(19|[2-9][0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_CLOCK = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?")
_DURATION = re.compile(r"(?:([0-9]{1,5}) days?, )?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)")
_MIDNIGHT = " 00:00:00"

_Columns = list[tuple[str, list[str]]]


def rewrite(
    table: Table, added: Mapping[str, list[str]], *, texts: Collection[str], xlsx: bool
) -> bytes:
    """The table, then the `added` columns. In a workbook, the columns in `texts` hold only text.

    A column that has an added one's name and other contents stays, as `arm_before`.
    """
    columns: _Columns = []
    for name, cells in zip(table.names, table.cells, strict=True):
        words = as_text(cells).to_pylist()
        words = list(map(unescape, words)) if table.escaped else words
        # A workbook's dates are read as midnights.
        if table.sheet is not None and all(w.endswith(_MIDNIGHT) for w in words if _DATE.match(w)):
            words = [w.removesuffix(_MIDNIGHT) if _DATE.match(w) else w for w in words]
        if name.lower() not in added:
            columns.append((name, words))
        elif any(old not in ("", new) for old, new in zip(words, added[name.lower()], strict=True)):
            columns.append((f"{name}_before", words))
    columns += added.items()
    return _workbook(columns, texts) if xlsx else _delimited(columns, table.separator)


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
