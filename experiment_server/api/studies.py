"""The researcher's routes: running a study, uploading its files, and tying it to Prolific.

A file, be it a spreadsheet of people or an image, is the request's whole body.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from experiment_server.api import openapi
from experiment_server.api.access import Admin, service_of
from experiment_server.api.bodies import read_design, read_fields
from experiment_server.api.edge import allow_upload
from experiment_server.api.openapi import replies, takes
from experiment_server.prolific.drafts import OFFER_FIELDS
from experiment_server.prolific.recruiter import Recruitment
from experiment_server.refusal import Refusal
from experiment_server.service import Created
from experiment_server.service.files import READING_OPTIONS, AssignedRoster, RewardedFile
from experiment_server.studies import inputs
from experiment_server.studies.status import Status

router = APIRouter(prefix="/v1/studies", tags=["studies"])
_LONGEST_LIST = 1_000_000  # bytes
_NAMES_SOMEBODY = takes("participant", "assignment", example=openapi.BY_ID)
files_router = APIRouter(tags=["files"])
_FILE_ERRORS = ("body_too_large", "invalid_file", "invalid_rows")
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
prolific_router = APIRouter(prefix="/v1/studies/{name}/prolific", tags=["prolific"])
_PROLIFIC_ERRORS = (
    *("malformed_body", "body_too_large", "conflicting_fields"),
    *("prolific_not_set_up", "prolific_refused", "prolific_unavailable"),
)


@dataclass(frozen=True)
class StudyList:
    """Newest first."""

    studies: list[Status]


@dataclass(frozen=True)
class NewKey:
    """This is the only time that the key is shown."""

    name: str
    key: str


@dataclass(frozen=True)
class NewLinkSecret:
    """What links to the hosted page must carry from now on."""

    name: str
    link_secret: str


@dataclass(frozen=True)
class Deleted:
    """Nothing is left of the study."""

    status: Literal["deleted"]


@dataclass(frozen=True)
class Marked:
    """What the participant now is."""

    status: Literal["excluded", "included", "forgotten"]


@dataclass(frozen=True)
class Excluded:
    """`kept` counts those of a list who keep the other reason for which they were excluded."""

    status: Literal["excluded"]
    kept: int


@router.post(
    "",
    status_code=201,
    responses=replies(
        "malformed_body", "body_too_large", "invalid_design", "missing_image", "study_exists"
    ),
    openapi_extra={"requestBody": {"required": True, "content": openapi.DESIGN_CONTENT}},
)
async def create(request: Request, service: Admin) -> Created:
    """Create a study from its design. It opens by itself once it is sealed."""
    return await service.create(await read_design(request))


@router.get("", responses=replies())
async def list_studies(service: Admin) -> StudyList:
    """The status of every study."""
    return StudyList(await service.studies())


@router.get("/{name}", responses=replies())
async def status(name: str, service: Admin) -> Status:
    """Where the study stands."""
    return await service.status(name)


@router.get("/{name}/design", responses=replies(success=openapi.DESIGN_CONTENT))
async def design(name: str, service: Admin) -> JSONResponse:
    """The design, with its defaults filled in."""
    return JSONResponse((await service.design(name)).to_dict())


@router.post("/{name}/pause", responses=replies("sealing", "closed"))
async def pause(name: str, service: Admin) -> Status:
    """Make newcomers wait. Rewards are still accepted."""
    return await service.pause(name)


@router.post("/{name}/resume", responses=replies("sealing", "closed"))
async def resume(name: str, service: Admin) -> Status:
    """Take newcomers again."""
    return await service.resume(name)


@router.post(
    "/{name}/next",
    responses=replies("malformed_body", "sealing", "closed", "not_waves", "last_wave"),
    openapi_extra=takes("after", example={"after": 0}),
)
async def next_wave(name: str, request: Request, service: Admin) -> Status:
    """Under `waves`, open the next batch. One that is still empty is brought up to date instead."""
    return await service.next(name, after=_wave((await read_fields(request)).other("after")))


@router.post(
    "/{name}/close",
    responses=replies("malformed_body", "invalid_reason", "closed"),
    openapi_extra=takes("reason", example={"reason": "The budget ran out"}),
)
async def close(name: str, request: Request, service: Admin) -> Status:
    """End the study for good. A `reason` declares that the results played no part in that."""
    return await service.close(name, (await read_fields(request)).get("reason"))


@router.delete("/{name}", responses=replies("not_closed"))
async def delete(name: str, service: Admin) -> Deleted:
    """Erase a closed study with all its data, and free its name."""
    await service.delete(name)
    return Deleted("deleted")


@router.post(
    "/{name}/link-secret",
    responses=replies(
        "prolific_refused", "prolific_unavailable", "prolific_not_set_up", "unknown_prolific_study"
    ),
)
async def replace_link_secret(name: str, service: Admin) -> NewLinkSecret:
    """Give the hosted page a new link secret. Links with the old one stop working at once."""
    return NewLinkSecret(name, await service.replace_link_secret(name))


@router.post("/{name}/key", responses=replies())
async def rotate_key(name: str, service: Admin) -> NewKey:
    """Replace the study key. The old one stops working at once."""
    return NewKey(name, await service.rotate_key(name))


@router.post(
    "/{name}/exclude",
    responses=replies(*openapi.LOOKUP_ERRORS, "invalid_reason", "invalid_rows"),
    openapi_extra=takes(
        "participant",
        "participants",
        "assignment",
        "reason",
        example={**openapi.BY_ID, "reason": "A duplicate"},
    ),
)
async def exclude(name: str, request: Request, service: Admin) -> Excluded | Marked:
    """Have the report show the analysis without them, beside the primary one."""
    fields = await read_fields(request, _LONGEST_LIST)
    if (several := fields.other("participants")) is None:
        await service.mark(name, _who(fields), inputs.reason(fields.get("reason")))
        return Marked("excluded")
    if not isinstance(several, list) or fields.get("participant") or fields.get("assignment"):
        raise Refusal(
            "invalid_participant",
            "participants: must be a JSON list of ids, sent without participant or assignment.",
        )
    return Excluded("excluded", await service.files.exclude(name, fields.get("reason"), several))


@router.post(
    "/{name}/include", responses=replies(*openapi.LOOKUP_ERRORS), openapi_extra=_NAMES_SOMEBODY
)
async def include(name: str, request: Request, service: Admin) -> Marked:
    """Undo an exclusion."""
    await service.mark(name, _who(await read_fields(request)), None)
    return Marked("included")


@router.post(
    "/{name}/forget", responses=replies(*openapi.LOOKUP_ERRORS), openapi_extra=_NAMES_SOMEBODY
)
async def forget(name: str, request: Request, service: Admin) -> Marked:
    """Erase a participant's id, covariates, outcomes and answers. The reward stays."""
    await service.forget(name, _who(await read_fields(request)))
    return Marked("forgotten")


