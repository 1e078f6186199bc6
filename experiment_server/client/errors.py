"""What a call can raise."""

from collections.abc import Mapping, Sequence
from typing import Any


class ClientError(Exception):
    """A call that failed for good. The message names the cause and the remedy.

    `code` is the server's error code, or one of the client's own: `unreachable` (nothing was
    sent), `unanswered` (it may have taken effect), `bad_reply`, `bad_argument`, `closed`,
    `waiting`. `status` is the HTTP status of a refusal. For a table, `rows` has the `row`,
    `code` and `message` of the first 100 bad ones, and `bad_rows` counts them all.
    """

    def __init__(
        self,
        message: str,
        code: str = "",
        status: int | None = None,
        rows: Sequence[Mapping[str, Any]] = (),
        bad_rows: int | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.status = status
        self.rows = rows
        self.bad_rows = len(rows) if bad_rows is None else bad_rows


class StudyClosed(ClientError):
    """The study takes no new participants."""


class StillWaiting(ClientError):
    """No place came free in the time allowed. Ask again after `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float = 1.0) -> None:
        super().__init__(message, "waiting")
        self.retry_after = retry_after
