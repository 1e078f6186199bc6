"""From rows of cells, as text and sheets give them, to columns."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from analysis.files.logs.limits import Bounds
from analysis.files.logs.spelling import shown
from analysis.records.arrays import Ints
from analysis.records.errors import LogError

Record = tuple[int, list[str]]
"""A row's place in its file, and its cells."""

_CELLS_AT_ONCE = 8_000


def filled(cells: Sequence[str]) -> int:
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
        rows = [cells if len(cells) == width else _fit(p, cells, width, unit) for p, cells in group]
        for column, cells in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(pa.array(cells, pa.string()))
        places.append(np.array([place for place, _ in group], np.int64))
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.concatenate(places)


def _fit(place: int, cells: list[str], width: int, unit: str) -> list[str]:
    if extra := next((cell for cell in cells[width:] if cell.strip()), None):
        raise LogError(
            f"{unit.capitalize()} {place} has {len(cells)} cells and the header has {width}, so "
            f"{shown(extra)} belongs to no column. Put quotes around any cell that holds the "
            "separator (a decimal comma, say), or give the column a name."
        )
    return cells[:width] + [""] * (width - len(cells))
