"""The API's description. Routes read their own bodies, so their shapes are declared here."""

import json
import re
from dataclasses import dataclass
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from analysis.records.design import Design
from experiment_server.api.errors import CODES, STATUS
from experiment_server.refusal import BadRow
from experiment_server.studies.inputs import MAX_ID_LENGTH, MAX_REASON_LENGTH

_SCHEMAS = "#/components/schemas/"
# Clients that were generated from the document know these classes by their published names.
_PUBLISHED = {"ComparedPerson": "Person", "ErrorDetail": "Problem", "StudyList": "Studies"}
_TOKEN = "as_5c1f0e7d9b3a4c62a8e4d07f61b29c35"
_FIELDS: dict[str, dict[str, Any]] = {
    "participant": {
        "type": ["string", "integer"],
        "maxLength": MAX_ID_LENGTH,
        "description": "The participant's id. Spaces around it are dropped.",
    },
    "assignment": {"type": "string", "description": "The token in assign's reply."},
    "reward": {
        "type": ["number", "string", "boolean"],
        "description": "A number, also as text; in a binary study also true, false, yes or no.",
    },
    "preview": {"type": ["boolean", "string"], "description": "If true, the study is untouched."},
    "reason": {"type": "string", "maxLength": MAX_REASON_LENGTH, "description": "For the report."},
    "covariates": {
        "type": "object",
        "additionalProperties": {"type": ["number", "string", "null"]},
        "description": "The design's covariates by name. Each may be a field of its own instead.",
    },
    "outcomes": {
        "type": "object",
        "additionalProperties": {"type": ["number", "string", "boolean", "null"]},
        "description": "The design's outcomes by name. Each may be a field of its own instead.",
    },
    "participants": {
        "type": "array",
        "items": {"type": ["string", "integer"]},
        "description": "Several ids, in place of `participant`.",
    },
    "after": {
        "type": "integer",
        "description": "The wave that is to end. If a later one is open, nothing happens.",
    },
}
FIELD_ERRORS = (
    "malformed_body",
    "conflicting_fields",
    "body_too_large",
    "missing_participant",
    "invalid_participant",
    "unexpanded_placeholder",
)
LOOKUP_ERRORS = (
    *FIELD_ERRORS,
    "invalid_assignment",
    "unknown_participant",
    "unknown_assignment",
    "mismatched_assignment",
)
BY_ID = {"participant": "p1"}
BY_TOKEN = {"assignment": _TOKEN}
DESIGN = {
    "name": "mood-messages",
    "arms": ["control", "reframe"],
    "batches": 50,
    "batch_size": 3,
    "reward": {"mean": 4.6, "sd": 2.0, "min": 0, "max": 7},
    "content": {"reframe": {"text": "What would you tell a friend who felt this way?"}},
}
ANSWERS = {
    "assigned": {
        "status": "assigned",
        "arm": "reframe",
        "assignment": _TOKEN,
        "batch": 0,
        "content": {"text": "What would you tell a friend who felt this way?"},
        "assignment_status": "pending",
    },
    "wait": {"status": "wait", "retry_after": 1, "reason": "batch_full"},
    "closed": {"status": "closed"},
    "preview": {"status": "preview", "arm": "control", "assignment": "preview", "content": {}},
}


@dataclass(frozen=True)
class ErrorDetail:
    """A stable code for programs, and the field, the cause and the remedy for people."""

    code: str
    message: str
    rows: list[BadRow] | None = None
    """Only with `invalid_rows`: every row that can't be taken."""


@dataclass(frozen=True)
class Error:
    """The body of every reply that is not a success."""

    error: ErrorDetail


def replies(*codes: str, success: dict[str, Any] | None = None) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`: its own error codes, and those that any route with a key can give."""
    possible = {*codes, "missing_key", "wrong_key", "unknown_study", "not_found", "unavailable"}
    described: dict[int | str, dict[str, Any]] = {200: {"content": success}} if success else {}
    for status in sorted({STATUS[code] for code in possible}):
        named = ", ".join(f"`{code}`" for code in CODES[status] if code in possible)
        described[status] = {"model": Error, "description": f"`error.code` is one of: {named}."}
    described[503]["headers"] = {"Retry-After": {"schema": {"type": "integer"}}}
    return described


def json_examples(examples: dict[str, Any]) -> dict[str, Any]:
    """The `content` of a JSON reply."""
    return {"application/json": {"examples": {key: {"value": examples[key]} for key in examples}}}


def takes(*names: str, example: dict[str, Any]) -> dict[str, Any]:
    """A route's `openapi_extra`, for fields that may come in the body or the query."""
    schema = {"type": "object", "properties": {name: _FIELDS[name] for name in names}}
    flat = [name for name in names if _FIELDS[name]["type"] not in ("object", "array")]
    kinds = ("application/json", "application/x-www-form-urlencoded", "multipart/form-data")
    return {
        "parameters": [{"name": name, "in": "query", "schema": _FIELDS[name]} for name in flat],
        "requestBody": {
            "content": {kind: {"schema": schema, "example": example} for kind in kinds}
        },
    }


DESIGN_CONTENT = {"application/json": {"schema": {"$ref": f"{_SCHEMAS}Design"}, "example": DESIGN}}


def describe_api(app: FastAPI) -> dict[str, Any]:
    """The OpenAPI document."""
    drafted = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    text = re.sub("|".join(_PUBLISHED), lambda name: _PUBLISHED[name[0]], json.dumps(drafted))
    document: dict[str, Any] = json.loads(text)
    schemas = document["components"]["schemas"]
    design = Design.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas.update(design.pop("$defs"), Design=design)
    schemas["Error"]["examples"] = [
        {"error": {"code": "reward_out_of_range", "message": "reward: must be at most 7; got 9."}}
    ]
    # FastAPI lists its own validation error, which no route here can give.
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    for operations in document["paths"].values():
        for operation in operations.values():
            if "HTTPValidationError" in str(operation["responses"].get("422")):
                del operation["responses"]["422"]
            for parameter in operation.get("parameters", []):
                if parameter["in"] == "path":
                    parameter.update(description="The study's name.", example=DESIGN["name"])
    document["components"]["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    }
    document["security"] = [{"bearer": []}, {"header": []}]
    return document
