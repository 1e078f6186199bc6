"""CSV and its kin: any separator, a title above the header, short rows, R's row names.

A file may also stop in mid-row, as an interrupted download or a full disk leaves it.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from analysis.files.logs import limits
from analysis.files.logs.grid import Grid, as_text
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.sources.rows import Record, collect, find_header, head_of, header_position
from analysis.records.arrays import Ints
from analysis.records.errors import LogError

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINE_END = re.compile(r"\r\n?|\n")
_TAIL_BYTES = 1 << 20
_FEWEST_ROWS = 3  # with fewer whole rows, nothing shows what a row should look like
_ROWS_COMPARED = 1_000
_NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]*)?")


class _BrokenQuote(LogError):
    """A line that the csv module can't split into cells."""


def read_delimited(data: bytes, options: ReadOptions, bounds: limits.Bounds) -> Grid:
    """The table in UTF-8 text."""
    if not data or data.isspace():
        raise LogError("The log is empty: it has not even a header.")
    limits.check_lines(data, bounds)
    # The limit is global, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
    separator = max(_SEPARATORS, key=lambda candidate: _fit(data, candidate, options))
    if start := _unfinished_row(data, separator):
        table = read_delimited(data[:start], options, bounds)
        return replace(table, cut_at=data.count(b"\n", 0, start) + 1)
    try:
        return _read(data, separator, options, bounds)
    except _BrokenQuote:
        # The csv module takes neither spaces after a quoted cell nor R's \" inside one.
        mark = re.escape(separator.encode())
        mended = re.sub(b'" +(?=[\r\n%b]|$)' % mark, b'"', data.replace(b'\\"', b'""'))
        return _read(mended, separator, options, bounds)


def _unfinished_row(data: bytes, separator: str) -> int:
    """Where the last line starts, if the file ends on it within a quoted cell; else 0."""
    start = data.rfind(b"\n") + 1
    line = data[start:]
    opened = re.search(b'(^|%b)"([^"]|"")*+$' % re.escape(separator.encode()), line)
    if not opened or b"\r" in line or b'\\"' in line or line.count(b'"') % 2 == 0:
        return 0
    whole = data.count(b"\n") > _FEWEST_ROWS and data.count(b'"', 0, start) % 2 == 0
    return start if whole else 0


def _read(data: bytes, separator: str, options: ReadOptions, bounds: limits.Bounds) -> Grid:
    head = head_of(_records(data, separator, strict=False))
    position = header_position(head, options, "line")
    line, names = head[position]
    bounds.check_shape(0, len(names))
    body = head[position + 1 :]
    if _has_row_names(data, separator, names, body, options):
        names = ["", *names]
    first_line = body[0][0] if body else line + 1
    cells, lines = _read_regular(data, separator, len(names), first_line, bounds) or collect(
        _body(data, separator, len(names), first_line), len(names), "line", bounds
    )
    # In our own log, a cell such as "0,5" is somebody's text.
    ours = separator == "," and "used_from_batch" in names
    decimal = "." if ours else _decimal_mark(body, separator)
    mark = "," if separator == " " else separator
    table = Grid(names, cells, lines, unit="line", escaped=True, decimal=decimal, separator=mark)
    if not _breaks_off(data, separator, table, body):
        return table
    return replace(table.without(lines == lines[-1]), cut_at=int(lines[-1]))


def _breaks_off(data: bytes, separator: str, table: Grid, body: Sequence[Record]) -> bool:
    """Whether the last line is a row of its own that was cut short.

    Many whole files lack the last line break, and some have short rows, so neither is enough.
    """
    tail = data[-_TAIL_BYTES:]
    last = b"".join(tail.rstrip(b"\r\n").splitlines()[-1:])
    if len(body) < 2 or last.count(b'"') % 2 or len(last) > _TAIL_BYTES - 9:
        return False
    _, cells = next(_records(last, separator, strict=False), (0, []))
    if len(table.lines) <= _FEWEST_ROWS or not any(cells) or len(cells) > len(table.names):
        return False
    widths = [len(row) for line, row in body if line != table.lines[-1]]
    short = len(cells) < min(*widths, len(table.names))
    if len(cells) == 1 and short and " " in cells[0].strip():
        return False  # a note below the table
    if short == tail.endswith((b"\n", b"\r")):
        above = as_text(table.cells[len(cells) - 1][-_ROWS_COMPARED:-1]).to_pylist()
        return _is_stump(cells[-1].strip(), [cell for cell in above if cell])
    return short


def _records(data: bytes, separator: str, first_line: int = 1, *, strict: bool) -> Iterator[Record]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    lines: Iterator[str] = islice(text, first_line - 1, None)
    if separator == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise _BrokenQuote(
            f"Line {line} can't be split into cells ({error}). Look for a quote that is never "
            'closed; inside a quoted cell, a quote is written "".'
        ) from None


