"""A consistent copy of a SQLite store, taken while the server runs."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from analysis.records.errors import ArmwiseError
from experiment_server.settings import load_settings
from experiment_server.store.database import locate, read_only_connection
from experiment_server.store.migrations import VERSION_TABLE


def backup(db: str | None, target: Path) -> None:
    """Copy the store to a new file, which appears only once it is whole and checked."""
    source = locate(load_settings(db=db).db)
    if not isinstance(source, Path):
        raise ArmwiseError("This command copies a SQLite store. Back up PostgreSQL with pg_dump.")
    if not source.is_file():
        raise ArmwiseError(f"There is no database at {source}. Name the server's file with --db.")
    if target.exists():
        raise ArmwiseError(f"{target} exists already. Name a new file for the backup.")
    try:
        with tempfile.TemporaryDirectory(prefix=".armwise-", dir=target.parent) as folder:
            partial = Path(folder, "backup.db")
            partial.touch(mode=0o600)
            _copy(source, partial)
            os.replace(partial, target)
    except OSError as error:
        raise ArmwiseError(f"Can't write the backup {target}: {error.strerror}.") from None
    except sqlite3.Error as error:
        raise ArmwiseError(f"Can't back up {source}: {error}.") from None


def _copy(source: Path, target: Path) -> None:
    with closing(read_only_connection(source)) as live, closing(sqlite3.connect(target)) as copy:
        marker = "SELECT 1 FROM sqlite_master WHERE name = ?"
        if live.execute(marker, [VERSION_TABLE]).fetchone() is None:
            raise ArmwiseError(f"{source} is not an Armwise database. Name the server's with --db.")
        live.backup(copy)  # in one step, hence from one snapshot
        copy.execute("PRAGMA journal_mode = DELETE")  # one file, with no log beside it
        (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise ArmwiseError(f"{source} is damaged, so no backup was made: {verdict}")
