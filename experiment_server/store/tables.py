"""The tables. A change here needs a migration; a test compares the two.

The fields are explained in studies/records.py. The store runs Core statements on these tables,
since an ORM session per call costs several times the commit itself.
"""

from typing import Any

from sqlalchemy import JSON, Double, Index, LargeBinary, MetaData, Text, UniqueConstraint, text
from sqlmodel import Field, SQLModel

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)
_CLUSTERED = {"sqlite_with_rowid": False}
_PENDING = text("expires_at IS NOT NULL")


class TableModel(SQLModel):
    """Keeps these tables apart from those of any other SQLModel program in the process."""

    metadata = metadata


def _column(kind: Any) -> Any:
    return Field(sa_type=kind)


def _key(kind: Any = None) -> Any:
    return Field(primary_key=True, sa_type=kind) if kind else Field(primary_key=True)


def _study_key() -> Any:
    return Field(primary_key=True, foreign_key="studies.id")


class StudyTable(TableModel, table=True):
    """Locked and rewritten by every group of calls, so whatever is large lives elsewhere."""

    __tablename__ = "studies"
    __table_args__ = (UniqueConstraint("name"),)

    id: int = _key()
    name: str = _column(Text)
    key_hash: str = _column(Text)
    seed: bytes = _column(LargeBinary)
    created_at: float = _column(Double)
    counts: dict[str, list[int]] = _column(JSON)
    reward_sums: list[float] = _column(JSON)
    state: str = _column(Text)
    fingerprint: str | None = _column(Text)
    size: float | None = _column(Double)
    batches_opened: int
    probabilities: list[float] = _column(JSON)
    rewards_seen: int
    stale_batches: int
    next_expiry: float | None = _column(Double)
    excluded: int
    forgotten: int
    closed_at: float | None = _column(Double)
    refused: dict[str, int] = _column(JSON)
    last_refused_code: str | None = _column(Text)
    last_refused_message: str | None = _column(Text)
    last_refused_at: float | None = _column(Double)
    job_due: float | None = _column(Double)
    job_lease: str | None = _column(Text)
    job_step: str | None = _column(Text)
    job_progress: float = _column(Double)
    job_failures: int
    job_error: str | None = _column(Text)
    closed_by: str | None = _column(Text)
    closing_reason: str | None = _column(Text)
    link_secret: str | None = _column(Text)
    held: list[int] = _column(JSON)
    batch_start: int
    followed: int
    bets: list[float] = _column(JSON)
    lowest_reward: float | None = _column(Double)
    highest_reward: float | None = _column(Double)
    answer_seconds: float = _column(Double)
    last_assigned_at: float | None = _column(Double)
    waiting_since: float | None = _column(Double)
    last_waited_at: float | None = _column(Double)
    prolific_id: str | None = _column(Text)
    prolific_due: float | None = _column(Double)
    prolific_error: str | None = _column(Text)
    unchecked: int
    screened_out: int
    legacy_seal: bool


class DesignTable(TableModel, table=True):
    """Written once, with the study."""

    __tablename__ = "designs"

    study_id: int = _study_key()
    design: dict[str, Any] = _column(JSON)
    warnings: list[dict[str, str]] = _column(JSON)


class SealTable(TableModel, table=True):
    """Written once, before the first assignment."""

    __tablename__ = "seals"

    study_id: int = _study_key()
    seal: bytes = _column(LargeBinary)


class BatchTable(TableModel, table=True):
    """Written once, when the batch opens."""

    __tablename__ = "batches"
    __table_args__ = (_CLUSTERED,)

    study_id: int = _study_key()
    number: int = _key()
    probabilities: list[float] = _column(JSON)
    posterior_means: list[float] = _column(JSON)
    posterior_sds: list[float] = _column(JSON)
    rewards_seen: int
    opened_at: float = _column(Double)


class AssignmentTable(TableModel, table=True):
    """The constraints hold "one place in the log, one assignment each" even against a bug."""

    __tablename__ = "assignments"
    __table_args__ = (
        UniqueConstraint("participant", "study_id"),
        UniqueConstraint("token", "study_id"),
        Index(None, "study_id", "expires_at", sqlite_where=_PENDING, postgresql_where=_PENDING),
        _CLUSTERED,
    )

    study_id: int = _study_key()
    position: int = _key()
    token: str = _column(Text)
    participant: str | None = _column(Text)
    batch: int
    arm: int
    assigned_at: float = _column(Double)
    expires_at: float | None = _column(Double)
    status: str = _column(Text)
    reward: float | None = _column(Double)
    rewarded_at: float | None = _column(Double)
    used_from_batch: int | None
    exclusion: str | None = _column(Text)
    timed_out: bool
    late_reward: float | None = _column(Double)
    unchecked: bool
    # JSON objects, and NULL when empty, so that a study without them pays nothing.
    covariates: str | None = _column(Text)
    outcomes: str | None = _column(Text)
    answers: str | None = _column(Text)


class BarTable(TableModel, table=True):
    """Digests of the ids forgotten or screened out, dropped when the study closes."""

    __tablename__ = "bars"
    __table_args__ = (_CLUSTERED,)

    study_id: int = _study_key()
    digest: str = _key(Text)


class ReportTable(TableModel, table=True):
    """Current only while the study owes no job."""

    __tablename__ = "reports"

    study_id: int = _study_key()
    results: str = _column(Text)
    html: str = _column(Text)
    paper: bytes | None = _column(LargeBinary)


class ImageTable(TableModel, table=True):
    """An arm's image. An upload has no study until one is created that shows it."""

    __tablename__ = "images"
    __table_args__ = (Index(None, "name"),)

    id: int = _key()
    study_id: int | None = Field(foreign_key="studies.id")
    name: str = _column(Text)
    media_type: str = _column(Text)
    stored_at: float = _column(Double)
    data: bytes = _column(LargeBinary)


class SessionTable(TableModel, table=True):
    """Logins to the dashboard, kept here so that logging out holds in every process."""

    __tablename__ = "web_sessions"

    digest: str = _key(Text)
    expires_at: float = _column(Double)


studies = metadata.tables["studies"]
designs = metadata.tables["designs"]
seals = metadata.tables["seals"]
batches = metadata.tables["batches"]
assignments = metadata.tables["assignments"]
bars = metadata.tables["bars"]
reports = metadata.tables["reports"]
images = metadata.tables["images"]
web_sessions = metadata.tables["web_sessions"]
