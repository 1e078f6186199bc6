"""The routes that take a file as the request's body: a spreadsheet of people, or an image."""

from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request

from experiment_server.api.access import Admin
from experiment_server.api.edge import allow_upload
from experiment_server.api.openapi import replies
from experiment_server.refusal import Refusal
from experiment_server.service.files import READING_OPTIONS, AssignedRoster, RewardedFile

router = APIRouter(tags=["files"])
_ERRORS = ("body_too_large", "invalid_file", "invalid_rows")
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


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


@router.post(
    "/v1/studies/{name}/roster",
    responses=replies(*_ERRORS, "sealing", "paused", "closed", "no_room"),
    openapi_extra=_takes_a_file("format", *READING_OPTIONS),
)
async def assign_file(name: str, request: Request, service: Admin) -> AssignedRoster:
    """Assign everyone in a table, or nobody. `format` is the reply's: csv or xlsx."""
    allow_upload(request)
    data, options = await request.body(), request.query_params
    if (form := options.get("format") or "csv") not in ("csv", "xlsx"):
        raise Refusal("invalid_file", "format: must be csv or xlsx.")
    return await service.files.assign(name, data, options, xlsx=form == "xlsx")


@router.post(
    "/v1/studies/{name}/rewards",
    responses=replies(*_ERRORS),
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


@router.post(
    "/v1/images",
    responses=replies("body_too_large", "invalid_image"),
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def upload_image(request: Request, service: Admin) -> StoredImage:
    """Keep a PNG, JPEG, GIF or WebP for a study that is yet to be created."""
    allow_upload(request)
    return StoredImage(await service.store_image(await request.body()))
