"""What a study has gathered, read within one snapshot."""

from collections.abc import Generator, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import Connection, bindparam, select

from experiment_server.store.catalogue import StoredStudy
from experiment_server.store.database import Prepared
from experiment_server.store.ledger import ASSIGNMENTS, assignment_from
from experiment_server.store.tables import assignments, batches, reports, seals
from experiment_server.studies.records import AssignmentRecord, BatchRecord

Columns = dict[str, Sequence[Any]]

_AT_ONCE = 1000
# A cursor on the database's side keeps memory flat.
_STREAMED = {"yield_per": _AT_ONCE}
_LOGGED = (
    *("participant", "batch", "arm", "reward", "status", "used_from_batch", "late_reward"),
    *("assigned_at", "rewarded_at", "exclusion", "timed_out", "covariates", "outcomes", "answers"),
)
# Positions have no gaps, and the driver's own rows cost a fraction of SQLAlchemy's.
_LOG = Prepared(
    select(*(assignments.c[name] for name in _LOGGED))
    .where(assignments.c.study_id == bindparam("study"))
    .where(assignments.c.position.between(bindparam("first"), bindparam("last")))
    .order_by(assignments.c.position)
)
_BATCHES = select(*(batches.c[field.name] for field in fields(BatchRecord))).order_by(
    batches.c.number
)


def log_columns(connection: Connection, entry: StoredStudy) -> Generator[Columns, None, None]:
    """What the log needs of the assignments, as stored and in order, some at a time."""
    for first in range(0, entry.study.assigned, _AT_ONCE):
        span = {"study": entry.id, "first": first, "last": first + _AT_ONCE - 1}
        rows = _LOG.run(connection, span).fetchall()
        yield dict(zip(_LOGGED, zip(*rows, strict=True), strict=True))


def latest_assignments(
    connection: Connection, entry: StoredStudy, limit: int, offset: int
) -> list[AssignmentRecord]:
    """A page of the log, newest first. Positions have no gaps, so no row is read to be skipped."""
    end = max(0, entry.study.assigned - max(0, offset))
    page = ASSIGNMENTS.where(assignments.c.position < end).order_by(assignments.c.position.desc())
    return [*map(assignment_from, connection.execute(page.limit(limit), {"study": entry.id}))]


def all_batches(
    connection: Connection, entry: StoredStudy, every: int = 1
) -> Generator[BatchRecord, None, None]:
    """In order; with `every`, only each so many, and the last."""
    chosen = _BATCHES.where(batches.c.study_id == entry.id)
    if every > 1:
        chosen = chosen.where(
            (batches.c.number % every == 0) | (batches.c.number == entry.study.batch)
        )
    with connection.execute(chosen, execution_options=_STREAMED) as rows:
        for row in rows:
            yield BatchRecord(*row)


def timeline(connection: Connection, entry: StoredStudy) -> Generator[Any, None, None]:
    """Each assignment's arm, status, reward and two times, in the order assigned."""
    names = ("arm", "status", "reward", "assigned_at", "rewarded_at")
    query = select(*(assignments.c[name] for name in names)).order_by(assignments.c.position)
    here = query.where(assignments.c.study_id == entry.id)
    with connection.execute(here, execution_options=_STREAMED) as rows:
        yield from rows


def participant_ids(connection: Connection, entry: StoredStudy) -> Generator[str, None, None]:
    """The id of everyone who has not been forgotten."""
    rows = assignments.c
    query = select(rows.participant).where(rows.study_id == entry.id, rows.participant.is_not(None))
    with connection.scalars(query, execution_options=_STREAMED) as ids:
        yield from ids


def unsettled(connection: Connection, entry: StoredStudy) -> list[str]:
    """The participants who are pending, or who were let in unchecked."""
    rows = assignments.c
    query = select(rows.participant).where(rows.study_id == entry.id, rows.participant.is_not(None))
    return list(connection.scalars(query.where((rows.status == "pending") | rows.unchecked)))


def stored_seal(connection: Connection, entry: StoredStudy) -> bytes:
    """Of a study that has a fingerprint."""
    return bytes(connection.scalars(select(seals.c.seal).where(seals.c.study_id == entry.id)).one())


def stored_report(connection: Connection, entry: StoredStudy, part: str) -> Any:
    """The `results`, `html` or `paper` of the last report, or None.

    A report made under format 1 has no paper.
    """
    return connection.scalar(select(reports.c[part]).where(reports.c.study_id == entry.id))


def has_report(connection: Connection, entry: StoredStudy) -> bool:
    """Whether one is stored, current or not."""
    query = select(reports.c.study_id).where(reports.c.study_id == entry.id)
    return connection.scalar(query) is not None
