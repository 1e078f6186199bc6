"""The tables. A change here needs a migration, and a test compares the two.

The columns of studies, batches and assignments are the fields of the records in
studies/records.py, which explains them. The classes here only declare the tables: the store runs
plain statements on them, since an ORM session for each call costs several times its commit.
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
_EXPIRING = text("expires_at IS NOT NULL")


class TableModel(SQLModel):
    """Keeps these tables apart from those of any other SQLModel program in the process."""

    metadata = metadata


def _column(kind: Any) -> Any:
    return Field(sa_type=kind)


def _key(**options: Any) -> Any:
    return Field(primary_key=True, **options)


class StudyTable(TableModel, table=True):
    """Every group of calls locks and reads this row, so whatever is large has a table of its own.

    The three deadlines are columns because queries look for them. Each small record is JSON.
    """

    __tablename__ = "studies"
    __table_args__ = (UniqueConstraint("name"),)

    id: int = _key()
    name: str = _column(Text)
    key_hash: str = _column(Text)
    seed: bytes = _column(LargeBinary)
    created_at: float = _column(Double)
    counts: dict[str, list[int]] = _column(JSON)
    reward_sums: list[float] = _column(JSON)
    held: list[int] = _column(JSON)
    lowest_reward: float | None = _column(Double)
    highest_reward: float | None = _column(Double)
    state: str = _column(Text)
    fingerprint: str | None = _column(Text)
    size: float | None = _column(Double)
    link_secret: str | None = _column(Text)
    batches_opened: int
    probabilities: list[float] = _column(JSON)
    rewards_seen: int
    batch_start: int
    stale_batches: int
    excluded: int
    forgotten: int
    screened_out: int
    closed_at: float | None = _column(Double)
    closed_by: str | None = _column(Text)
    closing_reason: str | None = _column(Text)
    next_expiry: float | None = _column(Double)
    job_due: float | None = _column(Double)
    prolific_due: float | None = _column(Double)
    job: dict[str, Any] = _column(JSON)
    prolific: dict[str, Any] = _column(JSON)
    refusals: dict[str, Any] = _column(JSON)
    stopping: dict[str, Any] = _column(JSON)
    timing: dict[str, Any] = _column(JSON)


class DesignTable(TableModel, table=True):
    """The design and its warnings, written once, when the study is created."""

    __tablename__ = "designs"

    study_id: int = _key(foreign_key="studies.id")
    design: dict[str, Any] = _column(JSON)
    warnings: list[dict[str, str]] = _column(JSON)


class SealTable(TableModel, table=True):
    """The seal, written once, before the first assignment."""

    __tablename__ = "seals"

    study_id: int = _key(foreign_key="studies.id")
    seal: bytes = _column(LargeBinary)


class BatchTable(TableModel, table=True):
    """A batch's probabilities, written when it opens. Only an empty wave's are ever replaced."""

    __tablename__ = "batches"
    __table_args__ = (_CLUSTERED,)

    study_id: int = _key(foreign_key="studies.id")
    number: int = _key()
    probabilities: list[float] = _column(JSON)
    posterior_means: list[float] = _column(JSON)
    posterior_sds: list[float] = _column(JSON)
    rewards_seen: int
    opened_at: float = _column(Double)


class AssignmentTable(TableModel, table=True):
    """The log. Even after a bug, its constraints let no position, id or token appear twice."""

    __tablename__ = "assignments"
    __table_args__ = (
        UniqueConstraint("participant", "study_id"),
        UniqueConstraint("token", "study_id"),
        Index(None, "study_id", "expires_at", sqlite_where=_EXPIRING, postgresql_where=_EXPIRING),
        _CLUSTERED,
    )

    study_id: int = _key(foreign_key="studies.id")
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

    study_id: int = _key(foreign_key="studies.id")
    digest: str = _key(sa_type=Text)


class ReportTable(TableModel, table=True):
    """A closed study's last report. It is out of date while another is owed."""

    __tablename__ = "reports"

    study_id: int = _key(foreign_key="studies.id")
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

    digest: str = _key(sa_type=Text)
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
