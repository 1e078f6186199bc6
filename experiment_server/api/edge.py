"""What every request passes: the size limit, CORS, the last resort for errors, and the tally."""

import logging
import re
import time
from collections.abc import Sequence
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from experiment_server.api.bodies import too_large
from experiment_server.api.errors import error_response
from experiment_server.api.monitoring import count_request
from experiment_server.refusal import Refusal, is_no_room, log_fault, no_room

logger = logging.getLogger("armwise")
MAX_BODY_BYTES = 4_000_000
MAX_UPLOAD_BYTES = 50_000_000
_CALLER_LEFT = 499  # as nginx counts it
# Any origin may call: the API takes no cookies, so a page can use only a key that it has.
_API_HEADERS = [
    (b"access-control-allow-origin", b"*"),
    (b"access-control-expose-headers", b"Retry-After"),
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
]
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, X-API-Key, *",
    "Access-Control-Allow-Private-Network": "true",
    "Access-Control-Max-Age": "7200",
}
_CALL = re.compile(r"/v1/studies/([^/]+)/([a-z]+)")


class Edge:
    """Plain ASGI middleware, which costs far less for each request than Starlette's base class."""

    def __init__(self, app: ASGIApp, access_log: bool) -> None:
        self._app, self._access_log = app, access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, received = time.perf_counter(), 0, 0
        is_api = scope["path"].startswith(("/v1/", "/healthz"))
        if is_api:  # many callers don't follow the redirect of a POST
            scope["path"] = scope["path"].rstrip("/ ")

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > (limit := scope.get("body_limit", MAX_BODY_BYTES)):
                raise too_large(limit)
            return message

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                if is_api:
                    message["headers"] = [*message["headers"], *_API_HEADERS]
            await send(message)

        preflight = is_api and scope["method"] == "OPTIONS"
        app = Response(status_code=204, headers=_PREFLIGHT) if preflight else self._app
        try:
            await app(scope, receive_within_limit, send_with_headers)
        except ClientDisconnect:
            status = _CALLER_LEFT
        except Exception as error:
            log_fault(f"{scope['method']} {_route(scope)}", error)
            if not status:
                fault = Refusal("internal_error", "The server failed. Its log has the cause.")
                refusal = no_room() if is_no_room(error) else fault
                await error_response(refusal)(scope, receive, send_with_headers)
        finally:
            self._note(scope, status, time.perf_counter() - started)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        route = _route(scope)
        count_request(route, status, seconds)
        if self._access_log:
            # Never the address as it was sent, which may hold an id or a misplaced key.
            study = scope.get("path_params", {}).get("name", "") if status < 400 else ""
            shown = route.replace("{name}", ascii(study)[1:-1]) if study else route
            logger.info("%s %s %d %.1f ms", scope["method"], shown, status, seconds * 1000)


def allow_upload(request: Request) -> None:
    """Raise the limit on the body, once the caller is known to be the researcher."""
    request.scope["body_limit"] = MAX_UPLOAD_BYTES


class Shortcut:
    """Takes participants' calls straight to their routes, past the router and the layers before it.

    These routes use none of those, which add about 30% to the CPU time of a call;
    benchmarks/server.py measures both ways. Each of `routes` lies below a study, and its function
    takes the name and the request.
    """

    def __init__(self, app: ASGIApp, routes: Sequence[Any]) -> None:
        self._app = app
        posts = (route for route in routes if "POST" in route.methods)
        self._routes = {route.path.rpartition("/")[2]: route for route in posts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        call = scope.get("method") == "POST" and _CALL.fullmatch(scope["path"])
        if not call or call[2] not in self._routes:
            await self._app(scope, receive, send)
            return
        name, route = call[1], self._routes[call[2]]
        scope["route"], scope["path_params"] = route, {"name": name}
        try:
            response = await route.endpoint(name, Request(scope, receive))
        except Refusal as refusal:
            response = error_response(refusal)
        await response(scope, receive, send)


def _route(scope: Scope) -> str:
    return str(getattr(scope.get("route"), "path", "other"))
