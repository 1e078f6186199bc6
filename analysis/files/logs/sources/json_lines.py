"""JSON Lines, and one or more JSON lists of the same objects."""

import io
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from analysis.files.logs import limits
from analysis.files.logs.grid import Grid, cell_text
from analysis.files.logs.sources.frames import from_arrow
from analysis.files.logs.sources.rows import collect
from analysis.files.logs.spelling import shown
from analysis.records.errors import LogError

PART = "json_part"
"""The column that numbers a file's lists, if it has several."""

_GAP = re.compile(r"[\s,\[\]]*")
_LINE_END = re.compile(r"\r\n?|\n")
# All that is left where a file ends within a string, a number or a word such as true.
_UNFINISHED = re.compile(r'("([^"\\\n]|\\.)*+\\?|[\w.+\\-]{0,6})\s*')


def read_json(data: bytes, bounds: limits.Bounds) -> Grid:
    """The table in UTF-8 JSON: a row for each object, a column for each key."""
    listed = data[:4096].lstrip().startswith(b"[")
    if not listed:
        limits.check_lines(data, bounds)
        if regular := _read_regular(data, bounds):
            return regular
    return _tabulate(data.decode(), "item" if listed else "line", bounds)


def _read_regular(data: bytes, bounds: limits.Bounds) -> Grid | None:
    """The fast way, where each line is an object and each key keeps its type; else None."""
    count = data.count(b"\n") + (not data.endswith(b"\n"))
    try:
        names = json.loads(io.BytesIO(data).readline(), object_pairs_hook=_unique)
    except (ValueError, RecursionError):
        return None
    if count < 2 or not isinstance(names, dict) or not names:
        return None
    limits.UNBOUNDED.check_shape(count, len(names))
    if not bounds.fits(count, len(names)):
        return None
    # Arrow would turn text that looks like a date into one. Keys that are null at first are
    # left to it; a key that the first line lacks may be one of millions, so it isn't.
    texts = [name for name, value in names.items() if type(value) is str]
    try:
        table = _arrow(data, texts)
        if dates := [field.name for field in table.schema if pa.types.is_timestamp(field.type)]:
            table = _arrow(data, texts + dates)
    except pa.ArrowException:
        return None
    if table.num_rows != count or table.num_columns != len(names):
        return None
    found = from_arrow(table.select(list(names)), "line")
    # Arrow reads a whole number of 20 digits, such as an id, as a float.
    floats = (cells for cells in found.cells if pa.types.is_floating(cells.type))
    return None if any((pc.max(pc.abs(cells)).as_py() or 0) > 2**53 for cells in floats) else found


def _arrow(data: bytes, texts: list[str]) -> pa.Table:
    schema = pa.schema([(name, pa.string()) for name in texts])
    return pa.json.read_json(
        pa.BufferReader(data),
        pa.json.ReadOptions(use_threads=False),
        pa.json.ParseOptions(explicit_schema=schema),
    )


def _tabulate(text: str, unit: str, bounds: limits.Bounds) -> Grid:
    """Two passes, the first for the keys, so that the objects need not be held."""
    keys: dict[str, str] = {}
    parts = set()
    for rows, (_, part, cells) in enumerate(_objects(text, unit), 1):
        keys.update(cells)
        parts.add(part)
        bounds.check_shape(rows, len(keys))
    if not keys:
        raise LogError("The log is empty: its objects have no keys.")
    # Each list is often one person's, and may be all that says so.
    added = [PART] if len(parts) > 1 and PART not in keys else []
    records = (
        (place, [cells.get(key, "") for key in keys] + [str(part)] * len(added))
        for place, part, cells in _objects(text, unit)
    )
    names = [*map(cell_text, keys), *added]
    return Grid(names, *collect(records, len(names), unit, bounds), unit)


def _objects(text: str, unit: str) -> Iterator[tuple[int, int, dict[str, str]]]:
    """Each object's place, how many lists have opened before it, and its cells."""
    decoder = json.JSONDecoder(object_pairs_hook=_unique)
    at = depth = items = part = counted = 0
    line = 1
    while True:
        gap = _GAP.match(text, at)
        assert gap is not None
        at, opened = gap.end(), gap[0].count("[")
        depth, part = depth + opened - gap[0].count("]"), part + bool(opened)
        line, counted = line + len(_LINE_END.findall(text, counted, at)), at
        items += 1
        place = items if unit == "item" else line
        if at == len(text) and not depth:
            return
        try:
            item, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            raise _not_json(text, error, line, at) from None
        if not isinstance(item, dict):
            raise LogError(f"{unit.capitalize()} {place} is not a JSON object, as a row must be.")
        yield place, part, dict(_flat(item, ""))


def _not_json(text: str, error: Exception, line: int, start: int) -> LogError:
    """For the object that has this `start` and `line`."""
    problem, advice = str(error), "A log has one object a line, or lists of objects."
    if isinstance(error, json.JSONDecodeError):
        problem = error.msg
        if _UNFINISHED.fullmatch(text, error.pos):
            advice = "The file ends in mid-row: download or save it again."
        # Unless an object is spread over lines, a missing brace shows only on the next one.
        if "\n" in text[start : start + 3]:
            line = error.lineno
    return LogError(f"Line {line} is not valid JSON ({problem}). {advice}")


def _flat(item: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in item.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, cell_text(value)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    item = dict(pairs)
    for key, value in pairs if len(item) < len(pairs) else ():
        if item[key] != value:
            raise ValueError(f"the key {shown(key)} has two values")
    return item
