"""The database: where it is, connections whose commits are durable, statements, and backups.

No message here holds a password.
"""

import json
import logging
import math
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from sqlalchemy import (
    JSON,
    URL,
    Connection,
    Engine,
    Insert,
    QueuePool,
    Select,
    Update,
    create_engine,
    event,
    exc,
    make_url,
)
from sqlalchemy.exc import ArgumentError

from analysis.records.errors import ArmwiseError
from experiment_server.refusal import no_room, read_only, unavailable
from experiment_server.settings import load_settings
from experiment_server.store.migrations import VERSION_TABLE, migrate

logger = logging.getLogger("armwise")
_DECODE = json.JSONDecoder().raw_decode  # json.loads, without its search for spaces at either end
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
# SQLite's names and PostgreSQL's SQLSTATEs. A quota shows as an I/O error.
_READ_ONLY = ("SQLITE_READONLY", "25006")
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR", "53100", "58030")
_SECONDS_BETWEEN_COMPLAINTS = 5.0
_SECONDS_TO_REMEMBER_FULL = 30.0  # a small write can fit where a larger one did not
Place = Path | URL
"""A SQLite file or a PostgreSQL database."""

_FORMS = "Give the path of a SQLite file, or postgresql://USER:PASSWORD@HOST/DATABASE."
_NOT_A_FILE = re.compile(
    r"""
    (^|[\s;"']) (host|hostaddr|server|dbname|database|user|password|service) \s* =
    | ^["']? (postgres|postgresql|jdbc|mysql) (\+\w+)? (:|//)  # a URL that lost a character
    | ^[^/\\:]{2,} : .* @                                      # USER:PASSWORD@HOST
    | ^(\$\W*\w|%\w+%)                                         # a variable that nothing expanded
    """,
    re.IGNORECASE | re.VERBOSE,
)
POSTGRES_WRITERS = 4
READERS = 4  # connections kept open; a download may open one more
# So that a database that has vanished is noticed in seconds. The URL may override each.
_POSTGRES_OPTIONS = {
    "application_name": "armwise",
    "client_encoding": "utf8",
    "connect_timeout": "3",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "tcp_user_timeout": "15000",
}
# For each transaction, since behind a pooler such as PgBouncer the next may get another session.
# A host that freezes while it holds a study must not stop the others for long.
_POSTGRES_WRITING = """
SELECT set_config('idle_in_transaction_session_timeout', '10s', true),
    CASE current_setting('synchronous_commit')
        WHEN 'off' THEN set_config('synchronous_commit', 'on', true)
    END
"""


class Database:
    """Opening refuses a SQLite file that another server has, and a schema from the future."""

    def __init__(self, db: str) -> None:
        place = locate(db)
        self.is_sqlite = isinstance(place, Path)
        self.writers = 1 if self.is_sqlite else POSTGRES_WRITERS
        self.failed_at = self.full_at = self._complained_at = -math.inf
        """By `time.monotonic`: the last outage of any kind, and the last for lack of room."""
        with ExitStack() as opened:
            if isinstance(place, Path):
                opened.enter_context(closing(_claim_file(place)))
                self._writer, self._reader = _sqlite_engines(place)
            else:
                self._writer, self._reader = _postgres_engines(place)
            # The writer closes last, and so folds SQLite's log into the file.
            opened.callback(self._writer.dispose)
            opened.callback(self._reader.dispose)
            try:
                with self._writer.begin() as connection:
                    migrate(connection)
            except exc.DBAPIError as error:
                raise ArmwiseError(
                    f"Can't use the database {shown(place)}: {_cause(error)}"
                ) from None
            self._opened = opened.pop_all()

    @property
    def is_full(self) -> bool:
        """Whether a write of this process has lately found no room."""
        return time.monotonic() - self.full_at < _SECONDS_TO_REMEMBER_FULL

    @contextmanager
    def transaction(self, *, writes: bool = False) -> Iterator[Connection]:
        """Commit durably at the end, or roll back; an outage becomes the refusal `unavailable`.

        Without `writes` it sees one snapshot, and holds up no writer however long it lasts.
        """
        try:
            with (self._writer if writes else self._reader).connect() as connection:
                try:
                    with connection.begin():
                        yield connection
                except _OUTAGES as error:
                    # One that was opened during a read-only spell would stay read-only after it.
                    if _code(error).startswith(_READ_ONLY):
                        connection.invalidate()
                    raise
        except _OUTAGES as error:
            self._note(error)
            if _code(error).startswith(_NO_ROOM):
                raise no_room() from error
            if _code(error).startswith(_READ_ONLY):
                raise read_only() from error
            raise unavailable() from error

    def drop_old_pages(self) -> None:
        """Empty SQLite's write-ahead log, where erased text lingers, unless a reader needs it."""
        if not self.is_sqlite:
            return
        with closing(self._writer.raw_connection()) as connection:
            cursor = connection.cursor()
            cursor.execute("PRAGMA busy_timeout = 100")
            try:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            except sqlite3.OperationalError as error:
                logger.warning("The write-ahead log could not be emptied: %s", error)
            cursor.execute("PRAGMA busy_timeout = 5000")

    def close(self) -> None:
        """Let go of every connection, and of the file."""
        self._opened.close()

    def _note(self, outage: Exception) -> None:
        self.failed_at = now = time.monotonic()
        if _code(outage).startswith(_NO_ROOM):
            self.full_at = now
        if now - self._complained_at >= _SECONDS_BETWEEN_COMPLAINTS:
            self._complained_at = now
            logger.error("The database is unavailable: %s", _cause(outage))


