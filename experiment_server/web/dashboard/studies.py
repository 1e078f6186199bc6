"""The list of studies, and a study's live page, design, downloads and report.

To pause, resume, close or delete a study there is a page that asks, and then the change.
"""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass

from fastapi import Response

from analysis.presentation.layout.formats import count
from analysis.presentation.layout.html import with_preface
from analysis.records.design import Design, design_to_toml
from experiment_server.api.downloads import attachment, download, report_page
from experiment_server.refusal import Refusal
from experiment_server.service import Service
from experiment_server.web.dashboard.sessions import MaybeStale, Researcher, Visit, dashboard_router
from experiment_server.web.pages import http_status, see_other

router = dashboard_router()
_MOST_TICKS = 6  # beside the first
# A few batches without news are ordinary under flow pacing, above all at the start.
_FEWEST_BATCHES, _SHARE_OF_BATCHES = 2, 0.1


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
    has_report = study.job is not None and await visit.service.reports.has_report(name)
    values = {"chart": chart, "pace": pace, "has_report": has_report}
    return visit.page("live", study=study, design=design, **values)


@router.get("/studies/{name}/design")
async def design_page(name: str, visit: Researcher) -> Response:
    return await visit.study_page("design", toml=design_to_toml(await visit.service.design(name)))


@router.get("/studies/{name}/report")
async def report(name: str, visit: Researcher) -> Response:
    return _document(await visit.service.reports.report(name, at_once=True), f"/studies/{name}")


@router.get("/studies/{name}/preregistration")
async def preregistration(name: str, visit: Researcher) -> Response:
    html = await visit.service.reports.preregistration(name, as_page=True)
    return _document(html, f"/studies/{name}/design")


@router.get("/studies/{name}/files/{file}")
async def study_file(name: str, file: str, visit: Researcher) -> Response:
    service = visit.service
    if file == "design.toml":
        return design_file(await service.design(name))
    if file == "results.json":
        return attachment(f"{name}-{file}", await service.reports.results(name), "application/json")
    if file == "report.html":
        return attachment(f"{name}-{file}", await service.reports.report(name), "text/html")
    if file == "paper.zip":
        return attachment(f"{name}-{file}", await service.reports.paper(name), "application/zip")
    return await download(service, name, file)


def design_file(design: Design) -> Response:
    """The design's TOML as a download."""
    return attachment(f"{design.name}.toml", design_to_toml(design), "application/toml")


def _add_control(verb: str, change: Callable[[Service, str], Awaitable[object]]) -> None:
    @router.get(f"/studies/{{name}}/{verb}")
    async def ask(name: str, visit: Researcher) -> Response:
        return await visit.study_page("confirm", verb=verb)

    @router.post(f"/studies/{{name}}/{verb}")
    async def act(name: str, visit: Researcher) -> Response:
        await change(visit.service, name)
        return see_other(f"/studies/{name}")


_add_control("pause", Service.pause)
_add_control("resume", Service.resume)


@router.get("/studies/{name}/close")
async def confirm_closing(name: str, visit: Researcher) -> Response:
    return await _question(visit, name, "close")


@router.post("/studies/{name}/close")
async def close(name: str, visit: MaybeStale) -> Response:
    if visit.stale:
        return await _question(visit, name, "close")
    declared, reason = "declared" in visit.fields, visit.fields.get("reason", "").strip()
    # The declaration decides which test gives the verdict, so half of one is never guessed at.
    if declared and not reason:
        return await _question(visit, name, "close", "Give the reason, for the report to quote.")
    if reason and not declared:
        error = "To give a reason, tick the declaration. To close without one, clear the reason."
        return await _question(visit, name, "close", error)
    try:
        await visit.service.close(name, reason)
    except Refusal as refusal:
        if http_status(refusal) != 422:
            raise
        return await _question(visit, name, "close", str(refusal))
    return see_other(f"/studies/{name}")


@router.get("/studies/{name}/delete")
async def confirm_deleting(name: str, visit: Researcher) -> Response:
    return await _question(visit, name, "delete")


@router.post("/studies/{name}/delete")
async def delete(name: str, visit: MaybeStale) -> Response:
    if visit.stale:
        return await _question(visit, name, "delete")
    if visit.fields.get("name", "").strip() != (await visit.service.status(name)).name:
        error = "That is not this study’s name, so nothing was deleted."
        return await _question(visit, name, "delete", error)
    await visit.service.delete(name)
    return see_other("/")


@dataclass(frozen=True)
class AllocationChart:
    """The live chart of the arms' probabilities, in percent of its frame.

    It has an SVG path for each arm, the batches to mark, from 1, and where the drawn ones end.
    """

    paths: tuple[str, ...]
    ticks: tuple[tuple[int, float], ...]
    reached: float


def allocation_chart(
    numbers: Sequence[int], probabilities: Sequence[Sequence[float]], batches: int
) -> AllocationChart:
    """Steps, since a probability holds for a whole batch, on an axis that spans the study."""
    edges = [round(100 * number / batches, 3) for number in [*numbers, numbers[-1] + 1]]
    paths = []
    for arm in zip(*probabilities, strict=True):
        heights = [round(100 - 100 * probability, 2) for probability in arm]
        steps = (f"V{height}H{end}" for height, end in zip(heights, edges[1:], strict=True))
        paths.append(f"M{edges[0]} {heights[0]}{''.join(steps)}")
    step = _round_step(batches / _MOST_TICKS)
    marked = sorted({1, *range(step, batches + 1, step)})
    ticks = tuple((number, round(100 * (number - 0.5) / batches, 3)) for number in marked)
    return AllocationChart(tuple(paths), ticks, edges[-1])


def pace_warning(design: Design, rewards_seen: Mapping[int, int]) -> str | None:
    """A warning when arrivals outrun rewards. `rewards_seen` is by batch, in rising order."""
    if design.pacing != "flow" or not design.adapts or not rewards_seen:
        return None
    batch, seen = max(rewards_seen.items())
    patience = max(_FEWEST_BATCHES, _SHARE_OF_BATCHES * design.batches)
    if batch < max(patience, design.first_adaptive):
        return None
    stalled = batch - min(number for number, rewards in rewards_seen.items() if rewards == seen)
    earlier = batch * design.batch_size
    if stalled >= patience:
        cause = f"The last {count(stalled, 'batch', 'batches')} opened without a new reward"
    elif seen < earlier / 2:
        cause = f"Batch {batch + 1:,} opened with {count(seen, 'reward')} from {earlier:,} places"
    else:
        return None
    return (
        f"{cause}, so the allocation can hardly adapt. Admit fewer people at a time, or check "
        "that your survey sends its rewards."
    )


def _document(html: str, back: str) -> Response:
    """The link is not in the stored page, which as a file must lead nowhere."""
    response = report_page(with_preface(html, link=("Back to the study", back)))
    response.headers["Content-Security-Policy"] += "; frame-ancestors 'none'"
    return response


async def _question(visit: Visit, name: str, page: str, error: str = "") -> Response:
    study = await visit.service.status(name)
    in_last_wave = study.batch == study.batches - 1 and study.in_batch > 0
    early = not in_last_wave if study.pacing == "waves" else study.rewarded < study.target
    status = 422 if error else 200
    return await visit.study_page(page, status, early=early, typed=visit.fields, error=error)


def _round_step(least: float) -> int:
    power: int = 10 ** max(0, math.floor(math.log10(least)))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
