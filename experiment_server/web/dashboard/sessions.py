"""Who may see the dashboard: signing in and out, and the check before every page.

The cookie is a random value. The database holds its HMAC under the admin token, so a session
works on every worker and host, and ends everywhere at logout or when the token changes.
"""

import hmac
import re
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response

from experiment_server.api.access import service_of, try_admin_token
from experiment_server.api.edge import allow_upload
from experiment_server.refusal import Refusal
from experiment_server.service import Service
from experiment_server.web.pages import (
    BASE_POLICY,
    TurnedAway,
    Upload,
    came_by_https,
    form_fields,
    form_with_files,
    http_status,
    is_https,
    page_router,
    public_address,
    render,
    see_other,
    set_cookie,
)

COOKIE = "armwise_session"
POLICY = f"{BASE_POLICY}; img-src 'self'; form-action 'self'; frame-ancestors 'none'"
_STALE_FORM = (
    "This form is from an earlier session or from another site, so nothing was changed. "
    "Go back, reload the page and try again."
)
SESSION_SECONDS = 7 * 24 * 3600


@dataclass(frozen=True)
class Visit:
    """A request from a signed-in researcher. `fields` is the form."""

    request: Request
    service: Service
    csrf: str
    fields: Mapping[str, str]
    files: Mapping[str, Upload]
    stale: bool
    """Whether the form's CSRF token was wrong. Never so for a `Researcher`."""

    def page(self, name: str, http_status: int = 200, /, **values: Any) -> Response:
        values |= {"csrf": self.csrf, "signed_in_anew": self.stale}
        return render(f"dashboard/{name}.html", 403 if self.stale else http_status, **values)

    async def study_page(self, name: str, http_status: int = 200, /, **values: Any) -> Response:
        """A page about the study in the address, with its status as `study` and its `design`."""
        study = self.request.path_params["name"]
        status, design = await self.service.status(study), await self.service.design(study)
        return self.page(name, http_status, study=status, design=design, **values)


def derive(request: Request, purpose: str, cookie: str) -> str:
    """A value that takes both the cookie and the admin token to compute."""
    token = service_of(request).settings.admin_token
    return hmac.new(token.encode(), f"{purpose}:{cookie}".encode(), "sha256").hexdigest()


async def _signed_in(request: Request) -> Visit:
    service, cookie = service_of(request), request.cookies.get(COOKIE)
    if not cookie or not await service.sessions.is_open(derive(request, "session", cookie)):
        path, asked = request.url.path, request.url.query
        # The address of the new-study form leads back to its draft, whatever was being done there.
        wanted = path == "/new" or (request.method == "GET" and path != "/")
        query = f"?{urlencode({'next': f'{path}?{asked}' if asked else path})}" if wanted else ""
        raise TurnedAway(see_other(f"/login{query}"))
    csrf = derive(request, "csrf", cookie)
    allow_upload(request)
    fields, files = await form_with_files(request)
    right = hmac.compare_digest(fields.get("csrf", "").encode(), csrf.encode())
    stale = request.method != "GET" and not right
    if stale and not fields:  # it couldn't be read, so there is nothing to hand back
        raise TurnedAway(_error_page(403, _STALE_FORM))
    return Visit(request, service, csrf, fields, files, stale)


MaybeStale = Annotated[Visit, Depends(_signed_in)]
"""For a form that is typed in. Its route changes nothing for a stale one, and hands it back."""


async def _visit(visit: MaybeStale) -> Visit:
    if visit.stale:
        raise TurnedAway(_error_page(403, _STALE_FORM))
    return visit


Researcher = Annotated[Visit, Depends(_visit)]


async def _refusal_page(request: Request, refusal: Refusal) -> Response:
    return _error_page(http_status(refusal), str(refusal))


def _error_page(status: int, message: str) -> Response:
    return render("dashboard/error.html", status, csrf=None, status=status, message=message)


def dashboard_router() -> APIRouter:
    """A router for dashboard pages. A route gets the service by asking for a `Researcher`."""
    return page_router(POLICY, _refusal_page)


router = dashboard_router()


def with_images(page: Response) -> Response:
    """Let a page show an arm's image that is kept on another site."""
    page.headers["Content-Security-Policy"] = POLICY.replace(
        "img-src 'self'", "img-src 'self' https: http:"
    )
    return page


@router.get("/login")
async def login_form(request: Request) -> Response:
    return _login_page(request, request.query_params.get("next", ""), refused=False)


@router.post("/login")
async def log_in(request: Request) -> Response:
    service, fields = service_of(request), await form_fields(request)
    wanted = fields.get("next", "")
    if not try_admin_token(request, fields.get("token", "").strip()):
        return _login_page(request, wanted, refused=True)
    cookie = secrets.token_urlsafe(32)
    digest = derive(request, "session", cookie)
    await service.sessions.open(digest, time.time() + SESSION_SECONDS)
    is_own_path = re.fullmatch(r"(/[A-Za-z0-9][A-Za-z0-9_.-]*)+(\?[!-~]*)?", wanted)
    response = see_other(wanted if is_own_path else "/")
    return set_cookie(request, response, COOKIE, cookie, SESSION_SECONDS)


@router.post("/logout")
async def log_out(request: Request, visit: Researcher) -> Response:
    await visit.service.sessions.end(derive(request, "session", request.cookies[COOKIE]))
    response = see_other("/login")
    response.delete_cookie(COOKIE)
    return response


def _login_page(request: Request, wanted: str, *, refused: bool) -> Response:
    # The cookie will be for HTTPS only, which is worth saying if this page may have come without.
    public = public_address(request) if is_https(request) and not came_by_https(request) else None
    status = 403 if refused else 200
    return render(
        "dashboard/login.html", status, csrf=None, next=wanted, refused=refused, public=public
    )