def locate(db: str) -> Place:
    """The place that the `db` setting names. No refusal quotes the setting."""
    if db == ":memory:":
        db = "sqlite://"
    if "://" not in db:
        if _NOT_A_FILE.search(db):
            raise ArmwiseError(
                "The database setting looks like a connection string or a variable's name, not "
                f"like a file or a URL. {_FORMS} If a SQLite file has that name, rename it."
            )
        return Path(db).expanduser().resolve()
    try:
        url = make_url(db if db.startswith("sqlite") else _with_one_at_sign(db))
    except (ArgumentError, ValueError):
        raise ArmwiseError(f"The database's URL can't be read. {_FORMS}") from None
    kind = url.drivername.partition("+")[0]
    if kind in ("postgresql", "postgres"):
        return url.set(drivername="postgresql")
    if kind != "sqlite":
        raise ArmwiseError(f"Armwise can't keep studies in {kind}. {_FORMS}")
    if url.database in (None, "", ":memory:"):
        raise ArmwiseError(f"A database in memory would lose the study. {_FORMS}")
    return Path(url.database or "").expanduser().resolve()


def shown(place: Place) -> str:
    """For messages. A URL's options are left out, since a password can be among them."""
    return str(place) if isinstance(place, Path) else place.set(query={}).render_as_string()


def _sqlite_engines(path: Path) -> tuple[Engine, Engine]:
    """The writer and the readers.

    There is one writing connection, which also makes every checkpoint: SQLite before 3.51.3 has
    a rare race between a write and a checkpoint on different connections.
    """

    def write() -> sqlite3.Connection:
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "fullfsync = ON",  # macOS otherwise leaves the commit in the drive's cache
            "foreign_keys = ON",
            "secure_delete = ON",  # a forgotten id is overwritten, not just unlinked
            "journal_size_limit = 16777216",
        ):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    writer = _sqlite_engine("BEGIN IMMEDIATE", creator=write, pool_size=1, max_overflow=0)
    reader = _sqlite_engine(
        "BEGIN", creator=lambda: read_only_connection(path), pool_size=READERS, max_overflow=-1
    )
    return writer, reader


def read_only_connection(path: Path) -> sqlite3.Connection:
    """A connection that can neither write nor checkpoint."""
    address = f"{file_uri(path)}?mode=ro"
    return sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)


