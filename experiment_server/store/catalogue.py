"""Whole studies: adding one, finding one, and listing them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, exc, insert, select, update

from analysis.records.design import Design
from analysis.records.design.limits import MAX_NAME_LENGTH
from analysis.records.design.parsing import restore_design
from analysis.records.errors import Notice
from experiment_server.refusal import Refusal
from experiment_server.store import images
from experiment_server.store.database import Prepared
from experiment_server.store.tables import designs, studies
from experiment_server.studies.records import StudyRecord

Deadline = Literal["next_expiry", "job_due", "prolific_due"]

STUDY_FIELDS = tuple(field.name for field in fields(StudyRecord))
RECORDS: dict[str, Any] = {f.name: f.type for f in fields(StudyRecord) if is_dataclass(f.type)}
"""The study's last fields, each stored as a JSON object."""
_ALL = select(studies.c.id, *(studies.c[name] for name in STUDY_FIELDS))
_NAMED = _ALL.where(studies.c.name == bindparam("name"))
_ONE = Prepared(_NAMED)
_LOCKED = Prepared(_NAMED.with_for_update(key_share=True))  # SQLite's writer has the whole file
_CACHED_DESIGNS = 1000


@dataclass(frozen=True)
class StoredStudy:
    """A study as it is stored."""

    id: int
    study: StudyRecord
    design: Design
    warnings: Sequence[Notice]


class Catalogue:
    """Remembers designs, which never change and are slow to parse."""

    def __init__(self) -> None:
        self._designs: dict[bytes, tuple[Design, tuple[Notice, ...]]] = {}

    def find(self, connection: Connection, name: str, *, lock: bool = False) -> StoredStudy:
        """The study of that name; with `lock`, nobody else changes it until the commit."""
        # PostgreSQL would take NUL in a query for an error of ours.
        possible = len(name) <= MAX_NAME_LENGTH and name.isascii() and name.isprintable()
        row = possible and (_LOCKED if lock else _ONE).first(connection, {"name": name})
        if not row:
            raise unknown_study(name)
        return self._entry(connection, row)

    def everything(self, connection: Connection) -> list[StoredStudy]:
        """Every study, newest first."""
        rows = connection.execute(_ALL.order_by(studies.c.id.desc())).all()
        return [self._entry(connection, row) for row in rows]

    def _entry(self, connection: Connection, row: Sequence[Any]) -> StoredStudy:
        study_id, plain, packed = row[0], row[1 : -len(RECORDS)], row[-len(RECORDS) :]
        records = [kind(**stored) for kind, stored in zip(RECORDS.values(), packed, strict=True)]
        study = StudyRecord(*plain, *records)
        # By seed, which unlike a name or an id is never reused, even in a restored database.
        known = self._designs.get(study.seed)
        if known is None:
            stored = connection.execute(select(designs).where(designs.c.study_id == study_id)).one()
            known = restore_design(stored.design), tuple(Notice(**each) for each in stored.warnings)
            if len(self._designs) >= _CACHED_DESIGNS:
                self._designs.clear()
            self._designs[study.seed] = known
        return StoredStudy(study_id, study, *known)


def unknown_study(name: str) -> Refusal:
    """The refusal of a name that no study has."""
    return Refusal(
        "unknown_study",
        f"There is no study named {name[:MAX_NAME_LENGTH]!a} on this server. Use the name in the "
        "design, with the same capitals.",
    )


def add_study(
    connection: Connection, study: StudyRecord, design: Design, warnings: Sequence[Notice]
) -> None:
    """Store a new study, unless its name is taken."""
    try:
        study_id = connection.scalar(insert(studies).returning(studies.c.id), asdict(study))
    except exc.IntegrityError:
        raise Refusal(
            "study_exists",
            f"name: there is a study named {study.name!r} already, and a sealed design can't "
            "change. Choose another name.",
        ) from None
    notices = [asdict(warning) for warning in warnings]
    connection.execute(
        insert(designs), {"study_id": study_id, "design": design.to_dict(), "warnings": notices}
    )
    images.attach(connection, study_id, design)


def due(connection: Connection, deadline: Deadline, now: float) -> Sequence[str]:
    """The studies in which this deadline has passed, longest waiting first."""
    passed = select(studies.c.name).where(studies.c[deadline] <= now)
    return connection.scalars(passed.order_by(studies.c[deadline])).all()


def void_leases(connection: Connection, now: float) -> None:
    """Make every job due, for a server that knows that it is the only one."""
    owing = select(studies.c.id, studies.c.job).where(studies.c.job_due.is_not(None))
    for study_id, job in connection.execute(owing).all():
        freed = {"job_due": now, "job": job | {"lease": None}}
        connection.execute(update(studies).where(studies.c.id == study_id), freed)
