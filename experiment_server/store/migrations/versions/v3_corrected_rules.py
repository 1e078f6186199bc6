"""Format 3: a study's columns that belong together become one JSON record.

A study that is sealed already keeps the stopping rule that it was sealed with.
"""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"

# For each record, the column that each of its fields comes from.
_RECORDS = {
    "job": {name: f"job_{name}" for name in ("lease", "step", "progress", "failures", "error")},
    "prolific": {"id": "prolific_id", "error": "prolific_error", "unchecked": "unchecked"},
    "refusals": {"counts": "refused"} | {n: f"last_refused_{n}" for n in ("code", "message", "at")},
    "stopping": {"followed": "followed", "bets": "bets"},
    "timing": {
        name: name
        for name in ("answer_seconds", "last_assigned_at", "waiting_since", "last_waited_at")
    },
}


def upgrade() -> None:
    connection = op.get_bind()
    for record in _RECORDS:
        op.add_column("studies", sa.Column(record, sa.JSON, nullable=False, server_default="{}"))
    studies = sa.Table("studies", sa.MetaData(), autoload_with=connection)
    for row in connection.execute(sa.select(studies)).mappings().all():
        records = {
            record: {name: row[column] for name, column in columns.items()}
            for record, columns in _RECORDS.items()
        }
        records["stopping"]["legacy_seal"] = row["fingerprint"] is not None
        connection.execute(sa.update(studies).where(studies.c.id == row["id"]).values(records))
    gone = [column for columns in _RECORDS.values() for column in columns.values()]
    if connection.dialect.name != "sqlite":
        for column in gone:
            op.drop_column("studies", column)
        return
    # SQLite before 3.35 can't drop a column, so the table is made again with its rows.
    names = [column.name for column in studies.columns if column.name not in gone]
    kept = sa.Table("studies", sa.MetaData(), autoload_with=connection, include_columns=names)
    rows = [dict(row) for row in connection.execute(sa.select(kept)).mappings()]
    op.execute("PRAGMA defer_foreign_keys = ON")
    kept.drop(connection)
    kept.create(connection)
    op.bulk_insert(kept, rows)
