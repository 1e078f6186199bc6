"""The web pages: the researcher's dashboard, the hosted participant page and the JS client."""

from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse

from experiment_server.refusal import Refusal
from experiment_server.web.dashboard import (
    connect,
    new_study,
    participants,
    prolific,
    sessions,
    studies,
    waves,
)
from experiment_server.web.hosted import images
from experiment_server.web.hosted import routes as hosted

# Not left to the mimetypes module, whose answers depend on the machine.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {path.name: path for path in (Path(__file__).parent / "static").iterdir()}
_FILE_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Cache-Control": "max-age=300",
    "X-Content-Type-Options": "nosniff",
}


def install(app: FastAPI) -> None:
    """Add every page to the application."""
    tabs = (studies, connect, prolific, waves, participants)
    for pages in (sessions, new_study, *tabs, hosted, images):
        app.include_router(pages.router)
    app.add_api_route("/static/{file}", _static_file, include_in_schema=False)
    app.add_api_route("/armwise.js", _client, include_in_schema=False)


async def _static_file(file: str) -> Response:
    path = _FILES.get(file)
    if path is None or path.suffix not in _MEDIA_TYPES:
        raise Refusal("not_found", "There is no such file.")
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_FILE_HEADERS)


async def _client() -> Response:
    return await _static_file("armwise.js")
