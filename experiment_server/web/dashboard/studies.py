"""The list of studies, and a study's live page, design, downloads and report."""

from fastapi import Response

from analysis.presentation.layout.html import with_preface
from analysis.records.design import Design, design_to_toml
from experiment_server.api.downloads import download, paper_download, report_page
from experiment_server.web.dashboard.chart import allocation_chart
from experiment_server.web.dashboard.pace import pace_warning
from experiment_server.web.dashboard.sessions import Researcher, dashboard_router

router = dashboard_router()


@router.get("/")
async def list_studies(visit: Researcher) -> Response:
    return visit.page("studies", studies=await visit.service.studies())


@router.get("/studies/{name}")
async def live_page(name: str, visit: Researcher) -> Response:
    study, design = await visit.service.status(name), await visit.service.design(name)
    batches = await visit.service.batches(name)
    chart = None
    if batches:
        numbers = [batch.number for batch in batches]
        chart = allocation_chart(numbers, [batch.probabilities for batch in batches], study.batches)
    pace = pace_warning(design, {batch.number: batch.rewards_seen for batch in batches})
    has_report = study.job is not None and await visit.service.has_report(name)
    values = {"chart": chart, "pace": pace, "has_report": has_report}
    return visit.page("live", study=study, design=design, **values)


@router.get("/studies/{name}/design")
async def design_page(name: str, visit: Researcher) -> Response:
    study, design = await visit.service.status(name), await visit.service.design(name)
    return visit.page("design", study=study, design=design, toml=design_to_toml(design))


@router.get("/studies/{name}/report")
async def report(name: str, visit: Researcher) -> Response:
    return _document(await visit.service.report(name, at_once=True), f"/studies/{name}")


@router.get("/studies/{name}/preregistration")
async def preregistration(name: str, visit: Researcher) -> Response:
    html = await visit.service.preregistration(name, as_page=True)
    return _document(html, f"/studies/{name}/design")


@router.get("/studies/{name}/files/{file}")
async def study_file(name: str, file: str, visit: Researcher) -> Response:
    service = visit.service
    if file == "design.toml":
        return design_file(await service.design(name))
    if file == "results.json":
        return _attachment(f"{name}-{file}", await service.results(name), "application/json")
    if file == "report.html":
        return _attachment(f"{name}-{file}", await service.report(name), "text/html")
    if file == "paper.zip":
        return await paper_download(service, name)
    return await download(service, name, file)


def design_file(design: Design) -> Response:
    """The design's TOML as a download."""
    return _attachment(f"{design.name}.toml", design_to_toml(design), "application/toml")


def _document(html: str, back: str) -> Response:
    """The link is not in the stored page, which as a file must lead nowhere."""
    response = report_page(with_preface(html, link=("Back to the study", back)))
    response.headers["Content-Security-Policy"] += "; frame-ancestors 'none'"
    return response


def _attachment(filename: str, text: str | bytes, media_type: str) -> Response:
    # A study's name holds nothing that would need quoting here.
    headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
    return Response(text, headers=headers, media_type=media_type)
