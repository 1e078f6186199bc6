"""A text file that stops in mid-row, as an interrupted download or a full disk leaves it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.files.logs.table import Table, as_text

FEWEST_ROWS = 3
"""With fewer whole rows, nothing shows what a row should look like."""

_ROWS_COMPARED = 1_000
_NUMBER = re.compile(r"-?[0-9]{1,18}(\.[0-9]*)?")


def ends_in_mid_row(table: Table, cells: Sequence[str], narrowest: int, *, ended: bool) -> bool:
    """Whether the last row's `cells` were cut short. It has `ended` if a line break follows.

    Many whole files lack the last line break, and some have short rows, so neither is enough.
    """
    if len(table.lines) <= FEWEST_ROWS or not any(cells) or len(cells) > len(table.names):
        return False
    short = len(cells) < min(narrowest, len(table.names))
    if len(cells) == 1 and short and " " in cells[0].strip():
        return False  # a note below the table
    if short == ended:
        above = as_text(table.cells[len(cells) - 1][-_ROWS_COMPARED:-1]).to_pylist()
        return _is_stump(cells[-1].strip(), [cell for cell in above if cell])
    return short


def without_last_row(table: Table) -> Table:
    """The table less the row in which the file ends."""
    last = np.arange(len(table.lines)) == len(table.lines) - 1
    return replace(table.without(last), cut_at=int(table.lines[-1]))


def _is_stump(cell: str, above: Sequence[str]) -> bool:
    """A number with far too few digits for its column, or the start of one of its few words."""
    if not cell or len(above) < 2 * FEWEST_ROWS or cell in above:
        return False
    if all(map(_NUMBER.fullmatch, (cell, *above))):
        sizes = [abs(float(each)) for each in above]
        # Where the others differ as widely among themselves, a small number is no surprise.
        low, high = min(sizes), max(sizes)
        return low >= 10 and "." not in cell and abs(int(cell)) * max(3, 1.5 * high / low) < low
    words = set(above)
    few = len(words) * FEWEST_ROWS <= len(above) and not _NUMBER.fullmatch(cell)
    return few and any(word.startswith(cell) for word in words)
