"""The limits on a log, set well above real use, and the tighter ones on a server's files."""

import sys
from dataclasses import dataclass

from analysis.records.errors import LogError

MAX_FILE_BYTES = 2_000_000_000
MAX_LINE_BYTES = 10_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 400_000_000
MAX_ARMS = 1_000
# Rows times arms: the size of the table of probabilities.
MAX_PROBABILITIES = 200_000_000
# A packed file that grows past the first figure may grow by at most the second.
FREE_UNPACKED_BYTES = 100_000_000
MAX_EXPANSION = 200
# A sheet that is saved as text may have all of these, though nearly all are empty.
SHEET_ROWS = 1_048_576
_SPARE_ROWS = 100


class TooManyRows(LogError):
    """A file that is longer than its `Bounds` allow."""


@dataclass(frozen=True)
class Bounds:
    """Tighter limits than a log's, which are applied while a file is read."""

    rows: int = sys.maxsize
    cells: int = sys.maxsize
    text_bytes: int = sys.maxsize
    """Of a file once it is unpacked. A workbook, whose XML is wordy, may have four times this."""
    line_bytes: int = sys.maxsize

    def fits(self, rows: int, columns: int) -> bool:
        """Whether so many rows are allowed. A few of them may yet prove to be titles or labels."""
        return rows <= self.rows + _SPARE_ROWS and rows * columns <= self.cells

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a table that is beyond these limits or a log's."""
        if self is not UNBOUNDED and columns > MAX_COLUMNS:
            raise LogError(f"The file has a row of over {MAX_COLUMNS:,} cells, which is the limit.")
        if not self.fits(rows, 0):
            raise self.too_many_rows()
        if not self.fits(rows, columns):
            raise LogError(
                f"The file has more than {self.cells:,} cells, which is the limit. Remove the "
                "columns that the study doesn't need, or send it in parts."
            )
        if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
            raise LogError(
                f"The log is too large: the limits are {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells. Keep only the columns that the analysis needs."
            )

    def check_unpacked(self, size: int, allowance: int = 1) -> None:
        """Refuse what unpacks to more than `allowance` times `text_bytes`."""
        if size > (most := allowance * self.text_bytes):
            raise LogError(
                f"The file unpacks to more than {most:,} bytes, which is the limit. Remove the "
                "columns that the study doesn't need, or send it in parts."
            )

    def too_many_rows(self) -> TooManyRows:
        """The refusal of a table that is too long."""
        return TooManyRows(
            f"The file has more than {self.rows:,} rows. Send it in parts of at most {self.rows:,}."
        )


UNBOUNDED = Bounds()
"""No limits but a log's."""


def check_lines(text: bytes, bounds: Bounds) -> None:
    """Refuse text with too many lines or too long a line, before any of it is parsed."""
    lines = text.count(b"\n") - 1
    (bounds if lines > SHEET_ROWS else UNBOUNDED).check_shape(lines, 0)
    start, longest = 0, min(MAX_LINE_BYTES, bounds.line_bytes)
    while len(text) - start > longest:
        end = max(text.rfind(mark, start, start + longest + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise LogError(
                f"Line {line} is over the limit of {longest:,} bytes. Each row must have a line "
                "of its own."
            )
        start = end + 1
