"""The routes that hand over a study's data, results and report."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from experiment_server.api.openapi import replies
from experiment_server.api.studies import Admin
from experiment_server.refusal import Refusal
from experiment_server.service import Service

router = APIRouter(prefix="/v1/studies/{name}", tags=["data"])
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
    headers = {"Content-Disposition": f'attachment; filename="{name}-{file}"'}
    return _Download(pump, first, MEDIA_TYPES[file], headers)


async def paper_download(service: Service, name: str) -> Response:
    """The files for a manuscript."""
    paper = await service.reports.paper(name)
    headers = {"Content-Disposition": f'attachment; filename="{name}-paper.zip"'}
    return Response(paper, headers=headers, media_type="application/zip")


def report_page(html: str) -> Response:
    """The report, allowed to run no script and to load nothing."""
    return HTMLResponse(html, headers={"Content-Security-Policy": _REPORT_POLICY})


@router.get("/results", responses=replies(*_REPORT_ERRORS))
async def results(name: str, service: Admin) -> Response:
    """What `armwise analyze --json` gives for the bundle. Waits while that is being computed."""
    return Response(await service.reports.results(name), media_type="application/json")


@router.get(
    "/report",
    response_class=Response,
    responses=replies(*_REPORT_ERRORS, success={"text/html": {}}),
)
async def report(name: str, service: Admin) -> Response:
    """The report, as one HTML file. Waits while it is being made."""
    return report_page(await service.reports.report(name))


@router.get(
    "/paper.zip",
    response_class=Response,
    responses=replies(*_REPORT_ERRORS, success={"application/zip": {}}),
)
async def paper(name: str, service: Admin) -> Response:
    """What `armwise analyze --paper` writes, in one zip. Waits while it is being made."""
    return await paper_download(service, name)


@router.get(
    "/preregistration",
    response_class=Response,
    responses=replies("sealing", "never_opened", success={"text/plain": {}}),
)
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


def _serving(file: str) -> Callable[[str, Service], Awaitable[Response]]:
    async def route(name: str, service: Admin) -> Response:
        return await download(service, name, file)

    return route


for _file, _kind in MEDIA_TYPES.items():
    router.add_api_route(
        f"/{_file}",
        _serving(_file),
        name=_file.replace(".", "_"),
        description="Streamed, from one consistent snapshot.",
        response_class=Response,
        responses=replies(
            *(("sealing", "never_opened") if _file == "bundle.zip" else ()), success={_kind: {}}
        ),
    )
