"""Rows of cells, as text and sheets give them: which is the header, and the rest as columns.

The header is looked for among the first rows, since a title may stand above it.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from analysis.files.logs.fields.roles import recognised
from analysis.files.logs.limits import MAX_COLUMNS, Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import shown, slug
from analysis.files.logs.tools import is_qualtrics
from analysis.records.arrays import Ints
from analysis.records.errors import LogError

Record = tuple[int, list[str]]
"""A row's place in its file, and its cells."""

_CELLS_AT_ONCE = 8_000
# The header is looked for within these.
_HEAD_ROWS, _HEAD_CELLS, _HEAD_LETTERS, _FEWEST_HEAD_ROWS = 100, 50_000, 2_000_000, 4
_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d\s*")


def _filled(cells: Sequence[str]) -> int:
    """The number of cells that hold something."""
    return sum(1 for cell in cells if cell.strip())


def collect(
    records: Iterable[Record], width: int, unit: str, bounds: Bounds
) -> tuple[list[pa.ChunkedArray], Ints]:
    """The records as `width` columns, short ones padded, and the place of each."""
    records = (record for record in records if any(record[1]))
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    places = [np.empty(0, np.int64)]
    total = 0
    # Few rows at a time, so that Python's own copies of the cells stay few.
    while group := list(islice(records, max(100, _CELLS_AT_ONCE // width))):
        total += len(group)
        bounds.check_shape(total, width)
        rows = [row if len(row) == width else _padded(at, row, width, unit) for at, row in group]
        for column, cells in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
        places.append(np.array([place for place, _ in group], np.int64))
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.concatenate(places)


def _padded(place: int, cells: list[str], width: int, unit: str) -> list[str]:
    if extra := next((cell for cell in cells[width:] if cell.strip()), None):
        raise LogError(
            f"{unit.capitalize()} {place} has {len(cells)} cells and the header has {width}, so "
            f"{shown(extra)} belongs to no column. Put quotes around any cell that holds the "
            "separator (a decimal comma, say), or give the column a name."
        )
    return cells[:width] + [""] * (width - len(cells))


def head_of(records: Iterable[Record]) -> list[Record]:
    """The rows among which the header is looked for: fewer, if they are very wide."""
    head: list[Record] = []
    cells = letters = 0
    for place, row in records:
        row = row[: MAX_COLUMNS + 1]  # still enough to be refused
        head.append((place, row))
        cells, letters = cells + len(row), letters + sum(map(len, row))
        large = cells > _HEAD_CELLS or letters > _HEAD_LETTERS
        if len(head) == _HEAD_ROWS or (large and len(head) >= _FEWEST_HEAD_ROWS):
            break
    return head


def find_header(head: Sequence[Record], options: ReadOptions) -> tuple[int, int]:
    """The header's position in `head`, and for how many roles it names a column."""
    best, position = (0, 0), 0
    for index, (_, cells) in enumerate(head):
        if best[0] and any(map(_NUMBER.fullmatch, cells)):
            break  # the data have begun
        roles = recognised(cells, options)
        if is_qualtrics([slug(cell) for cell in cells]):
            return index, max(roles, 2)
        # A title can mention the arm and the reward too, but it is the narrower.
        if roles >= 2 and (roles, _filled(cells)) > best and _filled(cells) >= best[1]:
            best, position = (roles, _filled(cells)), index
    if best[0]:
        return position, best[0]
    # No name is familiar, so go by shape: a title fills fewer cells than the table's rows.
    widths = [_filled(cells) for _, cells in head]
    widest = max(widths, default=0)
    enough = min(widest, max(2, widest - 1))
    return next((index for index, width in enumerate(widths) if width >= enough), 0), 0


def header_position(head: Sequence[Record], options: ReadOptions, unit: str) -> int:
    """As `find_header`, but never below data: sorting a sheet can leave it among the rows."""
    position = find_header(head, options)[0]
    rows = [[cell.strip() for cell in cells] for _, cells in head]
    body, width = rows[position + 1 :], _filled(rows[position])
    for (place, _), row in zip(head[:position], rows, strict=False):
        if _filled(row) < 2:
            continue
        if any(_alike(row, other) for other in body) or (not body and _filled(row) >= width):
            raise LogError(
                f"{unit.capitalize()} {place} looks like data, but it stands above the header, on "
                f"{unit} {head[position][0]}. Move the header to the top, or remove the {unit}."
            )
    return position


def _alike(row: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two rows have numbers in the same places, and share a cell or are long."""
    shape, other_shape = (
        [(index, bool(_NUMBER.fullmatch(cell))) for index, cell in enumerate(cells) if cell]
        for cells in (row, other)
    )
    if shape != other_shape or not any(numeric for _, numeric in shape):
        return False
    return len(shape) > 2 or any(row[index] == other[index] for index, _ in shape)
