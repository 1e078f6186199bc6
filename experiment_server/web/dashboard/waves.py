"""The waves tab: upload a roster, upload outcomes, open the next wave.

Each of these is safe to repeat, so a reload that sends its form again does no harm.
"""

from pathlib import PurePath
from typing import Any

from fastapi import Response

from experiment_server.refusal import Refusal, RefusedRows
from experiment_server.web.dashboard.sessions import MaybeStale, Researcher, Visit, dashboard_router
from experiment_server.web.messages import READING_FIELDS
from experiment_server.web.pages import Upload, http_status, see_other

router = dashboard_router()


@router.get("/studies/{name}/waves")
async def waves_page(name: str, visit: Researcher) -> Response:
    return await _page(visit)


@router.post("/studies/{name}/waves")
async def act(name: str, visit: MaybeStale) -> Response:
    if visit.stale:
        return await _page(visit)
    service, fields = visit.service, visit.fields
    try:
        if fields.get("step") == "roster":
            upload, xlsx = _upload(visit), fields.get("format") != "csv"
            assigned = await service.files.assign(name, upload.data, fields, xlsx=xlsx)
            # In the page itself, since the server keeps no roster: it may hold names and addresses.
            address = f"data:application/octet-stream;base64,{assigned.file}"
            filename = f"{PurePath(upload.name).stem}-assigned.{'xlsx' if xlsx else 'csv'}"
            return await _page(visit, done=assigned, download=(filename, address))
        if fields.get("step") == "rewards":
            rewarded = await service.files.reward(name, _upload(visit).data, fields)
            return await _page(visit, done=rewarded)
        if fields.get("step") == "next" and (after := fields.get("after", "")[:9]).isdecimal():
            await service.next(name, after=int(after))
    except Refusal as refusal:
        bad = refusal if isinstance(refusal, RefusedRows) else None
        error = str(refusal).partition("\n")[0] if bad else str(refusal)
        return await _page(visit, http_status(refusal), error=error, bad=bad)
    return see_other(f"/studies/{name}/waves")


def _upload(visit: Visit) -> Upload:
    if "file" not in visit.files:
        raise Refusal("invalid_file", "Choose a file first.")
    return visit.files["file"]


async def _page(visit: Visit, status: int = 200, **outcome: Any) -> Response:
    values = {"done": None, "download": None, "error": "", "bad": None, **outcome}
    values |= {"reading_fields": READING_FIELDS, "most_rows": visit.service.files.most_rows}
    return await visit.study_page("waves", status, fields=visit.fields, **values)
