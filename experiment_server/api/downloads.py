"""The routes that hand over a study's data, results and report."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from experiment_server.api.access import Admin
from experiment_server.api.openapi import replies
from experiment_server.refusal import Refusal
from experiment_server.service import Service

router = APIRouter(prefix="/v1/studies/{name}", tags=["data"])
_Route = Callable[[str, Service], Awaitable[Response]]
MEDIA_TYPES = {
    "log.csv": "text/csv",
    "log.jsonl": "application/jsonl",
    "log.parquet": "application/vnd.apache.parquet",
    "bundle.zip": "application/zip",
}
# A reader that has stopped would otherwise hold its snapshot, and the database's log, for ever.
STALLED_SECONDS = 120.0
_REPORT_ERRORS = ("not_closed", "never_opened", "report_pending", "report_failed")
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:"


async def download(service: Service, name: str, file: str) -> Response:
    """A log or the bundle, streamed from one snapshot."""
    if file not in MEDIA_TYPES:
        raise Refusal("not_found", f"There is no such file. Ask for {', '.join(MEDIA_TYPES)}.")
    pump = _Pump(service.export(name, file))
    try:
        first = await pump.next()  # while an error can still have its own status
    except BaseException:
        pump.close()
        raise
    return _Download(pump, first, MEDIA_TYPES[file], _saved_as(f"{name}-{file}"))


def attachment(filename: str, content: str | bytes, media_type: str) -> Response:
    """A file for the browser to save."""
    return Response(content, headers=_saved_as(filename), media_type=media_type)


def report_page(html: str) -> Response:
    """The report, allowed to run no script and to load nothing."""
    return HTMLResponse(html, headers={"Content-Security-Policy": _REPORT_POLICY})


def _saved_as(filename: str) -> dict[str, str]:
    # A study's name holds nothing that would need quoting here.
    return {"Content-Disposition": f'attachment; filename="{filename}"'}


def _gives(path: str, kind: str, *errors: str, **more: Any) -> Callable[[_Route], _Route]:
    """Declares a route whose reply has this media type."""
    responses = replies(*errors, success={kind: {}})
    return router.get(path, response_class=Response, responses=responses, **more)


@router.get("/results", responses=replies(*_REPORT_ERRORS))
async def results(name: str, service: Admin) -> Response:
    """What `armwise analyze --json` gives for the bundle. Waits while that is being computed."""
    return Response(await service.reports.results(name), media_type="application/json")


@_gives("/report", "text/html", *_REPORT_ERRORS)
async def report(name: str, service: Admin) -> Response:
    """The report, as one HTML file. Waits while it is being made."""
    return report_page(await service.reports.report(name))


@_gives("/paper.zip", "application/zip", *_REPORT_ERRORS)
async def paper(name: str, service: Admin) -> Response:
    """What `armwise analyze --paper` writes, in one zip. Waits while it is being made."""
    return attachment(f"{name}-paper.zip", await service.reports.paper(name), "application/zip")


@_gives("/preregistration", "text/plain", "sealing", "never_opened")
async def preregistration(name: str, service: Admin) -> Response:
    """The sealed design in prose, under the usual headings of a preregistration."""
    return PlainTextResponse(await service.reports.preregistration(name))


class _Pump:
    """Runs a blocking generator on one thread, so that closing comes after any step under way."""

    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._chunks = chunks
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="export")

    async def next(self) -> bytes | None:
        return await asyncio.wrap_future(self._thread.submit(lambda: next(self._chunks, None)))

    def close(self) -> None:
        self._thread.submit(self._chunks.close)
        self._thread.shutdown(wait=False)


class _Download(StreamingResponse):
    """Ends the snapshot however the download ends. One cut short lacks HTTP's last chunk."""

    def __init__(self, pump: _Pump, first: bytes | None, kind: str, headers: dict[str, str]):
        async def chunks(chunk: bytes | None) -> AsyncIterator[bytes]:
            while chunk is not None:
                yield chunk
                chunk = await pump.next()

        super().__init__(chunks(first), media_type=kind, headers=headers)
        self._pump = pump

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(STALLED_SECONDS):
                await send(message)

        try:
            with suppress(TimeoutError, Refusal):
                await super().__call__(scope, receive, send_in_time)
        finally:
            self._pump.close()


def _add_download(file: str, *errors: str) -> None:
    @_gives(f"/{file}", MEDIA_TYPES[file], *errors, name=file.replace(".", "_"))
    async def route(name: str, service: Admin) -> Response:
        """Streamed, from one consistent snapshot."""
        return await download(service, name, file)


for _file in MEDIA_TYPES:
    _add_download(_file, *(("sealing", "never_opened") if _file == "bundle.zip" else ()))