def file_uri(path: PurePath) -> str:
    """SQLite refuses the host that `as_uri` makes of a Windows network path."""
    text = quote(path.as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


class Prepared:
    """A statement that runs for every call, and so skips SQLAlchemy's work at each run.

    It is compiled once for each kind of database, and run by the driver itself.
    """

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert | Update) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, Sequence[str] | None]] = {}
        selected = statement.selected_columns if isinstance(statement, Select) else ()
        self._json_out = [at for at, column in enumerate(selected) if isinstance(column.type, JSON)]
        binds = statement.compile().binds
        self._json_in = [name for name in binds if isinstance(binds[name].type, JSON)]

    def run(self, connection: Connection, values: dict[str, Any]) -> Any:
        """Run it in the connection's transaction; the driver's cursor."""
        return self.run_each(connection, [values])

    def run_each(self, connection: Connection, rows: list[dict[str, Any]]) -> Any:
        """The same, once for each set of values."""
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            compiled = self._statement.compile(dialect=dialect)
            self._compiled[dialect.name] = str(compiled), compiled.positiontup
        sql, order = self._compiled[dialect.name]
        if self._json_in:
            rows = [row | {name: json.dumps(row[name]) for name in self._json_in} for row in rows]
        sent = rows if order is None else [[row[name] for name in order] for row in rows]
        try:
            if len(sent) == 1:
                return connection.connection.execute(sql, sent[0])
            return connection.connection.cursor().executemany(sql, sent)
        except dialect.loaded_dbapi.Error as error:
            # As SQLAlchemy would raise it, so that an outage is known for one.
            raise exc.DBAPIError.instance(
                sql, None, error, dialect.loaded_dbapi.Error, dialect=dialect
            ) from None

    def first(self, connection: Connection, values: dict[str, Any]) -> list[Any] | None:
        """The first row of a query, if it has one."""
        if (found := self.run(connection, values).fetchone()) is None:
            return None
        row = list(found)
        for at in self._json_out:
            if isinstance(row[at], str):  # psycopg has parsed it already, SQLite not
                row[at] = _DECODE(row[at])[0]
        return row


def _code(error: Exception) -> str:
    cause = getattr(error, "orig", None)
    return getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error)).partition("\n")[0]


def _with_one_at_sign(url: str) -> str:
    """Escape every @ but the one before the host, or half a password would be taken for a host."""
    address, *options = re.split(r"(?=\?[a-z_]{4,}=)", url, maxsplit=1)
    credentials, at, rest = address.rpartition("@")
    return credentials.replace("@", "%40") + at + rest + "".join(options).replace("@", "%40")


def _postgres_engines(url: URL) -> tuple[Engine, Engine]:
    """Writers take turns on the study's row; each reader sees one snapshot."""
    try:
        writer = _postgres_engine(url, "READ COMMITTED", POSTGRES_WRITERS, overflow=0)
    except ImportError:
        raise ArmwiseError(
            'PostgreSQL needs the postgres extra. In the Armwise folder: pip install ".[postgres]"'
        ) from None
    event.listen(writer, "begin", lambda connection: connection.exec_driver_sql(_POSTGRES_WRITING))
    return writer, _postgres_engine(url, "REPEATABLE READ", READERS, overflow=-1)


def _claim_file(path: Path) -> sqlite3.Connection:
    """Keep other servers off a SQLite file until the result is closed or this process dies."""
    try:
        path.touch(mode=0o600)  # it will hold ids and the secret seeds
    except OSError as error:
        raise ArmwiseError(f"Can't write the database {path}: {error.strerror}.") from None
    if path.is_dir():
        raise ArmwiseError(f"{path} is a folder. Name a file in it, such as armwise.db.")
    # SQLite's own lock, on a file beside the database, works on every platform.
    try:
        lock = sqlite3.connect(f"{path}-lock", timeout=1, check_same_thread=False)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise ArmwiseError(f"Can't write beside the database {path}: {error}.") from None
        raise ArmwiseError(
            f"Another Armwise server is using {path}. Stop it, or choose another file with --db; "
            "several servers on one database need PostgreSQL."
        ) from None
    return lock


def _sqlite_engine(begin: str, **options: Any) -> Engine:
    # Parameters go by position: for each named one the driver would give up the interpreter.
    engine = create_engine("sqlite://", poolclass=QueuePool, hide_parameters=True, **options)
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


def _postgres_engine(url: URL, isolation: str, size: int, overflow: int) -> Engine:
    return create_engine(
        url.set(drivername="postgresql+psycopg", query={**_POSTGRES_OPTIONS, **url.query}),
        connect_args={"prepare_threshold": None},  # a prepared statement belongs to one session
        isolation_level=isolation,
        pool_size=size,
        max_overflow=overflow,
        pool_pre_ping=True,
        hide_parameters=True,
    )


def backup(db: str | None, target: Path) -> None:
    """Copy the store, also while the server runs, to a new file that appears whole and checked."""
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
