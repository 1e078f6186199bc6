"""Health, and metrics for Prometheus."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from experiment_server.api.access import Admin, service_of
from experiment_server.api.openapi import replies
from experiment_server.refusal import Refusal
from experiment_server.studies.records import STATUSES
from experiment_server.studies.status import Status

router = APIRouter(tags=["server"])
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""Where several workers pool their counts."""

_OWN = CollectorRegistry()
_REQUESTS = Counter("armwise_requests", "Requests answered.", ["route", "status"], registry=_OWN)
_SECONDS = Histogram(
    "armwise_request_seconds",
    "Time to answer.",
    ["route"],
    buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=_OWN,
)


def count_request(route: str, status: int, seconds: float) -> None:
    """Note one answered request."""
    count, times = _series(route, status)
    count.inc()
    times.observe(seconds)


@cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(route, status), _SECONDS.labels(route)


@router.head("/healthz", include_in_schema=False)  # as uptime monitors ask
@router.get("/healthz", responses={503: replies()[503]}, openapi_extra={"security": []})
async def health(request: Request) -> dict[str, str]:
    """Whether the server can read and write its database. It needs no key."""
    await service_of(request).sessions.check_health()
    return {"status": "ok"}


@router.get("/metrics", response_class=Response, responses=replies(success={"text/plain": {}}))
async def metrics(service: Admin) -> Response:
    """Requests and studies, in Prometheus's text format."""
    studies, up = list[Status](), False
    with suppress(Refusal):  # an outage is when the other metrics matter most
        studies = await service.studies()
        await service.sessions.check_health()
        up = True
    requests = MultiProcessCollector(None) if SHARED_FOLDER in os.environ else _OWN  # type: ignore[no-untyped-call]
    text = generate_latest(requests) + generate_latest(_StudyMetrics(studies, up))
    return Response(text, media_type="text/plain; version=0.0.4")


class _StudyMetrics(Collector):
    """From the database, so the same whichever process is asked."""

    def __init__(self, studies: Sequence[Status], up: bool) -> None:
        self._studies, self._up = studies, up

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("armwise_database_up", "1 if it can be read and written.", self._up)
        states = GaugeMetricFamily("armwise_study", "1, by state.", labels=["study", "state"])
        failing = GaugeMetricFamily(
            "armwise_job_failing", "1 if the seal or the report has failed.", labels=["study"]
        )
        assignments = GaugeMetricFamily(
            "armwise_assignments", "Assignments by status.", labels=["study", "status"]
        )
        refused = CounterMetricFamily(
            "armwise_refused_calls", "Participants' calls refused.", labels=["study", "code"]
        )
        for study in self._studies:
            states.add_metric([study.name, study.state], 1)
            failing.add_metric([study.name], bool(study.job and study.job.error))
            for status in STATUSES:
                assignments.add_metric([study.name, status], getattr(study, status))
            for code, count in study.refused.items():
                refused.add_metric([study.name, code], count)
        yield from (states, failing, assignments, refused)
