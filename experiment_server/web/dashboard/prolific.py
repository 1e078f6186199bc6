"""The Prolific tab: draft or link a study there, and see whom to pay."""

from fastapi import Response

from analysis.files.logs.export import csv_table_chunks
from analysis.files.logs.spelling import escape
from experiment_server.api.downloads import attachment
from experiment_server.prolific import drafts
from experiment_server.prolific.recruiter import NEWS, Recruitment
from experiment_server.refusal import Refusal
from experiment_server.web.dashboard.sessions import MaybeStale, Researcher, Visit, dashboard_router
from experiment_server.web.pages import http_status, public_address, see_other

_LABELS = {
    "minutes": "Minutes",
    "payment": "Payment",
    "description": "Description",
    "screen_out_payment": "Pay for a screen-out",
    "screen_out_slots": "Screen-outs at most",
    "project": "Project",
    "id": "Its address or id",
}

router = dashboard_router()


@router.get("/studies/{name}/prolific")
async def prolific_page(name: str, visit: Researcher) -> Response:
    return await _page(visit, name)


@router.post("/studies/{name}/prolific")
async def act(name: str, visit: MaybeStale) -> Response:
    if visit.stale:
        return await _page(visit, name)
    prolific, fields, address = visit.service.prolific, visit.fields, public_address(visit.request)
    there = Recruitment()
    try:
        match fields.get("step"):
            case "draft":
                there = await prolific.draft(name, address, fields)
            case "link":
                there = await prolific.link(name, address, fields.get("id"))
            case "unlink":
                await prolific.unlink(name)
    except Refusal as refusal:
        return await _page(visit, name, http_status(refusal), str(refusal))
    news = "&".join(f"news={notice.code}" for notice in there.warnings if notice.code in NEWS)
    return see_other(f"/studies/{name}/prolific{'?' * bool(news)}{news}")


@router.get("/studies/{name}/prolific/people.csv")
async def download_people(name: str, visit: Researcher) -> Response:
    there = await visit.service.prolific.recruitment(name, public_address(visit.request))
    if there.comparison is None:  # the tab says why
        return see_other(f"/studies/{name}/prolific")
    header = ("participant", "group", "status", "prolific_status", "code", "notes")
    rows = (
        (p.participant, p.group, p.status, p.prolific_status, p.code, " ".join(p.notes))
        for p in there.comparison.people
    )
    # Participants type their code themselves, and could make it a formula.
    table = csv_table_chunks(header, ([escape(cell or "") for cell in row] for row in rows))
    return attachment(f"{name}-prolific.csv", b"".join(table), "text/csv")


async def _page(visit: Visit, name: str, status: int = 200, error: str = "") -> Response:
    service = visit.service
    there = await service.prolific.recruitment(name, public_address(visit.request))
    design, study = await service.design(name), await service.status(name)
    obstacle = drafts.obstacle(design)
    # If Prolific fails while a draft is being changed, the form stays with what was typed.
    was_changing = there.state is None and visit.fields.get("step") == "draft"
    can_draft = (
        service.prolific.is_set_up
        and not obstacle
        and study.state != "closed"
        and (there.id is None or there.state == "UNPUBLISHED" or was_changing)
    )
    present = {key: getattr(there, key, None) or "" for key in drafts.OFFER_FIELDS}
    faulty, _, cause = error.partition(": ")
    return visit.page(
        "prolific",
        status,
        study=study,
        there=there,
        news=[NEWS[code] for code in visit.request.query_params.getlist("news") if code in NEWS],
        is_set_up=service.prolific.is_set_up,
        obstacle=obstacle,
        can_draft=can_draft,
        projects=await service.prolific.projects() if can_draft else [],
        screens_out=drafts.screen_out_code(design) is not None,
        cap=drafts.cap(design),
        has_page=design.page is not None,
        labels=_LABELS,
        fields={**present, **visit.fields},
        faulty=faulty,
        error=f"{_LABELS[faulty]}: {cause}" if faulty in _LABELS else error,
    )