def _wave(raw: object) -> int | None:
    if raw is not None and not re.fullmatch(r"[0-9]{1,9}", str(raw).strip()):
        raise Refusal("malformed_body", "after: must be the number of a batch, counted from 0.")
    return None if raw is None else int(str(raw))


def _who(fields: dict[str, object]) -> inputs.Who:
    return inputs.who(fields.get("assignment"), fields.get("participant"))


def _takes_a_file(*options: str) -> dict[str, Any]:
    text = {"type": "string"}
    example = "participant,reward\np1,1\n"
    return {
        "parameters": [{"name": name, "in": "query", "schema": text} for name in options],
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": text, "example": example}},
        },
    }


@files_router.post(
    "/v1/studies/{name}/roster",
    responses=replies(*_FILE_ERRORS, "sealing", "paused", "closed", "no_room"),
    openapi_extra=_takes_a_file("format", *READING_OPTIONS),
)
async def assign_file(name: str, request: Request, service: Admin) -> AssignedRoster:
    """Assign everyone in a table, or nobody. `format` is the reply's: csv or xlsx."""
    allow_upload(request)
    data, options = await request.body(), request.query_params
    if (form := options.get("format") or "csv") not in ("csv", "xlsx"):
        raise Refusal("invalid_file", "format: must be csv or xlsx.")
    return await service.files.assign(name, data, options, xlsx=form == "xlsx")


@files_router.post(
    "/v1/studies/{name}/rewards",
    responses=replies(*_FILE_ERRORS),
    openapi_extra=_takes_a_file(*READING_OPTIONS),
)
async def reward_file(name: str, request: Request, service: Admin) -> RewardedFile:
    """Take all the rewards and outcomes in a table, or none."""
    allow_upload(request)
    return await service.files.reward(name, await request.body(), request.query_params)


@dataclass(frozen=True)
class StoredImage:
    """`image` is the value for a design's `content.ARM.image`."""

    image: str


@files_router.post(
    "/v1/images",
    responses=replies("body_too_large", "invalid_image"),
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def upload_image(request: Request, service: Admin) -> StoredImage:
    """Keep a PNG, JPEG, GIF or WebP for a study that is yet to be created."""
    allow_upload(request)
    return StoredImage(await service.store_image(await request.body()))


def _takes_json(*names: str, **example: str) -> dict[str, Any]:
    fields = {name: {"type": ["string", "number"]} for name in names or example}
    body = {"schema": {"type": "object", "properties": fields}, "example": example}
    return {"requestBody": {"content": {"application/json": body}}}


@prolific_router.get("", responses=replies())
async def prolific_status(name: str, request: Request, service: Admin) -> Recruitment:
    """The study on Prolific, and everybody as each side knows them. Asks Prolific each time."""
    return await service.prolific.recruitment(name, _address(request))


@prolific_router.post(
    "/draft",
    responses=replies(*_PROLIFIC_ERRORS, "invalid_draft", "closed"),
    openapi_extra=_takes_json(
        *OFFER_FIELDS, minutes="5", payment="0.90", description="Read and rate a message."
    ),
)
async def prolific_draft(name: str, request: Request, service: Admin) -> Recruitment:
    """Make an unpublished study on Prolific, and link it. A repeat changes the same one."""
    fields = await read_fields(request)
    offer = {key: fields.other(key) for key in OFFER_FIELDS}
    return await service.prolific.draft(name, _address(request), offer)


@prolific_router.post(
    "/link",
    responses=replies(*_PROLIFIC_ERRORS, "invalid_prolific_id", "unknown_prolific_study"),
    openapi_extra=_takes_json(id="65a1b2c3d4e5f60718293a4b"),
)
async def prolific_link(name: str, request: Request, service: Admin) -> Recruitment:
    """Tie the study to one that exists on Prolific."""
    prolific_id = (await read_fields(request)).other("id")
    return await service.prolific.link(name, _address(request), prolific_id)


@prolific_router.post("/unlink", responses=replies())
async def prolific_unlink(name: str, service: Admin) -> Recruitment:
    """Stop checking ids and freeing places. Nothing changes on Prolific."""
    return await service.prolific.unlink(name)


def _address(request: Request) -> str:
    return (service_of(request).settings.public_url or str(request.base_url)).rstrip("/")
