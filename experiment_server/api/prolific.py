"""The routes that tie a study to its counterpart on Prolific."""

from typing import Any

from fastapi import APIRouter, Request

from experiment_server.api.access import Admin, service_of
from experiment_server.api.bodies import read_fields
from experiment_server.api.openapi import replies
from experiment_server.prolific.drafts import OFFER_FIELDS
from experiment_server.prolific.recruiter import Recruitment

router = APIRouter(prefix="/v1/studies/{name}/prolific", tags=["prolific"])
_ERRORS = (
    *("malformed_body", "body_too_large", "conflicting_fields"),
    *("prolific_not_set_up", "prolific_refused", "prolific_unavailable"),
)


def _takes(*names: str, **example: str) -> dict[str, Any]:
    fields = {name: {"type": ["string", "number"]} for name in names or example}
    body = {"schema": {"type": "object", "properties": fields}, "example": example}
    return {"requestBody": {"content": {"application/json": body}}}


@router.get("", responses=replies())
async def prolific_status(name: str, request: Request, service: Admin) -> Recruitment:
    """The study on Prolific, and everybody as each side knows them. Asks Prolific each time."""
    return await service.prolific.recruitment(name, _address(request))


@router.post(
    "/draft",
    responses=replies(*_ERRORS, "invalid_draft", "closed"),
    openapi_extra=_takes(
        *OFFER_FIELDS, minutes="5", payment="0.90", description="Read and rate a message."
    ),
)
async def prolific_draft(name: str, request: Request, service: Admin) -> Recruitment:
    """Make an unpublished study on Prolific, and link it. A repeat changes the same one."""
    fields = await read_fields(request)
    offer = {key: fields.other(key) for key in OFFER_FIELDS}
    return await service.prolific.draft(name, _address(request), offer)


@router.post(
    "/link",
    responses=replies(*_ERRORS, "invalid_prolific_id", "unknown_prolific_study"),
    openapi_extra=_takes(id="65a1b2c3d4e5f60718293a4b"),
)
async def prolific_link(name: str, request: Request, service: Admin) -> Recruitment:
    """Tie the study to one that exists on Prolific."""
    prolific_id = (await read_fields(request)).other("id")
    return await service.prolific.link(name, _address(request), prolific_id)


@router.post("/unlink", responses=replies())
async def prolific_unlink(name: str, service: Admin) -> Recruitment:
    """Stop checking ids and freeing places. Nothing changes on Prolific."""
    return await service.prolific.unlink(name)


def _address(request: Request) -> str:
    return (service_of(request).settings.public_url or str(request.base_url)).rstrip("/")