def _body(data: bytes, separator: str, width: int, first_line: int) -> Iterator[Record]:
    """The rows below the header, refusing those whose cells may have slipped."""
    for line, cells in _records(data, separator, first_line, strict=True):
        if separator == " " and len(cells) < width:
            raise LogError(
                f"Line {line} has {len(cells)} cells and the header has {width}. With spaces "
                "between cells, nothing shows which is missing: write NA there."
            )
        text = separator.join(cells)
        if "\n" in text or "\r" in text:
            parts = _LINE_END.split(text)
            if all(part.count(separator) == width - 1 for part in parts):
                raise LogError(
                    f"A quote that opens on line {line} makes one row of {len(parts)} lines that "
                    "each look like a row. Remove the stray quotes."
                )
        yield line, cells


def _fit(data: bytes, separator: str, options: ReadOptions) -> tuple[float, ...]:
    """How well a separator suits: familiar names first, then rows as wide as the header."""
    with suppress(_BrokenQuote):
        head = head_of(_records(data, separator, strict=False))
        position, roles = find_header(head, options)
        widths = [len(cells) for _, cells in head[position:]]
        if widths and widths[0] > 1:
            # Any sentence splits at spaces, so they come last.
            rivals = roles > 0 and (separator != " " or widths[-1] >= widths[0])
            return rivals, separator != " ", roles, widths.count(widths[0]) / len(widths), widths[0]
    return False, False, 0, separator == ",", 0


def _has_row_names(
    data: bytes, separator: str, names: list[str], body: Sequence[Record], options: ReadOptions
) -> bool:
    """R's write.table starts each row with a name, for which the header has no cell."""
    rows = [cells for _, cells in body if "".join(cells).strip()]
    if not rows or any(len(cells) != len(names) + 1 for cells in rows):
        return False
    if len({cells[0] for cells in rows}) < len(rows):
        return False
    # Were the last cells all empty, each line might merely end in a separator.
    overflows = any(cells[-1].strip() for cells in rows)
    numbered = all(cells[0].isdigit() for cells in rows)
    start = re.escape(f'"{rows[0][0]}"{separator}'.encode())
    if re.search(b"[\r\n]" + start, data[:1_000_000]):  # quoted, as R does by default
        return overflows
    if not (numbered and overflows):
        return False
    if separator == "," and options.decimal != "." and _may_be_split_decimals(rows):
        raise LogError(
            f"Line {body[0][0]} and those after it have one cell more than the header. If the "
            "first is R's row name, pass --decimal . to say so. If a decimal comma splits a "
            "number, put it in quotes or save the file with semicolons."
        )
    return True


def _may_be_split_decimals(rows: Sequence[Sequence[str]]) -> bool:
    if any(re.fullmatch(r"-?\d+\.\d+", cell) for cells in rows for cell in cells):
        return False
    columns = list(zip(*rows, strict=True))[1:]
    whole = [all(cell.strip().lstrip("-").isdigit() for cell in column) for column in columns]
    return any(left and right for left, right in pairwise(whole))


def _read_regular(
    data: bytes, separator: str, width: int, first_line: int, bounds: limits.Bounds
) -> tuple[list[pa.ChunkedArray], Ints] | None:
    """The fast way, for a file with one whole row on each line; None for any other."""
    if data.endswith((b"\n\n", b"\n\r\n")):
        data = data.rstrip(b"\r\n")
    count = data.count(b"\n") + (not data.endswith(b"\n")) - (first_line - 1)
    limits.UNBOUNDED.check_shape(count, width)
    if not bounds.fits(count, width):
        return None  # the lines may be empty, or parts of one row
    last_line = data[data.rfind(b"\n", 0, -1) + 1 :]
    odd_quotes = b'"' in data and any(
        f'{before}"'.encode() in data for before in (f"{separator} ", "\n ", "  ", "\\")
    )
    if count <= 0 or separator == " " or odd_quotes or last_line.count(b'"') % 2:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(data),
            pa.csv.ReadOptions(use_threads=False, skip_rows=first_line - 1, column_names=names),
            pa.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != count:
        return None
    return table.columns, np.arange(first_line, first_line + count)


def _decimal_mark(body: Sequence[Record], separator: str) -> str | None:
    """What cells such as 0,5 say of the file. It settles 1.234 where its own column doesn't."""
    fractions = (re.fullmatch(r"-?0([.,])\d+%?", cell.strip()) for _, row in body for cell in row)
    marks = {fraction[1] for fraction in fractions if fraction}
    if len(marks) == 1:
        return marks.pop()
    return "." if separator == "," or (not marks and separator != ";") else None


def _is_stump(cell: str, above: Sequence[str]) -> bool:
    """A number with far too few digits for its column, or the start of one of its few words."""
    if not cell or len(above) < 2 * _FEWEST_ROWS or cell in above:
        return False
    if all(map(_NUMBER.fullmatch, (cell, *above))):
        sizes = [abs(float(each)) for each in above]
        # Where the others differ as widely among themselves, a small number is no surprise.
        low, high = min(sizes), max(sizes)
        return low >= 10 and "." not in cell and abs(int(cell)) * max(3, 1.5 * high / low) < low
    words = set(above)
    few = len(words) * _FEWEST_ROWS <= len(above) and not _NUMBER.fullmatch(cell)
    return few and any(word.startswith(cell) for word in words)
