"""The one way in which the server says no, and the one way in which it logs a bug."""

import errno
import heapq
import logging
import traceback
from collections.abc import Iterable
from dataclasses import dataclass

from analysis.records.errors import ArmwiseError

MOST_BAD_ROWS = 100
_ROWS_IN_A_MESSAGE = 20
logger = logging.getLogger("armwise")


class Refusal(ArmwiseError):
    """A call that is turned down: a stable code, and a message with the cause and the remedy."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def unavailable() -> Refusal:
    """The database didn't answer, so the caller can't know whether the call took effect."""
    return Refusal("unavailable", "The database is not answering. Repeat the call in a moment.")


class Unwritable(Refusal):
    """An outage that won't pass until somebody sees to the disk or the database."""


def no_room() -> Unwritable:
    """A write found the disk full. A quota or a failing disk looks the same."""
    return Unwritable(
        "unavailable",
        "The server has no room left to write: its disk is full, or else failing. What it has "
        "confirmed is safe. Free some space there, and it carries on by itself.",
    )


def read_only() -> Unwritable:
    """The database answers, but takes no writes."""
    return Unwritable(
        "unavailable",
        "The server's database is read-only, so nothing can be stored. Make it writable, and the "
        "server carries on by itself.",
    )


def is_no_room(error: BaseException) -> bool:
    """Whether a file could not be written for lack of space."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class BadRow:
    """Why one row of a table can't be taken."""

    row: int
    code: str
    message: str


class RefusedRows(Refusal):
    """A table that is turned down whole. `rows` has the first of its `count` bad rows."""

    def __init__(self, rows: Iterable[BadRow], count: int) -> None:
        self.rows = heapq.nsmallest(MOST_BAD_ROWS, rows, key=lambda bad: bad.row)
        self.count, named = count, self.rows[:_ROWS_IN_A_MESSAGE]
        lines = [f"Nothing was taken, because of {count:,} row{'' if count == 1 else 's'}."]
        lines += [f"Row {bad.row}: {bad.message}" for bad in named]
        if more := count - len({bad.row for bad in named}):
            lines.append(f"And {more:,} more.")
        super().__init__("invalid_rows", "\n".join(lines))

    @property
    def unlisted(self) -> int:
        """The bad rows that are only counted."""
        return self.count - len({bad.row for bad in self.rows})


def log_fault(doing: str, error: BaseException) -> None:
    """Log a bug's kind and where it arose, but not its message, which may quote an id."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    logger.error("%s failed with %s:\n%s", doing, type(error).__name__, frames.rstrip())
