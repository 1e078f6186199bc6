"""One HTTP call, repeated for as long as that is safe and might help, and what it can raise."""

import ipaddress
import json
import random
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from decimal import Decimal
from email.utils import parsedate_to_datetime
from typing import Any
from uuid import UUID

import httpx

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
_LONGEST_RETRY_AFTER = 120.0
# The server turned the call away unread, so even one that mustn't happen twice can be resent.
_TURNED_AWAY = (408, 429)
# 503 is among these: a database that stopped answering may still have committed.
_FAILED_UNDERWAY = (500, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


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


class Connection:
    """A pool of connections to one server, under one key. Threads may share it."""

    def __init__(self, url: str, key: str, timeout: float, retries: int) -> None:
        address = _address(url)
        if not isinstance(key, str) or not re.fullmatch(r"[ -~]+", key.strip()):
            raise ClientError(
                "The key is empty or holds characters that no key has. Copy it again.",
                "bad_argument",
            )
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._retries = max(0, retries)
        try:
            self._http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {key.strip()}"},
                # A proxy from the environment can't reach this machine's loopback.
                trust_env=not is_loopback(self.url),
            )
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
            raise ClientError(
                f"The environment's proxy or certificate settings can't be used ({error}). Check "
                "HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE.",
                "bad_argument",
            ) from None

    def close(self) -> None:
        """Close the open connections."""
        self._http.close()

    def call(
        self,
        method: str,
        path: str,
        body: Mapping[str, Any] | bytes | None = None,
        *,
        repeatable: bool = True,
        patience: float = 0.0,
    ) -> dict[str, Any]:
        """The JSON object that the server answers. `patience` lengthens the timeout."""
        response = self._send(method, path, body, repeatable, patience, stream=False)
        if not isinstance(reply := _decoded(response), dict):
            raise self._foreign(response)
        return reply

    def chunks(self, path: str, patience: float = 0.0) -> Iterator[bytes]:
        """A download, piece by piece. One that breaks off raises; it never just ends."""
        with closing(self._send("GET", path, None, True, patience, stream=True)) as response:
            try:
                yield from response.iter_bytes()
            except httpx.RequestError as error:
                raise ClientError(
                    f"The download from {self.url} broke off ({_cause(error)}). Try again.",
                    "unanswered",
                ) from None

    def _send(
        self,
        method: str,
        path: str,
        body: Mapping[str, Any] | bytes | None,
        repeatable: bool,
        patience: float,
        stream: bool,
    ) -> httpx.Response:
        kind = "application/octet-stream" if isinstance(body, bytes) else "application/json"
        request = self._http.build_request(
            method,
            path,
            content=json.dumps(body, default=_plain) if isinstance(body, Mapping) else body,
            headers={} if body is None else {"Content-Type": kind},
            timeout=httpx.Timeout(self._timeout, read=self._timeout + patience),
        )
        attempt, in_doubt = 0, False
        while True:
            asked = 0.0
            try:
                response = self._http.send(request, stream=stream)
                if response.is_success:
                    return response
                with closing(response):
                    response.read()
            except httpx.RequestError as error:
                sent = not isinstance(error, _NEVER_SENT)
                failure, again = self._unreachable(error, sent, in_doubt), repeatable or not sent
                in_doubt |= sent and method != "GET"
            else:
                failure, asked = self._refusal(response), _retry_after(response)
                if response.status_code in _FAILED_UNDERWAY:
                    if not repeatable:
                        raise self._in_doubt(response, failure)
                    in_doubt |= method != "GET"
                statuses = _TURNED_AWAY + _FAILED_UNDERWAY
                again = response.status_code in statuses and failure.code != "report_failed"
            if not again or attempt >= self._retries or asked > _LONGEST_RETRY_AFTER:
                raise failure
            backoff = min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** min(attempt, 16))
            pause(max(asked, backoff))
            attempt += 1

    def _unreachable(self, error: httpx.RequestError, sent: bool, sent_before: bool) -> ClientError:
        message = f"No answer from {self.url} ({_cause(error)})."
        if sent:
            return ClientError(f"{message} The call may have taken effect.", "unanswered")
        if sent_before:
            return ClientError(
                f"The call was sent to {self.url}, which then stopped answering "
                f"({_cause(error)}). It may have taken effect.",
                "unanswered",
            )
        advice = "Check the address, and that `armwise serve` is running there."
        return ClientError(f"{message} {advice}", "unreachable")

    def _in_doubt(self, response: httpx.Response, failure: ClientError) -> ClientError:
        cause = "" if failure.code == "bad_reply" else f" It said: {failure}"
        return ClientError(
            f"{self.url} answered {response.status_code} {response.reason_phrase}. The call may "
            f"have taken effect, so it was not sent again.{cause}",
            "unanswered",
            response.status_code,
        )

    def _refusal(self, response: httpx.Response) -> ClientError:
        match _decoded(response):
            case {"error": {"code": str(code), "message": str(message)} as error}:
                rows, count = error.get("rows", ()), error.get("bad_rows")
                return ClientError(message, code, response.status_code, rows, count)
        return self._foreign(response)

    def _foreign(self, response: httpx.Response) -> ClientError:
        if response.has_redirect_location:
            # Following it could hand the key to another host.
            advice = f"It points to {response.headers['location']}: use that server's address."
        elif response.is_server_error:
            advice = "The server behind that address seems to be down."
        else:
            advice = "That is not how Armwise answers: check the address."
        message = f"{self.url} answered {response.status_code} {response.reason_phrase}. {advice}"
        return ClientError(message, "bad_reply", response.status_code)


def pause(seconds: float) -> None:
    """Sleep at least this long, and a little more at random so that a crowd comes back spread."""
    time.sleep(seconds * (1 + 0.25 * random.SystemRandom().random()))


def is_loopback(url: str) -> bool:
    """Whether the address is on this machine."""
    host = _address(url).host
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return address.is_loopback or address.is_unspecified


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip())
        whole = address.host and not address.query and not address.fragment
        if whole and address.scheme in ("http", "https") and 0 < (address.port or 1) < 65536:
            return address
    except (httpx.InvalidURL, ValueError):
        pass
    raise ClientError(
        f"{url!r} is not a server's address. Give one like http://127.0.0.1:8000.", "bad_argument"
    )


def _plain(value: object) -> object:
    """Ids and rewards often come from NumPy, pandas or a database."""
    if isinstance(value, Decimal | UUID):
        return str(value)
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        return value.item()
    raise ClientError(
        f"Can't send a {type(value).__name__}. Give text or a number.", "bad_argument"
    )


def _decoded(response: httpx.Response) -> object:
    try:
        return response.json()
    except ValueError:
        return None


def _retry_after(response: httpx.Response) -> float:
    """The header gives seconds or a date."""
    header = response.headers.get("retry-after", "")
    if header.isdecimal():
        return float(header)
    try:
        return float(parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0


def _cause(error: httpx.RequestError) -> str:
    if isinstance(error, httpx.TimeoutException):
        return "timed out"
    return re.sub(r"^\[\w+ -?\d+\] ", "", str(error)).rstrip(".") or "the connection was lost"
