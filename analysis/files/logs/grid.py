"""A table of cells as a file had them, each row with its place in that file.

Throughout the reader, an array of shape (N,) has an entry for each row, and one of shape (D,) for
each distinct cell of a column.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.files.logs.spelling import BLANKS, shown, slug, unescape
from analysis.records.arrays import Bools, Ints
from analysis.records.errors import LogError

_SPACES = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True, eq=False)
class Column:
    """One column as text. Parsers work on its D distinct cells, which are often few."""

    name: str
    texts: pa.Array
    """(D,) trimmed; an empty cell is ""."""
    codes: Ints
    """(N,) each row's position in `texts`."""
    table: "Grid"

    @cached_property
    def words(self) -> list[str]:
        """`texts` as a list."""
        return list(self.texts.to_pylist())

    @cached_property
    def unescaped(self) -> list[str]:
        """`words` without the apostrophe that keeps a spreadsheet from running one."""
        return [unescape(word).strip() for word in self.words] if self.table.escaped else self.words

    @cached_property
    def labels(self) -> list[str]:
        """(D,) each cell's value label, as SPSS and Stata keep them; or else the cell."""
        labels = self.table.labels.get(self.name)
        return [labels.get(word) or word for word in self.words] if labels else self.words

    def labelled(self) -> "Column":
        """The column with labels in place of codes. Codes that share a label stay apart."""
        if self.labels is self.words:
            return self
        shared = Counter(self.labels)
        pairs = zip(self.labels, self.words, strict=True)
        texts = [f"{label} ({word})" if shared[label] > 1 else label for label, word in pairs]
        table = replace(self.table, labels={})
        return replace(self, texts=pa.array(texts, self.texts.type), table=table)

    def starting(self, *starts: str) -> Bools:
        """(D,) which cells start with one of these."""
        found = [np.asarray(pc.starts_with(self.texts, start)) for start in starts]
        return np.asarray(np.any(found, axis=0))

    @property
    def empty(self) -> Bools:
        """(D,) which cell is ""."""
        return np.asarray(pc.equal(self.texts, ""), dtype=bool)

    def among(self, words: frozenset[str]) -> Bools:
        """(D,) which cells are one of these lower-case words, in any case."""
        known = pa.array(list(words), self.texts.type)
        return np.asarray(pc.is_in(pc.utf8_lower(self.texts), known), dtype=bool)

    def matching(self, pattern: str) -> Bools:
        """(D,) which cells match the whole of a regular expression."""
        return np.asarray(pc.match_substring_regex(self.texts, f"^(?:{pattern})$"), dtype=bool)

    @cached_property
    def blank(self) -> Bools:
        """(D,) which cells are empty, NA or the like."""
        return self.among(BLANKS)

    def only(self, rows: Bools) -> "Column":
        """The column with every other row's cell emptied."""
        if rows.all():
            return self
        codes = np.where(rows, self.codes, len(self.texts))
        kept, codes = np.unique(codes, return_inverse=True)
        texts = pa.concat_arrays([self.texts, pa.array([""], self.texts.type)])
        return replace(self, texts=texts.take(kept), codes=codes)

    def within(self, table: "Grid", rows: Bools) -> "Column":
        """The column in a table that has kept only these rows."""
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, self.texts.take(kept), codes, table)

    def shown(self, row: int) -> str:
        """A row's cell, for a message."""
        cell = self.texts[self.codes[row]].as_py()
        return shown(cell) if cell else "an empty cell"

    def refuse(self, cells: Bools, problem: str) -> None:
        """Raise a LogError for the first row that holds one of the marked distinct cells."""
        if cells.any():
            self.refuse_rows(cells[self.codes], problem)

    def refuse_rows(self, rows: Bools, problem: str) -> None:
        """Raise a LogError that names the first marked row, its cell and the problem."""
        if rows.any():
            row = int(rows.argmax())
            place = self.table.place(row).capitalize()
            raise LogError(f"{place}, column {shown(self.name)}: {self.shown(row)} {problem}")


@dataclass(frozen=True, eq=False)
class Grid:
    """Named columns of N cells each. Names may repeat."""

    names: Sequence[str]
    cells: Sequence[pa.Array | pa.ChunkedArray]
    lines: Ints
    """(N,) where each row stands in its file, from 1."""
    unit: str = "row"
    """What `lines` counts."""
    escaped: bool = False
    """Whether the format is one in which our exports mark text with an apostrophe."""
    decimal: str | None = "."
    """The decimal mark that the file as a whole suggests, if any."""
    separator: str = ","
    """Between the cells, were it written as text again."""
    sheet: str | None = None
    """Its title, if the table is a workbook's sheet."""
    other_sheets: bool = False
    """Whether that workbook has data elsewhere too."""
    cut_at: int | None = None
    """Where the file ends in mid-row, if it does. That row is not in the table."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some columns, by name, the label of each code."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows of data have been dropped for each reason."""

    @cached_property
    def slugs(self) -> list[str]:
        """The names without case, spaces or punctuation."""
        return [slug(name) for name in self.names]

    def find(self, name: str) -> Column | None:
        """The first column with this slug."""
        return self.column(self.slugs.index(name)) if name in self.slugs else None

    def place(self, row: int) -> str:
        """Such as "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def column(self, index: int) -> Column:
        """The column at this position."""
        cells = self.cells[index]
        if cells.type in (pa.int64(), pa.float64()) and len(cells):
            # Only the distinct numbers need be spelled.
            whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
            encoded = pc.dictionary_encode(whole, null_encoding="encode")
            texts = as_text(encoded.dictionary)
        else:
            encoded = pc.dictionary_encode(as_text(cells))
            texts = encoded.dictionary
        return Column(self.names[index], texts, np.asarray(encoded.indices, dtype=np.int64), self)

    def row(self, row: int) -> list[str]:
        """The cells of one row."""
        return [as_text(cells.slice(row, 1))[0].as_py() for cells in self.cells]

    def without(self, rows: Bools, reason: str | None = None) -> "Grid":
        """The table less the marked rows, which are counted if they were data."""
        if not rows.any():
            return self
        kept = pa.array(~rows)
        left_out = Counter(self.left_out) + Counter({reason: int(rows.sum())} if reason else {})
        cells = [each.filter(kept) for each in self.cells]
        return replace(self, cells=cells, lines=self.lines[~rows], left_out=dict(left_out))


def as_text(cells: Any) -> pa.Array:
    """Cells of any type as trimmed text. Numbers keep every digit."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_boolean(cells.type):
        cells = pc.if_else(cells, "True", "False")
    try:
        cells = cells.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = pa.array([cell_text(cell) for cell in cells.to_pylist()], pa.large_string())
    cells = pc.utf8_trim(cells.fill_null(""), _SPACES)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def cell_text(value: object) -> str:
    """One Python value as a cell. Half a surrogate pair, which Arrow refuses, becomes "?"."""
    return "" if value is None else str(value).encode(errors="replace").decode()
