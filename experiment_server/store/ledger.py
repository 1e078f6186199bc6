"""The rules' ledger in SQL. Statements are built once, so that each is compiled once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from operator import attrgetter
from typing import Any

from sqlalchemy import Connection, Executable, bindparam, delete, func, insert, select, update

from experiment_server.store.catalogue import RECORDS, STUDY_FIELDS, StoredStudy
from experiment_server.store.database import Prepared
from experiment_server.store.tables import (
    assignments,
    bars,
    batches,
    metadata,
    reports,
    seals,
    studies,
)
from experiment_server.studies.records import AssignmentRecord, BatchRecord, StudyRecord

_STUDY_VALUES = attrgetter(*STUDY_FIELDS)
_FIELDS = tuple(field.name for field in fields(AssignmentRecord))
_VALUES = ("covariates", "outcomes", "answers")  # the last three fields
_SETTLED = (
    *("status", "expires_at", "reward", "rewarded_at", "used_from_batch", "exclusion"),
    *("timed_out", "late_reward", "unchecked", "outcomes", "answers"),
)
_AT_ONCE = 2_000
_ENCODE = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
_HERE = assignments.c.study_id == bindparam("study")
_DUE = assignments.c.expires_at <= bindparam("until")
_EXPIRING = assignments.c.expires_at.is_not(None)

ASSIGNMENTS = select(*(assignments.c[name] for name in _FIELDS)).where(_HERE)
_BY_PARTICIPANT = Prepared(ASSIGNMENTS.where(assignments.c.participant == bindparam("value")))
_BY_TOKEN = Prepared(ASSIGNMENTS.where(assignments.c.token == bindparam("value")))
_BY_PARTICIPANTS = ASSIGNMENTS.where(
    assignments.c.participant.in_(bindparam("values", expanding=True))
)
_SPAN = Prepared(
    ASSIGNMENTS.where(
        assignments.c.position.between(bindparam("first"), bindparam("last"))
    ).order_by(assignments.c.position)
)
_CHANGE = update(assignments).where(_HERE, assignments.c.position == bindparam("at"))
_ADD = Prepared(insert(assignments))
_SAVE = Prepared(_CHANGE.values({name: bindparam(name) for name in _SETTLED}))
_EARLIEST = select(func.min(assignments.c.expires_at)).where(_HERE, _EXPIRING)
_PROBABILITIES = select(batches.c.number, batches.c.probabilities).where(
    batches.c.study_id == bindparam("study"),
    batches.c.number.between(bindparam("first"), bindparam("last")),
)
_ADD_BATCH = Prepared(insert(batches))
_BARRED = Prepared(
    select(bars).where(bars.c.study_id == bindparam("study"), bars.c.digest == bindparam("value"))
)


class SqlLedger:
    """A locked study inside a transaction; see `studies.records.Ledger`.

    Assignments are written only before the next query, so that a table's go many at a time.
    """

    def __init__(self, connection: Connection, entry: StoredStudy) -> None:
        self.study, self.design, self.warnings = entry.study, entry.design, entry.warnings
        self._connection, self._id = connection, entry.id
        self._as_read = _columns(entry.study)
        self._added: list[AssignmentRecord] = []
        self._changed: dict[int, AssignmentRecord] = {}
        self.deleted = False

    def by_participant(self, participant: str) -> AssignmentRecord | None:
        return self._find(_BY_PARTICIPANT, participant)

    def by_participants(self, participants: Sequence[str]) -> dict[str, AssignmentRecord]:
        found = {}
        for start in range(0, len(participants), _AT_ONCE):
            values = participants[start : start + _AT_ONCE]
            rows = self._execute(_BY_PARTICIPANTS, {"study": self._id, "values": values}).all()
            found.update({row.participant: assignment_from(row) for row in rows})
        return found

    def from_position(self, position: int, most: int) -> list[AssignmentRecord]:
        self._write()
        span = {"study": self._id, "first": position, "last": position + most - 1}
        return [assignment_from(row) for row in _SPAN.run(self._connection, span)]

    def by_token(self, token: str) -> AssignmentRecord | None:
        return self._find(_BY_TOKEN, token)

    def add(self, assignment: AssignmentRecord) -> None:
        if len(self._added) >= _AT_ONCE:
            self._write()
        self._added.append(assignment)

    def save(self, assignment: AssignmentRecord) -> None:
        if len(self._changed) >= _AT_ONCE:
            self._write()
        self._changed[assignment.position] = assignment

    def erase(self, assignment: AssignmentRecord) -> None:
        erased = {"participant": None, "covariates": None}
        self._execute(_CHANGE, {"study": self._id, "at": assignment.position, **erased})
        self._execute(delete(reports).where(reports.c.study_id == self._id))

    def add_batch(self, batch: BatchRecord) -> None:
        _ADD_BATCH.run(self._connection, {"study_id": self._id, **vars(batch)})

    def drop_batch(self, number: int) -> int:
        here = batches.c.study_id == self._id
        self._execute(delete(batches).where(here, batches.c.number == number))
        since = update(assignments).where(_HERE, assignments.c.used_from_batch > number)
        self._execute(since.values(used_from_batch=number), {"study": self._id})
        before = select(batches.c.rewards_seen).where(here, batches.c.number == number - 1)
        return int(self._execute(before).scalar_one())

    def probabilities(self, first: int, last: int) -> Mapping[int, Sequence[float]]:
        if first == self.study.batch:
            return {first: self.study.probabilities}
        span = {"study": self._id, "first": first, "last": last}
        return dict(self._execute(_PROBABILITIES, span).all())

    def expire(self, until: float | None) -> Mapping[int, int]:
        due = _HERE, (assignments.c.status == "pending" if until is None else _DUE)
        values = {"study": self._id} if until is None else {"study": self._id, "until": until}
        by_arm = select(assignments.c.arm, func.count()).where(*due).group_by(assignments.c.arm)
        if counts := dict(self._execute(by_arm, values).all()):
            expired = update(assignments).where(*due).values(status="expired", expires_at=None)
            self._execute(expired, values)
        return counts

    def some_due(self, until: float | None) -> list[AssignmentRecord]:
        due = ASSIGNMENTS.where(_EXPIRING if until is None else _DUE)
        first = due.order_by(assignments.c.expires_at).limit(_AT_ONCE)
        rows = self._execute(first, {"study": self._id, "until": until})
        return [assignment_from(row) for row in rows]

    def earliest_expiry(self) -> float | None:
        earliest: float | None = self._execute(_EARLIEST, {"study": self._id}).scalar()
        return earliest

    def bar(self, digest: str) -> None:
        self._execute(insert(bars), {"study_id": self._id, "digest": digest})

    def is_barred(self, digest: str) -> bool:
        return _BARRED.first(self._connection, {"study": self._id, "value": digest}) is not None

    def drop_bars(self) -> None:
        self._execute(delete(bars).where(bars.c.study_id == self._id))

    def keep_seal(self, seal: bytes) -> None:
        self._execute(insert(seals), {"study_id": self._id, "seal": seal})

    def keep_report(self, results: str, html: str, paper: bytes | None = None) -> None:
        self._execute(delete(reports).where(reports.c.study_id == self._id))
        parts = {"results": results, "html": html, "paper": paper}
        self._execute(insert(reports), {"study_id": self._id, **parts})

    def delete(self) -> None:
        for table in reversed(metadata.sorted_tables):
            if "study_id" in table.c:
                self._execute(delete(table).where(table.c.study_id == self._id))
        self._execute(delete(studies).where(studies.c.id == self._id))
        self.deleted = True

    def flush(self) -> None:
        """Write what has changed. If nothing has, the commit costs no disk write."""
        self._write()
        now = _columns(self.study)
        if changed := {name: now[name] for name in now if now[name] != self._as_read[name]}:
            _save_study(*changed).run(self._connection, {"study": self._id, **changed})

    def _find(self, statement: Prepared, value: str) -> AssignmentRecord | None:
        self._write()
        row = statement.first(self._connection, {"study": self._id, "value": value})
        return None if row is None else assignment_from(row)

    def _execute(self, statement: Executable, values: dict[str, Any] | None = None) -> Any:
        self._write()
        return self._connection.execute(statement, values)

    def _write(self) -> None:
        if self._added:
            rows = [_stored(each, _FIELDS, study_id=self._id) for each in self._added]
            self._added = []
            _ADD.run_each(self._connection, rows)
        if self._changed:
            changed, self._changed = self._changed.items(), {}
            rows = [_stored(each, _SETTLED, study=self._id, at=at) for at, each in changed]
            _SAVE.run_each(self._connection, rows)


def assignment_from(row: Sequence[Any]) -> AssignmentRecord:
    """A row of `ASSIGNMENTS` as the rules know it."""
    assignment = AssignmentRecord(
        *row[:-3], *(json.loads(text) if text else {} for text in row[-3:])
    )
    assignment.timed_out = bool(assignment.timed_out)  # SQLite's driver gives 0 or 1
    assignment.unchecked = bool(assignment.unchecked)
    return assignment


def _stored(assignment: AssignmentRecord, names: Sequence[str], **keys: int) -> dict[str, Any]:
    row = {name: getattr(assignment, name) for name in names}
    for name in _VALUES:
        if name in row:
            row[name] = _ENCODE(row[name]) if row[name] else None
    return row | keys


@lru_cache(maxsize=512)
def _save_study(*names: str) -> Prepared:
    values = {name: bindparam(name, type_=studies.c[name].type) for name in names}
    return Prepared(update(studies).where(studies.c.id == bindparam("study")).values(values))


def _columns(study: StudyRecord) -> dict[str, Any]:
    """The study's fields, sharing nothing that the rules change in place."""
    columns = dict(zip(STUDY_FIELDS, _STUDY_VALUES(study), strict=True))
    for name in RECORDS:
        columns[name] = vars(columns[name]).copy()
    for name in ("reward_sums", "held", "probabilities"):
        columns[name] = columns[name].copy()
    columns["counts"] = {status: counts.copy() for status, counts in study.counts.items()}
    columns["refusals"]["counts"] = study.refusals.counts.copy()
    return columns
