"""What every page shares: templates, security headers, form fields, errors and its own address."""

from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from jinja2 import Environment, PackageLoader, StrictUndefined
from python_multipart.exceptions import FormParserError
from starlette.exceptions import HTTPException

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout import formats
from experiment_server.api.access import service_of
from experiment_server.api.errors import STATUS
from experiment_server.refusal import Refusal, is_no_room, no_room
from experiment_server.web.messages import for_browser

BASE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; base-uri 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # addresses hold participants' ids
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}
_MOST_FIELDS = 5000

RefusalPage = Callable[[Request, Refusal], Awaitable[Response]]


@dataclass(frozen=True)
class Upload:
    """A file from a form, under the name that it had on the researcher's computer."""

    name: str
    data: bytes


class TurnedAway(Exception):
    """Ends a request with this response before it reaches its route."""

    def __init__(self, response: Response) -> None:
        self.response = response


def _moment(when: str | float) -> str:
    """A time given as ISO 8601 in UTC, or as seconds since 1970."""
    at = (
        datetime.fromisoformat(when) if isinstance(when, str) else datetime.fromtimestamp(when, UTC)
    )
    return f"{at.day} {at:%b %Y, %H:%M} UTC"


def _duration(seconds: float) -> str:
    """In the largest unit that gives a whole number."""
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1)):
        if seconds % length == 0:
            return formats.count(int(seconds // length), unit)
    return f"{formats.exact(seconds)} seconds"


_TEMPLATES = Environment(
    loader=PackageLoader("experiment_server.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    counted=formats.count,
    duration=_duration,
    exact=formats.exact,
    for_browser=for_browser,
    moment=_moment,
    percent=formats.percent,
    policy=lambda kind: POLICIES[kind].title,
    statistic=lambda name: STATISTICS[name].title,
    thousands="{:,}".format,
)


def render(template: str, http_status: int = 200, /, **values: Any) -> HTMLResponse:
    """A page, with every value escaped."""
    html = _TEMPLATES.get_template(template).render(**values)
    return HTMLResponse(html.encode(errors="replace"), http_status)


def see_other(path: str) -> RedirectResponse:
    """The answer to a form, so that a reload doesn't send it again."""
    return RedirectResponse(path, 303)


def set_cookie(
    request: Request, response: Response, name: str, value: str, seconds: int, **options: Any
) -> Response:
    """The response, with a cookie that no script can read, and that keeps to HTTPS if it can."""
    response.set_cookie(name, value, seconds, secure=is_https(request), httponly=True, **options)
    return response


def http_status(refusal: Refusal) -> int:
    """The status that the API gives for the same refusal."""
    return STATUS[refusal.code]


async def form_fields(request: Request) -> dict[str, str]:
    """A submitted form, with line ends as they were typed; empty if it can't be read."""
    body = (await request.body()).decode(errors="replace")
    try:
        pairs = parse_qsl(body, keep_blank_values=True, max_num_fields=_MOST_FIELDS)
    except ValueError:
        return {}
    return {name: value.replace("\r\n", "\n") for name, value in pairs}


async def form_with_files(request: Request) -> tuple[dict[str, str], dict[str, Upload]]:
    """The same for a form that may hold files. A file field that was left empty is left out."""
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        return await form_fields(request), {}
    fields, files = {}, {}
    try:
        async with request.form(max_fields=_MOST_FIELDS) as form:
            for name, value in form.multi_items():
                if isinstance(value, str):
                    fields[name] = value.replace("\r\n", "\n")
                elif value.filename:
                    files[name] = Upload(value.filename, await value.read())
    except (HTTPException, FormParserError):
        return {}, {}
    return fields, files


def page_router(policy: str, refusal_page: RefusalPage) -> APIRouter:
    """A router whose answers, errors included, are pages under this content security policy."""

    class PageRoute(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def answer(request: Request) -> Response:
                try:
                    response = await handle(request)
                except TurnedAway as early:
                    response = early.response
                except Refusal as refusal:
                    response = await refusal_page(request, refusal)
                except OSError as error:  # an upload or a workbook passes through a file
                    if not is_no_room(error):
                        raise
                    response = await refusal_page(request, no_room())
                for name, value in {**_HEADERS, "Content-Security-Policy": policy}.items():
                    response.headers.setdefault(name, value)
                return response

            return answer

    return APIRouter(route_class=PageRoute, include_in_schema=False)


def came_by_https(request: Request) -> bool:
    """Whether the request says so. A false claim affects only the claimant's own cookies."""
    forwarded = request.headers.get("x-forwarded-proto", "").split(",")[0].strip()
    return "https" in (request.url.scheme, forwarded)


def is_https(request: Request) -> bool:
    """Whether browsers use HTTPS. A plain proxy in front passes on no sign of it, nor the host."""
    public = service_of(request).settings.public_url or ""
    return public.startswith("https://") or came_by_https(request)


def public_address(request: Request) -> str:
    """The address to give to survey tools and participants, without a trailing slash."""
    seen = f"{'https' if is_https(request) else 'http'}://{request.url.netloc}"
    return (service_of(request).settings.public_url or seen).rstrip("/")
