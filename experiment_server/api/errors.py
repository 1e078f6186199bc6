"""The one shape of every error, and the status of each code."""

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from analysis.records.errors import DesignError
from experiment_server.api.access import THROTTLE_SECONDS
from experiment_server.refusal import Refusal, RefusedRows

CODES = {
    400: ("malformed_body", "conflicting_fields"),
    401: ("missing_key", "wrong_key"),
    403: ("wrong_link", "no_submission"),
    404: (
        "not_found",
        "unknown_study",
        "unknown_participant",
        "unknown_assignment",
        "unknown_prolific_study",
    ),
    405: ("method_not_allowed",),
    409: (
        "study_exists",
        "sealing",
        "closed",
        "not_closed",
        "never_opened",
        "conflicting_reward",
        "conflicting_outcome",
        "mismatched_assignment",
        "consent_withdrawn",
        "not_waves",
        "last_wave",
        "paused",
        "no_room",
        "prolific_not_set_up",
    ),
    413: ("body_too_large",),
    422: (
        "invalid_design",
        "invalid_image",
        "missing_image",
        "missing_participant",
        "invalid_participant",
        "invalid_assignment",
        "unexpanded_placeholder",
        "missing_reward",
        "invalid_reward",
        "reward_out_of_range",
        "invalid_preview",
        "invalid_reason",
        "invalid_covariate",
        "invalid_outcome",
        "invalid_rows",
        "invalid_file",
        "invalid_draft",
        "invalid_prolific_id",
        "prolific_refused",
    ),
    429: ("too_many_attempts",),
    500: ("internal_error", "report_failed"),
    503: ("unavailable", "report_pending", "prolific_unavailable"),
}
STATUS = {code: status for status, codes in CODES.items() for code in codes}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": str(THROTTLE_SECONDS)},
    503: {"Retry-After": "2"},
}


def error_response(refusal: Refusal) -> JSONResponse:
    """`{"error": {"code", "message"}}`, with the status and headers that go with the code."""
    status = STATUS[refusal.code]
    message = str(refusal).encode(errors="backslashreplace").decode()
    error: dict[str, object] = {"code": refusal.code, "message": message}
    if isinstance(refusal, RefusedRows):
        error |= {"rows": [vars(row) for row in refusal.rows], "bad_rows": refusal.count}
    return JSONResponse({"error": error}, status, _HEADERS.get(status))


def not_allowed(method: str, allowed: str) -> Refusal:
    """The refusal of the wrong HTTP method."""
    return Refusal("method_not_allowed", f"Use {allowed} here, not {method}.")


def install(app: FastAPI) -> None:
    """Have every exception that a caller can cause answered in that shape."""
    for kind in (Refusal, DesignError, HTTPException):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> JSONResponse:
    response = error_response(error if isinstance(error, Refusal) else _explain(request, error))
    response.headers.update(getattr(error, "headers", None) or {})
    return response


def _explain(request: Request, error: Exception) -> Refusal:
    if not isinstance(error, HTTPException):
        return Refusal("invalid_design", str(error))
    if error.status_code == 404:
        return Refusal("not_found", "There is no such route. /openapi.json lists them all.")
    if error.status_code == 405:
        return not_allowed(request.method, (error.headers or {}).get("Allow", "another method"))
    return Refusal("malformed_body", f"The request can't be read: {error.detail}")
