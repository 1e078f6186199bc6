"""Signing in and out."""

import re
import secrets
import time

from fastapi import Request, Response

from experiment_server.api.access import service_of, try_admin_token
from experiment_server.web.dashboard.sessions import COOKIE, Researcher, dashboard_router, derive
from experiment_server.web.pages import form_fields, render, see_other
from experiment_server.web.proxy import came_by_https, is_https, public_address

SESSION_SECONDS = 7 * 24 * 3600

router = dashboard_router()


@router.get("/login")
async def login_form(request: Request) -> Response:
    return _form(request, request.query_params.get("next", ""), refused=False)


@router.post("/login")
async def log_in(request: Request) -> Response:
    service, fields = service_of(request), await form_fields(request)
    wanted = fields.get("next", "")
    if not try_admin_token(request, fields.get("token", "").strip()):
        return _form(request, wanted, refused=True)
    cookie = secrets.token_urlsafe(32)
    digest = derive(request, "session", cookie)
    await service.open_session(digest, time.time() + SESSION_SECONDS)
    is_own_path = re.fullmatch(r"(/[A-Za-z0-9][A-Za-z0-9_.-]*)+(\?[!-~]*)?", wanted)
    response = see_other(wanted if is_own_path else "/")
    response.set_cookie(
        COOKIE,
        cookie,
        max_age=SESSION_SECONDS,
        secure=is_https(request),
        httponly=True,
        samesite="lax",
    )
    return response


@router.post("/logout")
async def log_out(visit: Researcher) -> Response:
    await visit.service.end_session(derive(visit.request, "session", visit.request.cookies[COOKIE]))
    response = see_other("/login")
    response.delete_cookie(COOKIE)
    return response


def _form(request: Request, wanted: str, *, refused: bool) -> Response:
    # The cookie will be for HTTPS only, which is worth saying if this page may have come without.
    public = public_address(request) if is_https(request) and not came_by_https(request) else None
    status = 403 if refused else 200
    return render(
        "dashboard/login.html", status, csrf=None, next=wanted, refused=refused, public=public
    )
