"""Core statements that run for every call, and so skip SQLAlchemy's work at each run."""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import JSON, Connection, Insert, Select, Update, exc


class Prepared:
    """Compiled once for each kind of database, and run by the driver itself."""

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
                row[at] = json.loads(row[at])
        return row
