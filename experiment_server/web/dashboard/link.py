"""Replacing the hosted page's link, which a study on Prolific may be bound to."""

from fastapi import Response

from experiment_server.refusal import Refusal
from experiment_server.web.dashboard.sessions import Researcher, dashboard_router
from experiment_server.web.pages import http_status, see_other

router = dashboard_router()


@router.api_route("/studies/{name}/link", methods=["GET", "POST"])
async def replace_link(name: str, visit: Researcher) -> Response:
    service, study = visit.service, await visit.service.status(name)
    is_sent = visit.request.method == "POST"
    try:
        if is_sent:
            await service.replace_link_secret(name)
            return see_other(f"/studies/{name}/connect")
        draft = await service.prolific.draft_with_link(name)
    except Refusal as refusal:
        status = http_status(refusal) if is_sent else 200
        return visit.page("link", status, study=study, obstacle=str(refusal))
    return visit.page("link", study=study, obstacle="", has_draft=draft is not None)
