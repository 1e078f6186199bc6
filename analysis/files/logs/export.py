"""Our log as CSV, JSON Lines or Parquet, streamed in flat memory.

Rows are turned into columns a group at a time, since a whole column is spelled far quicker than
its cells one by one.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from analysis.files.logs.spelling import escape, escape_reason
from analysis.records.design import Design

_TEXT_ROWS = 1_000
_PARQUET_ROWS = 20_000

T = TypeVar("T")
Kind = Literal["text", "whole", "real", "time", "flag"]
Values = Mapping[str, float | str]
NO_VALUES: Values = MappingProxyType({})

_QUOTED = re.compile('[,"\r\n]')
# Among ids that each follow a NUL, whatever might need an apostrophe or quotes.
_NOT_PLAIN = re.compile('\\0[^0-9A-Za-z]|[,"\r\n]')
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "text": lambda text: _quoted(escape(text)),
    "reason": lambda text: _quoted(escape_reason(text)),
    "whole": str,
    "real": lambda value: repr(float(value)),
    "flag": lambda flag: str(int(flag)),
}


class LogRow(NamedTuple):
    """One assignment. Times are seconds since 1970, UTC."""

    participant: str | None
    """None once the participant has been forgotten."""
    batch: int
    arm: str
    reward: float | None
    """Set only when the status is `rewarded`."""
    status: str
    probabilities: Sequence[float]
    used_from_batch: int | None
    late_reward: float | None
    assigned_at: float
    rewarded_at: float | None
    excluded: str | None = None
    """The reason, if the researcher excluded the participant."""
    timed_out: bool = False
    covariates: Values = NO_VALUES
    outcomes: Values = NO_VALUES
    answers: Values = NO_VALUES


class Spool(io.RawIOBase):
    """A file for writers that want one, whose bytes are taken away as they come."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def take(self) -> bytes:
        """What has been written since the last call."""
        parts, self._parts = self._parts, []
        return b"".join(parts)


def log_columns(design: Design) -> dict[str, Kind]:
    """The log's columns, in order."""
    kinds: dict[str, Kind] = {"participant": "text", "batch": "whole", "arm": "text"}
    kinds |= {"reward": "real", "status": "text"}
    kinds |= {f"p_{arm}": "real" for arm in design.arms}
    kinds |= {"used_from_batch": "whole", "late_reward": "real"}
    kinds |= {"assigned_at": "time", "rewarded_at": "time", "excluded": "text"}
    for name, levels in design.covariates.items():
        kinds[f"x_{name}"] = "real" if levels == "number" else "text"
    for name, kind in design.outcomes.items():
        kinds[f"y_{name}"] = "text" if kind == "text" else "real"
    if design.reward.on_timeout is not None:
        kinds["timed_out"] = "flag"
    for question in design.page.questions if design.page else ():
        kinds[f"q_{question.name}"] = "real" if question.kind in ("scale", "number") else "text"
    return kinds


def csv_chunks(design: Design, rows: Iterable[LogRow]) -> Iterator[bytes]:
    """The log as UTF-8 CSV, in which no cell is a formula."""
    kinds = log_columns(design)
    yield from csv_table_chunks(list(kinds), ())
    for columns in _columns(design, rows, _TEXT_ROWS):
        spelled = (_spelled(name, kinds[name], columns[name]) for name in kinds)
        # The csv module would look at every character again, which takes as long as all the rest.
        yield "\r\n".join([*map(",".join, zip(*spelled, strict=True)), ""]).encode()


def csv_table_chunks(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    """Any table as UTF-8 CSV; None is an empty cell, and floats keep every digit."""
    for group in _groups(chain([header], rows), _TEXT_ROWS):
        text = io.StringIO()
        csv.writer(text).writerows(group)
        yield text.getvalue().encode()


def jsonl_chunks(design: Design, rows: Iterable[LogRow]) -> Iterator[bytes]:
    """The log as one JSON object a line."""
    kinds = log_columns(design)
    encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
    for columns in _columns(design, rows, _TEXT_ROWS):
        cells = (
            _iso(columns[name], None) if kinds[name] == "time" else columns[name] for name in kinds
        )
        records = (dict(zip(kinds, row, strict=True)) for row in zip(*cells, strict=True))
        yield "".join([encode(record) + "\n" for record in records]).encode()


def parquet_chunks(design: Design, rows: Iterable[LogRow]) -> Iterator[bytes]:
    """The log as Parquet, a row group at a time."""
    # A server that never exports Parquet need not load Arrow.
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = {"text": pa.string(), "whole": pa.int64(), "real": pa.float64(), "flag": pa.bool_()}
    types["time"] = pa.timestamp("us", "UTC")
    kinds = log_columns(design)
    schema = pa.schema((name, types[kind]) for name, kind in kinds.items())
    spool = Spool()
    with pq.ParquetWriter(spool, schema) as writer:
        for columns in _columns(design, rows, _PARQUET_ROWS):
            cells = [_instants(columns[n]) if kinds[n] == "time" else columns[n] for n in kinds]
            arrays = [pa.array(*each) for each in zip(cells, schema.types, strict=True)]
            writer.write_table(pa.table(arrays, schema=schema))
            yield spool.take()
    yield spool.take()


def _columns(
    design: Design, rows: Iterable[LogRow], size: int
) -> Iterator[dict[str, Sequence[Any]]]:
    added = {"x_": "covariates", "y_": "outcomes", "q_": "answers"}
    names = [name for name in log_columns(design) if name[:2] in added]
    for group in _groups(rows, size):
        columns: dict[str, Sequence[Any]]
        columns = dict(zip(LogRow._fields, zip(*group, strict=True), strict=True))
        by_arm = zip(*columns["probabilities"], strict=True)
        columns |= {f"p_{arm}": cells for arm, cells in zip(design.arms, by_arm, strict=True)}
        for name in names:
            key = name[2:]
            columns[name] = [values.get(key) for values in columns[added[name[:2]]]]
        yield columns


def _spelled(name: str, kind: Kind, cells: Sequence[Any]) -> Iterable[str]:
    if kind == "time":
        return _iso(cells, "")
    ids = name == "participant" and None not in cells
    if ids and not _NOT_PLAIN.search("\0".join(("", *cells))):
        return cells
    # Each value is spelled once: a batch's rows share their probabilities, and much else repeats.
    spell = _SPELLINGS["reason" if name == "excluded" else kind]
    spellings = {cell: "" if cell is None else spell(cell) for cell in set(cells)}
    return map(spellings.__getitem__, cells)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _instants(seconds: Sequence[float | None]) -> NDArray[np.datetime64]:
    fraction, whole = np.modf(np.array(seconds, dtype=float))
    return np.asarray(whole * 1e6 + np.rint(fraction * 1e6)).astype("datetime64[us]")


def _iso(seconds: Sequence[float | None], missing: T) -> list[str | T]:
    texts = np.datetime_as_string(_instants(seconds), timezone="UTC").tolist()
    return [missing if text == "NaT" else text for text in texts]


def _groups(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while group := list(islice(iterator, size)):
        yield group
