"""Who is calling. Keys are taken from headers only, since addresses end up in logs."""

import time
from collections import deque
from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, Request

from experiment_server import keys
from experiment_server.refusal import Refusal
from experiment_server.service import Service

THROTTLE_SECONDS = 60
_FROM_ONE = 10
_FROM_ALL = 100  # a guesser may have many addresses


class Throttle:
    """Slows the guessing of the admin token. Each process remembers the last minute's tries."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures: deque[tuple[float, str]] = deque()

    def admit(self, caller: str, is_right: bool) -> bool:
        """Gives `is_right`, or after too many wrong tokens refuses without saying which it was."""
        now, failures = self._clock(), self._failures
        while failures and failures[0][0] <= now - THROTTLE_SECONDS:
            failures.popleft()
        if len(failures) >= _FROM_ALL or sum(who == caller for _, who in failures) >= _FROM_ONE:
            raise Refusal(
                "too_many_attempts", "Too many wrong tokens have been tried. Wait for a minute."
            )
        if not is_right:
            failures.append((now, caller))
        return is_right


def service_of(request: Request) -> Service:
    """The service behind this request's application."""
    service: Service = request.app.state.service
    return service


def study_key(request: Request) -> str | None:
    """The key for the study to check; None for the admin token, which opens every study.

    A call with nothing like a study key is refused here, so a stranger causes no write.
    """
    key = _key(request)
    if not key:
        raise Refusal(
            "missing_key",
            "No key came with the call. Send the study key in a header: "
            "'Authorization: Bearer KEY' or 'X-API-Key: KEY'.",
        )
    if key.startswith(keys.PREFIX):  # no guess at the admin token, so never throttled
        return None if service_of(request).is_admin(key) else key
    if _is_admin(request, key):
        return None
    raise Refusal(
        "wrong_key",
        f"This is not a study key, which begins with '{keys.PREFIX}'. Use the key given when the "
        "study was created, or the newer one if it was rotated.",
    )


def try_admin_token(request: Request, token: str) -> bool:
    """Whether this is the admin token. Refuses a caller who has been guessing."""
    throttle: Throttle = request.app.state.throttle
    caller = request.client.host if request.client else ""
    return throttle.admit(caller, service_of(request).is_admin(token))


async def _admin_service(request: Request) -> Service:
    """The service, for a caller who has the admin token."""
    service, key = service_of(request), _key(request)
    if not key:
        raise Refusal(
            "missing_key",
            "This route needs the admin token, in a header: 'Authorization: Bearer TOKEN' or "
            "'X-API-Key: TOKEN'.",
        )
    if not _is_admin(request, key):
        raise Refusal(
            "wrong_key",
            "This is not the admin token; a study key can only assign, reward and release. Use "
            "the server's ARMWISE_ADMIN_TOKEN, or the one in its token file.",
        )
    return service


Admin = Annotated[Service, Depends(_admin_service)]


def _is_admin(request: Request, key: str) -> bool:
    # A long token can't be guessed, and a throttle would only let strangers lock a survey out.
    service = service_of(request)
    return (
        try_admin_token(request, key) if service.settings.token_is_weak else service.is_admin(key)
    )


def _key(request: Request) -> str:
    # X-API-Key comes first: a proxy or a survey tool may have its own use for Authorization.
    if key := request.headers.get("x-api-key", "").strip():
        return key
    scheme, _, key = request.headers.get("authorization", "").strip().partition(" ")
    return key.strip() if scheme.lower() == "bearer" else ""
