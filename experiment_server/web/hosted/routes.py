"""The participant's way through a study: consent, questions, waiting, the arm, the code.

A GET only shows where the participant stands, and a POST moves them on.
"""

import zlib
from collections.abc import Mapping
from dataclasses import replace

from fastapi import Request, Response

from experiment_server.api.access import service_of
from experiment_server.refusal import Refusal
from experiment_server.service import Service
from experiment_server.studies import participation
from experiment_server.studies.admission import Standing
from experiment_server.studies.answers import PREVIEW
from experiment_server.web.hosted import preview
from experiment_server.web.hosted.arrival import (
    SHARED,
    Arrival,
    arrive,
    count,
    is_visitor,
    recall_cookie,
    screens_of,
    take_step,
)
from experiment_server.web.hosted.link import Link, Returned, read_return
from experiment_server.web.hosted.screens import Ending, Frame, Preview, Screens
from experiment_server.web.pages import (
    BASE_POLICY,
    form_fields,
    http_status,
    page_router,
    see_other,
)

POLICY = (
    f"{BASE_POLICY}; img-src 'self' https: http:; form-action 'self' https://*.mturk.com; "
    "frame-ancestors https://*.mturk.com"
)
# A refusal's own words are for the researcher, who finds them on the study's page.
_WORD_FOR = {
    "unknown_study": "no_study",
    "not_found": "no_page",
    "wrong_link": "bad_link",
    "no_submission": "not_admitted",
}


async def _refusal_page(request: Request, refusal: Refusal) -> Response:
    frame: Frame = getattr(request.state, "screens", None) or Frame()
    status = http_status(refusal)
    if status >= 500:
        return frame.unavailable(await form_fields(request), status)
    return frame.broken(_WORD_FOR.get(refusal.code, "bad_id"), status)


router = page_router(POLICY, _refusal_page)


@router.api_route("/p/{name}", methods=["GET", "HEAD"])
async def show(name: str, request: Request) -> Response:
    arrival = await arrive(name, request, {})
    screens, standing = arrival.screens, arrival.standing
    if screens.link.pretends:
        return _pretend(arrival, {})
    back = request.query_params.get("back")
    if standing.arm in screens.page.links and not standing.withdrawn:
        if back == "outside_unanswered" and not standing.answered:
            return _ending(screens, standing, "outside_unanswered")
        for kind in ("outside_partly", "answered_before"):
            if back == kind and standing.answered:
                return _ending(screens, standing, kind)
    return arrival.screen()


@router.post("/p/{name}")
async def advance(name: str, request: Request) -> Response:
    fields = await form_fields(request)
    arrival = await arrive(name, request, fields)
    if arrival.screens.link.pretends:
        return _pretend(arrival, fields)
    return await take_step(arrival, fields)


@router.get("/p/{name}/return")
async def come_back(name: str, request: Request) -> Response:
    """The end of an outside survey. The one GET that stores something, as it is a redirect."""
    screens, service = await screens_of(name, request), service_of(request)
    if not screens.page.links:
        raise Refusal("wrong_link", "No arm of this study is an outside survey.")
    sent = read_return(screens.design, request.url.query)
    if sent.token == PREVIEW:
        tried = replace(preview.for_stranger(screens), preview=Preview(sent.describe()))
        return tried.ending("saved")
    kept, shared, _ = recall_cookie(request, "away").partition(SHARED)
    vouched = "" if shared and sent.participant is None else kept
    standing = await service.standing_by_token(name, sent.token, vouched)
    if standing and (
        standing.token == sent.token or sent.participant in (None, standing.participant)
    ):
        kind = await _take(service, name, standing, sent)
    else:  # an id can be guessed, so it stores nothing; but it opens the page, and so gets the code
        standing = await service.standing(name, sent.participant, None)
        if standing.arm not in screens.page.links or is_visitor(sent.participant):
            return screens.lost()
        kind = "answered_before" if standing.answered else "outside_unanswered"
    if standing.participant == recall_cookie(request, "visitor"):
        # This address would give their code to anybody who is sent it.
        return see_other(screens.address + ("" if kind == "saved" else f"?back={kind}"))
    return _ending(replace(screens, link=Link(standing.participant)), standing, kind)


async def _take(service: Service, name: str, standing: Standing, sent: Returned) -> Ending:
    """Store what an outside survey sent. They have done the work even if it sent nothing."""
    if sent.faults and not standing.answered:
        await count(service, name, sent.faults[0])
    if sent.reward is None:
        return "saved" if standing.answered else "outside_unanswered"
    response = participation.Response(sent.reward, sent.outcomes)
    kept = await service.hand_in(name, standing.token, response)
    return "outside_partly" if kept == "saved" and sent.faults else kept


def _ending(screens: Screens, standing: Standing, kind: Ending) -> Response:
    if standing.withdrawn or kind == "withdrawn":
        return screens.ending("withdrawn", finished=standing.answered)
    return screens.ending(kind, 422 if kind == "outside_unanswered" else 200)


def _pretend(arrival: Arrival, fields: Mapping[str, str]) -> Response:
    """MTurk's preview is the first screen alone. Its sandbox gets them all, and no place."""
    screens, shut = arrival.screens, arrival.standing.shut
    link, arms = screens.link, screens.design.arms
    if link.is_mturk_preview:
        return screens.shut(shut) if shut else screens.start()
    arm = arms[zlib.crc32(f"{link.mturk_assignment}".encode(errors="replace")) % len(arms)]
    return preview.walk(preview.for_stranger(screens), arm, fields)
