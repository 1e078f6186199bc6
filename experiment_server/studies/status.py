"""A study as the researcher sees it while it runs. There are no p-values here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.studies import batches, leases, lifecycle
from experiment_server.studies.alerts import alerts
from experiment_server.studies.outlook import NextUpdate, next_update
from experiment_server.studies.records import STATUSES, ClosedBy, State, StudyRecord


@dataclass(frozen=True)
class Counts:
    """Assignments by status; `assigned` is their total, and the number of rows in the log."""

    assigned: int
    pending: int
    rewarded: int
    expired: int
    released: int
    late: int


@dataclass(frozen=True)
class ArmStatus(Counts):
    """One arm: its probability in the open batch, and its plain mean reward so far."""

    arm: str
    probability: float | None
    mean: float | None


@dataclass(frozen=True)
class LastRefused:
    """The most recent participant call that was refused."""

    code: str
    message: str
    at: str


@dataclass(frozen=True)
class Job:
    """The seal or the report, while it is owed. After an `error` it is tried again.

    A report that a change has `overtaken` is finished, and then made again.
    """

    kind: leases.Kind
    step: str | None
    progress: float
    error: str | None
    overtaken: bool


@dataclass(frozen=True)
class Status(Counts):
    """Where a study stands. `size` is the primary test's true size; `target` is N."""

    name: str
    state: State
    fingerprint: str | None
    size: float | None
    pacing: str
    batch: int | None
    batches: int
    batch_size: int
    target: int
    open_places: int
    excluded: int
    forgotten: int
    screened_out: int
    arms: tuple[ArmStatus, ...]
    next_update: NextUpdate | None
    stale_batches: int
    refused: dict[str, int]
    last_refused: LastRefused | None
    warnings: tuple[Notice, ...]
    job: Job | None
    created_at: str
    closed_at: str | None
    closed_early: bool
    closed_by: ClosedBy | None
    closing_reason: str | None
    link_secret: str | None
    in_batch: int
    """The assignments of the open batch."""


def describe(study: StudyRecord, design: Design, warnings: Sequence[Notice], now: float) -> Status:
    """The status, from the running totals alone."""
    running = study.state in ("open", "paused")
    return Status(
        assigned=study.assigned,
        **{status: sum(study.counts[status]) for status in STATUSES},
        name=study.name,
        state=study.state,
        fingerprint=study.fingerprint,
        size=study.size,
        pacing=design.pacing,
        batch=study.batch if study.batches_opened else None,
        batches=design.batches,
        batch_size=design.batch_size,
        target=design.participants,
        open_places=batches.open_places(study, design) if running else 0,
        excluded=study.excluded,
        forgotten=study.forgotten,
        screened_out=study.screened_out,
        arms=tuple(_arm(study, design, arm) for arm in range(len(design.arms))),
        next_update=next_update(study, design, now) if running else None,
        stale_batches=study.stale_batches,
        refused=dict(study.refused),
        last_refused=_last_refused(study),
        warnings=(*alerts(study, design, now), *warnings),
        job=_job(study),
        created_at=_iso(study.created_at),
        closed_at=None if study.closed_at is None else _iso(study.closed_at),
        closed_early=study.state == "closed" and not lifecycle.is_complete(study, design),
        closed_by=study.closed_by if study.state == "closed" else None,
        closing_reason=study.closing_reason,
        link_secret=study.link_secret,
        in_batch=batches.in_batch(study),
    )


def _arm(study: StudyRecord, design: Design, arm: int) -> ArmStatus:
    counts: dict[str, int] = {status: study.counts[status][arm] for status in STATUSES}
    usable = study.usable[arm]
    return ArmStatus(
        assigned=sum(counts.values()),
        **counts,
        arm=design.arms[arm],
        probability=study.probabilities[arm] if study.probabilities else None,
        mean=design.reward.origin + study.reward_sums[arm] / usable if usable else None,
    )


def _job(study: StudyRecord) -> Job | None:
    if (kind := leases.owed(study)) is None:
        return None
    overtaken = leases.is_overtaken(study)
    return Job(kind, study.job_step, study.job_progress, study.job_error, overtaken)


def _last_refused(study: StudyRecord) -> LastRefused | None:
    code, message, at = study.last_refused_code, study.last_refused_message, study.last_refused_at
    return LastRefused(code, message, _iso(at)) if code and message and at else None


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
