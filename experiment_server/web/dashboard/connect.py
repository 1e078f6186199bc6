"""The connect tab: the link for participants, previews, the study's key and recipes."""

import ipaddress
import json
import re
from urllib.parse import urlencode, urlsplit

from fastapi import Request, Response

from experiment_server.keys import page_path
from experiment_server.prolific import drafts
from experiment_server.refusal import Refusal
from experiment_server.studies.calls import Call
from experiment_server.web.dashboard.sessions import (
    Researcher,
    Visit,
    dashboard_router,
    with_images,
)
from experiment_server.web.hosted.link import has_place
from experiment_server.web.hosted.preview import for_researcher
from experiment_server.web.pages import http_status, public_address, see_other, set_cookie

# Only a key's hash is stored. This cookie carries a new key across one redirect, so that
# reloading the page which shows it doesn't replace it again.
_KEY_COOKIE = "armwise_new_key"
_KEY_SECONDS = 300

router = dashboard_router()


def show_key_once(request: Request, name: str, key: str) -> Response:
    """A redirect to the connect tab, which will show `key`."""
    redirect, scope = see_other(_path(name)), {"path": _path(name), "samesite": "strict"}
    return set_cookie(request, redirect, _KEY_COOKIE, key, _KEY_SECONDS, **scope)


@router.get("/studies/{name}/connect")
async def connect_page(name: str, visit: Researcher) -> Response:
    key = visit.request.cookies.get(_KEY_COOKIE, "")
    response = await _connect_page(visit, name, key if re.fullmatch(r"[\w-]+", key) else None)
    if key:
        response.delete_cookie(_KEY_COOKIE, path=_path(name))
    return response


@router.post("/studies/{name}/connect")
async def preview_call(name: str, visit: Researcher) -> Response:
    place = await visit.service.assign(name, Call(preview=True))
    reply = {field: getattr(place, field) for field in ("status", "arm", "assignment", "content")}
    return await _connect_page(visit, name, None, json.dumps(reply, indent=2, ensure_ascii=False))


@router.get("/studies/{name}/key")
async def confirm_new_key(name: str, visit: Researcher) -> Response:
    return await visit.study_page("confirm", verb="key")


@router.post("/studies/{name}/key")
async def replace_key(name: str, visit: Researcher) -> Response:
    return show_key_once(visit.request, name, await visit.service.rotate_key(name))


@router.api_route("/studies/{name}/preview", methods=["GET", "POST"])
async def preview_page(name: str, visit: Researcher) -> Response:
    """The hosted page for a chosen arm. It is here because participants may see only their own."""
    design = await visit.service.design(name)
    arm = visit.request.query_params.get("arm", design.arms[0])
    if design.page is None or arm not in design.arms:
        raise Refusal("not_found", f"The study {name} has no hosted page for that arm.")
    address = f"/studies/{name}/preview?{urlencode({'arm': arm})}"
    return with_images(
        for_researcher(
            design, arm, visit.fields, address=address, back=_path(name), csrf=visit.csrf
        )
    )


@router.api_route("/studies/{name}/link", methods=["GET", "POST"])
async def replace_link(name: str, visit: Researcher) -> Response:
    """Replace the hosted page's link, unless a study on Prolific is bound to it."""
    service, is_sent = visit.service, visit.request.method == "POST"
    try:
        if is_sent:
            await service.replace_link_secret(name)
            return see_other(f"/studies/{name}/connect")
        draft = await service.prolific.draft_with_link(name)
    except Refusal as refusal:
        status = http_status(refusal) if is_sent else 200
        return await visit.study_page("link", status, obstacle=str(refusal))
    return await visit.study_page("link", obstacle="", has_draft=draft is not None)


async def _connect_page(visit: Visit, name: str, key: str | None, reply: str = "") -> Response:
    address, study = public_address(visit.request), await visit.service.status(name)
    design, link = await visit.service.design(name), address + page_path(name, study.link_secret)
    return visit.page(
        "connect",
        study=study,
        link=link,
        prolific_url=drafts.study_url(link),
        redirect_has_id=has_place((design.page and design.page.redirect) or "", "participant"),
        prolific_cap=drafts.cap(design),
        design=design,
        address=address,
        is_local=_is_loopback(urlsplit(address).hostname or ""),
        key=key,
        reply=reply,
    )


def _path(name: str) -> str:
    return f"/studies/{name}/connect"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
