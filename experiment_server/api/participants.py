"""The three routes that a study key opens."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse

from experiment_server.api import openapi
from experiment_server.api.access import service_of, study_key
from experiment_server.api.bodies import Fields, read_fields
from experiment_server.api.errors import not_allowed
from experiment_server.api.openapi import json_examples, replies, takes
from experiment_server.refusal import Refusal
from experiment_server.studies.answers import Answer
from experiment_server.studies.calls import Call

router = APIRouter(prefix="/v1/studies/{name}", tags=["participants"])
_REWARD_ERRORS = (
    "missing_reward",
    "invalid_reward",
    "reward_out_of_range",
    "conflicting_reward",
    "invalid_outcome",
    "conflicting_outcome",
)


@dataclass(frozen=True)
class Rewarded:
    """A `late` reward came after its place was freed: it is exported, but never analysed."""

    status: Literal["recorded", "duplicate", "late", "preview"]


@dataclass(frozen=True)
class Released:
    """The assignment's status afterwards. Only a pending one changes."""

    status: Literal["released", "rewarded", "expired", "late", "preview"]


@router.post(
    "/assign",
    response_model=Answer,
    responses=replies(
        *openapi.FIELD_ERRORS,
        "invalid_preview",
        "invalid_covariate",
        success=json_examples(openapi.ANSWERS),
    ),
    openapi_extra=takes("participant", "covariates", "preview", example=openapi.BY_ID),
)
async def assign(name: str, request: Request) -> JSONResponse:
    """Get a participant's arm. Asking again gives the same one. Branch on `status`."""
    key, field = await _read_call(name, request)
    participant, values = field.get("participant"), field.get("covariates")
    call = Call(key, participant, preview=field.get("preview"), values=values, fields=field.sent)
    answer = await service_of(request).assign(name, call)
    return JSONResponse({part: value for part, value in vars(answer).items() if value is not None})


@router.post(
    "/reward",
    response_model=Rewarded,
    responses=replies(
        *openapi.LOOKUP_ERRORS,
        *_REWARD_ERRORS,
        "invalid_preview",
        success=json_examples({"recorded": {"status": "recorded"}}),
    ),
    openapi_extra=takes(
        "reward",
        "assignment",
        "participant",
        "outcomes",
        "preview",
        example={**openapi.BY_ID, "reward": 6},
    ),
)
async def reward(name: str, request: Request) -> JSONResponse:
    """Send the reward of an `assignment` or a `participant`, its outcomes, or both.

    It is safe to repeat.
    """
    call = _about_an_assignment(*await _read_call(name, request))
    return JSONResponse({"status": await service_of(request).reward(name, call)})


@router.post(
    "/release",
    response_model=Released,
    responses=replies(
        *openapi.LOOKUP_ERRORS,
        "invalid_preview",
        success=json_examples({"released": {"status": "released"}}),
    ),
    openapi_extra=takes("assignment", "participant", "preview", example=openapi.BY_TOKEN),
)
async def release(name: str, request: Request) -> JSONResponse:
    """Free the place of somebody who has left, without waiting for the timeout."""
    call = _about_an_assignment(*await _read_call(name, request))
    return JSONResponse({"status": await service_of(request).release(name, call)})


@router.get("/assign", include_in_schema=False)
@router.get("/reward", include_in_schema=False)
@router.get("/release", include_in_schema=False)
async def wrong_method(name: str, request: Request) -> None:
    """Survey tools start out with GET, so this refusal is counted like the others."""
    with suppress(Refusal):
        refusal = not_allowed("GET", "POST")
        await service_of(request).count_refusal(name, refusal, study_key(request))
    raise HTTPException(405, headers={"Allow": "POST"})


def _about_an_assignment(key: str | None, field: Fields) -> Call:
    who, reward = (field.get("participant"), field.get("assignment")), field.even_if_empty("reward")
    return Call(key, *who, reward, field.get("preview"), field.get("outcomes"), field.sent)


async def _read_call(name: str, request: Request) -> tuple[str | None, Fields]:
    key = study_key(request)
    try:
        return key, await read_fields(request)
    except Refusal as refusal:
        await service_of(request).count_refusal(name, refusal, key)
        raise
