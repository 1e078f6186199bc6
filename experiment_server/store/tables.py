"""The tables. A change here needs a migration, and a test compares the two.

The columns of studies, batches and assignments are made from the fields of their records. The
classes here only declare the other tables: the store runs plain statements on them all, since an
ORM session for each call costs several times its commit.
"""

from collections.abc import Iterator
from dataclasses import fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import sqlalchemy as sa
from sqlmodel import Field, SQLModel

from experiment_server.studies.records import AssignmentRecord, BatchRecord, StudyRecord

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)
_CLUSTERED: dict[str, Any] = {"sqlite_with_rowid": False}
_EXPIRING = sa.text("expires_at IS NOT NULL")
_TYPES = {bool: sa.Boolean, int: sa.Integer, float: sa.Double, bytes: sa.LargeBinary, str: sa.Text}


class TableModel(SQLModel):
    """Keeps these tables apart from those of any other SQLModel program in the process."""

    metadata = metadata


def _column(kind: Any) -> Any:
    return Field(sa_type=kind)


def _key(**options: Any) -> Any:
    return Field(primary_key=True, **options)


def _columns_of(record: Any, *as_text: str) -> Iterator[sa.Column[Any]]:
    """A column for each field. Lists and small records are JSON; those `as_text` may be NULL."""
    for field in fields(record):
        declared = str | None if field.name in as_text else field.type
        kinds = get_args(declared) if get_origin(declared) in (Union, UnionType) else (declared,)
        kind = sa.Text if get_origin(kinds[0]) is Literal else _TYPES.get(kinds[0], sa.JSON)
        yield sa.Column(field.name, kind, nullable=NoneType in kinds)


# Every group of calls locks and reads this row, so whatever is large has a table of its own.
# The three deadlines are columns because queries look for them.
studies = sa.Table(
    "studies",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    *_columns_of(StudyRecord),
    sa.UniqueConstraint("name"),
)
# A batch's probabilities are written when it opens. Only an empty wave's are ever replaced.
batches = sa.Table(
    "batches",
    metadata,
    sa.Column("study_id", sa.ForeignKey(studies.c.id)),
    *_columns_of(BatchRecord),
    sa.PrimaryKeyConstraint("study_id", "number"),
    **_CLUSTERED,
)
# The log. Even after a bug, its constraints let no position, id or token appear twice.
assignments = sa.Table(
    "assignments",
    metadata,
    sa.Column("study_id", sa.ForeignKey(studies.c.id)),
    # JSON objects, and NULL when empty, so that a study without them pays nothing.
    *_columns_of(AssignmentRecord, "covariates", "outcomes", "answers"),
    sa.PrimaryKeyConstraint("study_id", "position"),
    sa.UniqueConstraint("participant", "study_id"),
    sa.UniqueConstraint("token", "study_id"),
    sa.Index(None, "study_id", "expires_at", sqlite_where=_EXPIRING, postgresql_where=_EXPIRING),
    **_CLUSTERED,
)


class DesignTable(TableModel, table=True):
    """The design and its warnings, written once, when the study is created."""

    __tablename__ = "designs"

    study_id: int = _key(foreign_key="studies.id")
    design: dict[str, Any] = _column(sa.JSON)
    warnings: list[dict[str, str]] = _column(sa.JSON)


class SealTable(TableModel, table=True):
    """The seal, written once, before the first assignment."""

    __tablename__ = "seals"

    study_id: int = _key(foreign_key="studies.id")
    seal: bytes = _column(sa.LargeBinary)


class BarTable(TableModel, table=True):
    """Digests of the ids forgotten or screened out, dropped when the study closes."""

    __tablename__ = "bars"
    __table_args__ = (_CLUSTERED,)

    study_id: int = _key(foreign_key="studies.id")
    digest: str = _key(sa_type=sa.Text)


class ReportTable(TableModel, table=True):
    """A closed study's last report. It is out of date while another is owed."""

    __tablename__ = "reports"

    study_id: int = _key(foreign_key="studies.id")
    results: str = _column(sa.Text)
    html: str = _column(sa.Text)
    paper: bytes | None = _column(sa.LargeBinary)


class ImageTable(TableModel, table=True):
    """An arm's image. An upload has no study until one is created that shows it."""

    __tablename__ = "images"
    __table_args__ = (sa.Index(None, "name"),)

    id: int = _key()
    study_id: int | None = Field(foreign_key="studies.id")
    name: str = _column(sa.Text)
    media_type: str = _column(sa.Text)
    stored_at: float = _column(sa.Double)
    data: bytes = _column(sa.LargeBinary)


class SessionTable(TableModel, table=True):
    """Logins to the dashboard, kept here so that logging out holds in every process."""

    __tablename__ = "web_sessions"

    digest: str = _key(sa_type=sa.Text)
    expires_at: float = _column(sa.Double)


designs = metadata.tables["designs"]
seals = metadata.tables["seals"]
bars = metadata.tables["bars"]
reports = metadata.tables["reports"]
images = metadata.tables["images"]
web_sessions = metadata.tables["web_sessions"]
