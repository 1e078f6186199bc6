"""A study's participants: the list, one person's page, and what can be done to them."""

import asyncio
import re

from fastapi import Response

from experiment_server.refusal import Refusal, RefusedRows
from experiment_server.studies import inputs
from experiment_server.studies.calls import Call
from experiment_server.studies.records import AssignmentRecord
from experiment_server.web.dashboard.sessions import MaybeStale, Researcher, Visit, dashboard_router
from experiment_server.web.pages import http_status, see_other

PAGE_SIZE = 50
_VERBS = ("exclude", "include", "forget", "release")

router = dashboard_router()


@router.api_route("/studies/{name}/participants", methods=["GET", "POST"])
async def list_participants(name: str, visit: MaybeStale) -> Response:
    service, sought = visit.service, visit.fields.get("participant", "").strip()
    study = await service.status(name)
    pages = max(1, -(-study.assigned // PAGE_SIZE))
    if sought:
        rows, page, pages = await _find(visit, name, sought), 1, 1
    else:
        page = min(max(1, _asked(visit, "page")), pages)
        rows = await service.assignments(name, PAGE_SIZE, (page - 1) * PAGE_SIZE)
    return visit.page(
        "participants",
        study=study,
        rows=rows,
        sought=sought,
        page=page,
        has_older=page < pages,
        excluded=_asked(visit, "excluded"),
        kept=_asked(visit, "kept"),
    )


@router.api_route("/studies/{name}/exclude", methods=["GET", "POST"])
async def exclude_several(name: str, visit: MaybeStale) -> Response:
    """Of those ticked in the list, or of ids that are pasted in, one on each line."""
    fields = visit.fields
    errors: list[tuple[str, str]] = []
    if (typed := fields.get("participants")) is None:
        typed = "\n".join(await _ticked(visit, name))
    elif not visit.stale:
        people = [*dict.fromkeys(filter(None, map(str.strip, re.split("[\n\t]", typed))))]
        try:
            if not people:
                raise Refusal("missing_participant", "Give at least one participant id.")
            kept = await visit.service.files.exclude(name, fields.get("reason"), people)
            return see_other(f"/studies/{name}/participants?excluded={len(people)}&kept={kept}")
        except RefusedRows as refusal:
            errors = [(people[bad.row - 1][:100], bad.message) for bad in refusal.rows]
            errors += [("", f"And {refusal.unlisted:,} more.")] * bool(refusal.unlisted)
        except Refusal as refusal:
            errors = [("", str(refusal))]
    sent = {"participants": typed, "reason": fields.get("reason", "")}
    return await visit.study_page("exclude", 422 if errors else 200, errors=errors, **sent)


@router.get("/studies/{name}/participants/{token}")
async def person_page(name: str, token: str, visit: Researcher) -> Response:
    return await visit.study_page("person", row=await _row(visit, name, token))


@router.get("/studies/{name}/participants/{token}/{verb}")
async def confirm_change(name: str, token: str, verb: str, visit: Researcher) -> Response:
    return await _question(visit, await _row(visit, name, token, verb), verb)


@router.post("/studies/{name}/participants/{token}/{verb}")
async def change(name: str, token: str, verb: str, visit: MaybeStale) -> Response:
    service, row = visit.service, await _row(visit, name, token, verb)
    who = inputs.who(token, None)
    if visit.stale:
        return await _question(visit, row, verb)
    if verb == "forget":
        await service.forget(name, who)
    elif verb == "release":
        await service.release(name, Call(assignment=token))
    else:
        try:
            reason = inputs.reason(visit.fields.get("reason")) if verb == "exclude" else None
            await service.mark(name, who, reason)
        except Refusal as refusal:
            return await _question(visit, row, verb, http_status(refusal), str(refusal))
    return see_other(f"/studies/{name}/participants")


def _asked(visit: Visit, parameter: str) -> int:
    text = visit.request.query_params.get(parameter, "")[:12]
    return int(text) if text.isdecimal() else 0


async def _ticked(visit: Visit, name: str) -> list[str]:
    """A tick holds a token, so that the browser can keep it between pages without keeping an id."""
    tokens = [value for field, value in visit.fields.items() if field.startswith("ticked.")]
    named = [inputs.who(token, None) for token in tokens]
    rows = await asyncio.gather(*(visit.service.assignment(name, who) for who in named))
    return [row.participant for row in rows if row and row.participant]


async def _find(visit: Visit, name: str, participant: str) -> list[AssignmentRecord]:
    try:
        found = await visit.service.assignment(name, inputs.who(None, participant))
    except Refusal as refusal:
        if http_status(refusal) != 422:  # 422: nobody could have been enrolled under such an id
            raise
        return []
    return [found] if found else []


async def _row(visit: Visit, name: str, token: str, verb: str | None = None) -> AssignmentRecord:
    row = await visit.service.assignment(name, inputs.who(token, None))
    if row is None or verb not in (None, *_VERBS):
        raise Refusal("not_found", "There is no such page. Start again from the participants tab.")
    return row


async def _question(
    visit: Visit, row: AssignmentRecord, verb: str, status: int = 200, error: str = ""
) -> Response:
    asked = {"row": row, "verb": verb, "reason": visit.fields.get("reason", "")}
    return await visit.study_page("participant", status, error=error, **asked)
