"""What a participant's browser keeps for one study, so that no address has to hold it."""

import re
from typing import Literal

from fastapi import Request, Response

from experiment_server.web.proxy import is_https

Cookie = Literal["visitor", "away", "screened"]
"""An id that was made up; the token taken to an outside survey; the mark of a failed check."""

_SHAPES: dict[Cookie, str] = {
    "visitor": "visitor-[0-9a-f]{16}",
    "away": "as_[0-9a-f]+",
    "screened": "[0-9a-f]+",
}
_SECONDS = 30 * 24 * 3600


def is_visitor(participant: str | None) -> bool:
    """Whether this is an id that the page made up."""
    return re.fullmatch(_SHAPES["visitor"], participant or "") is not None


def recall(request: Request, cookie: Cookie) -> str:
    """The cookie's value; empty if it has none that the page could have set."""
    value = request.cookies.get(f"armwise_{cookie}", "")
    return value if re.fullmatch(_SHAPES[cookie], value) else ""


def keep(request: Request, response: Response, cookie: Cookie, value: str) -> Response:
    """The response, with the cookie set for this study's pages alone."""
    response.set_cookie(
        f"armwise_{cookie}",
        value,
        max_age=_SECONDS,
        path=f"/p/{request.path_params['name']}",
        secure=is_https(request),
        httponly=True,
    )
    return response
