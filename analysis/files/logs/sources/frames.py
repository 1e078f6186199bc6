"""Sources whose columns have types: DataFrames, and the files of Parquet, R, SPSS and Stata.

Where values have labels, a cell holds its code and the labels go beside the table. Of an R
workspace, only the data frames are looked into.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.files.logs import limits
from analysis.files.logs.grid import Grid, as_text, cell_text
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import listed, shown
from analysis.records.encoding import to_utf8
from analysis.records.errors import LogError

_Convert = Callable[[Any], Any]
_Attributes = Mapping[str, Any]
# The type of a vector of strings, a length of 65,536 or more, and the type of its first string.
_TEXTS = re.compile(rb"\x00\x00\x00\x10(\x00[^\x00]..)\x00[\x00\x04][\x00\x40\x80]\x09", re.DOTALL)

_Labels = Mapping[str, Mapping[Any, Any]]
"""For some columns, by name, the label of each code."""
_Reader = Callable[[bytes, ReadOptions, limits.Bounds], tuple[pd.DataFrame, _Labels]]
_STATA_BEFORE_14 = rb"<stata_dta><header><release>117|[\x68-\x73][\x01\x02]\x01\x00"


def read_parquet(data: bytes, bounds: limits.Bounds) -> Grid:
    """The table in a Parquet file, whose declared size is checked before it is unpacked."""
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        shape = file.metadata
        bounds.check_shape(shape.num_rows, shape.num_columns)
        groups = (shape.row_group(index) for index in range(shape.num_row_groups))
        most = min(limits.MAX_FILE_BYTES, bounds.text_bytes)
        if sum(group.total_byte_size for group in groups) > most:
            raise LogError(f"The file unpacks to over the limit of {most:,} bytes.")
        return from_arrow(file.read(use_threads=False))
    except (pa.ArrowException, OSError) as error:
        raise LogError(
            f"The Parquet file is damaged or cut short ({shown(str(error))}). Save it again."
        ) from None


def from_arrow(table: pa.Table, unit: str = "row") -> Grid:
    """An Arrow table; a nested field becomes a column named like `data.reward`."""
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return Grid(table.column_names, table.columns, np.arange(1, table.num_rows + 1), unit)


def read_frame(frame: pd.DataFrame) -> Grid:
    """The table in a DataFrame, with any named index as a column."""
    limits.UNBOUNDED.check_shape(*frame.shape)
    levels: list[Any] = [n for n in frame.index.names if n is not None and n not in frame.columns]
    names = [*levels, *frame.columns.get_level_values(0)]
    columns: list[Any] = [frame.index.get_level_values(name) for name in levels]
    columns += [frame.iloc[:, index] for index in range(frame.shape[1])]
    cells = [_to_arrow(column) for column in columns]
    return Grid([cell_text(name) for name in names], cells, np.arange(1, len(frame) + 1))


def _to_arrow(column: Any) -> pa.Array:
    # Arrow would give a column of mixed objects the first one's type, and periods as numbers.
    if column.dtype != object and not isinstance(column.dtype, pd.PeriodDtype):
        with suppress(pa.ArrowException, TypeError):
            return pa.array(column, from_pandas=True)
    cells = zip(column, column.isna(), strict=True)
    return pa.array(["" if blank else cell_text(cell) for cell, blank in cells], pa.string())


def _r(data: bytes, options: ReadOptions, bounds: limits.Bounds) -> tuple[pd.DataFrame, _Labels]:
    """The file's one data frame, or the one that was named, and its columns' value labels."""
    # Slow to import, and most logs aren't R's.
    import rdata

    # Nothing says how long a frame is until all is parsed, but a long column of text shows.
    for column in _TEXTS.finditer(data):
        bounds.check_shape(int.from_bytes(column[1]), 0)
    extension = ".rda" if data[:2] == b"RD" else ".rds"
    try:
        saved = rdata.parser.parse_data(data, extension=extension).object
    except (ValueError, NotImplementedError) as error:
        if "RObjectType" not in str(error) and "not implemented" not in str(error):
            raise
        raise LogError(
            "The R file holds something that can't be read or passed over, such as raw bytes or a "
            "function of base R. Save the data frame alone with saveRDS(), or as CSV."
        ) from None
    convert = partial(
        rdata.conversion.convert,
        constructor_dict=_CLASSES,
        default_encoding=options.encoding or "utf-8",
    )
    objects = dict(_pairs(saved, convert)) or {"": saved}
    if saved.info.type.name == "VEC" and "data.frame" not in _class_of(saved, convert):
        objects = dict(_members(saved, convert))
    frames = {n: each for n, each in objects.items() if "data.frame" in _class_of(each, convert)}
    if not frames:
        raise LogError("The R file holds no data frame. Save one with saveRDS(), or as CSV.")
    chosen = [frames[options.sheet]] if options.sheet in frames else list(frames.values())
    if len(chosen) > 1:
        raise LogError(
            f"The R file holds the data frames {listed(list(frames))}. Name the log's with --sheet."
        )
    return _frame(chosen[0], convert, as_text=data.startswith((b"A", b"RDA")))


def _pairs(node: Any, convert: _Convert) -> Iterator[tuple[str, Any]]:
    """The names and unconverted objects of a workspace, or of an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        yield "" if node.tag is None else str(convert(node.tag)), node.value[0]
        node = node.value[1]


def _members(node: Any, convert: _Convert) -> Iterator[tuple[str, Any]]:
    """The same of a list or a data frame, whose names may repeat."""
    names = dict(_pairs(node.attributes, convert)).get("names")
    spelled = range(1, len(node.value) + 1) if names is None else convert(names)
    return zip(map(str, spelled), node.value, strict=True)


def _class_of(node: Any, convert: _Convert) -> list[str]:
    found = dict(_pairs(node.attributes, convert)).get("class")
    return [] if found is None else list(convert(found))


def _frame(node: Any, convert: _Convert, *, as_text: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Without the row names, and without columns that are matrices or tables themselves."""
    columns, labels = [], {}
    column: pd.Series[Any] | None
    for name, member in _members(node, convert):
        kinds = _class_of(member, convert)
        if as_text and "integer64" in kinds:
            raise LogError(
                f"Column {shown(name)} is integer64, which R spoils in a file saved with "
                "ascii = TRUE. Save it again without that, or as CSV."
            )
        if "data.frame" in kinds:
            continue
        if member.info.type.name == "VEC" and "POSIXlt" not in kinds:
            column = pd.Series([_list_cell(cell, convert) for cell in member.value])
        elif (column := _flat(convert(member))) is None:
            continue
        if column.attrs.get("labels"):
            labels[name] = column.attrs["labels"]
        columns.append(column.rename(name))
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(), labels


def _list_cell(node: Any, convert: _Convert) -> str:
    """One value as itself, and anything else as words that no number is read from."""
    with suppress(TypeError, AssertionError, NotImplementedError):
        if node.info.type.name == "NILVALUE":
            return ""
        if len(node.value) == 1 and (cell := _flat(convert(node))) is not None:
            return "" if cell.isna().all() else str(cell.iloc[0])
    return "<an R object>"


def _flat(values: Any) -> "pd.Series[Any] | None":
    if isinstance(values, pd.Series):
        return values
    if getattr(values, "ndim", 0) != 1 and getattr(values, "shape", ())[1:] != (1,):
        return None
    column = pd.Series(values if hasattr(values, "isna") else np.asarray(values).ravel())
    if np.ma.isMaskedArray(values):
        return column.convert_dtypes().mask(np.ma.getmaskarray(values).ravel())
    return column


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _labelled(values: Any, attributes: _Attributes) -> "pd.Series[Any]":
    """A column that haven took from SPSS or Stata."""
    column = pd.Series(np.asarray(values)).mask(np.ma.getmaskarray(values))
    column = column.mask(column.isin(list(attributes.get("na_values", ()))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    codes: Any = attributes.get("labels")
    if hasattr(codes, "coords"):
        names = codes.coords[codes.dims[0]].values
        column.attrs["labels"] = dict(zip(codes.values.tolist(), names, strict=True))
    return column


def _factor(codes: Any, attributes: _Attributes) -> "pd.Series[Any]":
    """After addNA(), NA is one of the levels; it is blank all the same."""
    levels = np.array([None, *attributes["levels"]], object)
    return pd.Series(levels[np.nan_to_num(_floats(codes)).clip(0).astype(int)], dtype="string")


def _integer64(values: Any, attributes: _Attributes) -> "pd.Series[Any]":
    """bit64 keeps each whole number in the bits of a float, and NA as the lowest."""
    whole = np.ascontiguousarray(values, np.float64).view(np.int64).ravel()
    return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))


def _clock_times(parts: Mapping[str, Any], attributes: _Attributes) -> "pd.Series[Any]":
    """POSIXlt: the times as a clock showed them, with years from 1900 and months from 0."""
    fields = (_floats(parts[name]) for name in ("year", "mon", "mday", "hour", "min", "sec"))
    year, month, day, hour, minute, second = np.broadcast_arrays(*fields)
    firsts = pd.DataFrame({"year": year + 1900 + month // 12, "month": month % 12 + 1, "day": 1})
    since = pd.to_timedelta((((day - 1) * 24 + hour) * 60 + minute) * 60 + second, unit="s")
    return pd.Series(pd.to_datetime(firsts, errors="coerce") + since)


_CLASSES: dict[str | bytes, Any] = {
    "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s", utc=True),
    "POSIXlt": _clock_times,
    "factor": _factor,
    "integer64": _integer64,
    **dict.fromkeys(("haven_labelled", "haven_labelled_spss", "labelled"), _labelled),
}


def read_statistical(
    data: bytes, options: ReadOptions, expected: Sequence[str], bounds: limits.Bounds
) -> tuple[Grid, str | None] | None:
    """The table, and its encoding if that is a guess; None if the file is of none of the three.

    What the file declares as missing is blank.
    """
    found = next((each for each in _PROGRAMS if re.match(each[1], data)), None)
    if found is None:
        return None
    program, _, reader = found
    try:
        with warnings.catch_warnings(action="ignore"):  # about classes and formats that are kept
            frame, labels = reader(data, options, bounds)
    except LogError:
        raise
    except Exception as error:  # the libraries have no one error for a damaged file
        raise LogError(
            f"The {program} file can't be read ({shown(str(error))}). Save it again, or as CSV."
        ) from None
    guessed = None
    if re.match(_STATA_BEFORE_14, data):
        frame, labels, guessed = _recoded(frame, labels, options.encoding, expected)
    spelled = {
        str(name).strip(): {_code(code): cell_text(label).strip() for code, label in each.items()}
        for name, each in labels.items()
    }
    return replace(read_frame(frame), labels=spelled), guessed


def _recoded(
    frame: pd.DataFrame, labels: _Labels, encoding: str | None, expected: Sequence[str]
) -> tuple[pd.DataFrame, _Labels, str | None]:
    """Stata 13 and older don't say their encoding, and pandas takes it for Latin-1."""
    worded = [name for name in frame if pd.api.types.is_string_dtype(frame[name])]
    found = {*frame, *(text for each in labels.values() for text in each.values())}
    found.update(*(frame[name].unique() for name in worded))
    texts = sorted(text for text in found if isinstance(text, str) and not text.isascii())
    try:
        # The separator is a control character, which no code page uses within a letter.
        data, guessed = to_utf8("\x1f".join(texts).encode("latin-1"), encoding, expected, LogError)
    except LogError as error:
        if "--encoding" in str(error):
            raise
        raise LogError(f"The Stata file is not in {encoding}. Try another --encoding.") from None
    right = dict(zip(texts, data.decode().split("\x1f"), strict=False))

    def mend(text: Any) -> Any:
        return right.get(text, text)

    frame = frame.assign(**{str(name): frame[name].map(mend) for name in worded})
    labels = {mend(n): {c: mend(text) for c, text in each.items()} for n, each in labels.items()}
    return frame.rename(columns=mend), labels, guessed


def _code(code: Any) -> str:
    """As its cell spells it."""
    return str(as_text(pa.array([code if isinstance(code, str) else float(code)]))[0].as_py())


def _spss(data: bytes, options: ReadOptions, bounds: limits.Bounds) -> tuple[pd.DataFrame, _Labels]:
    try:
        import pyreadstat
    except ImportError:
        raise LogError(
            "This is an SPSS file, which needs Armwise's extra `spss`. Add it with "
            "`pip install pyreadstat`, or save the file as CSV."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.sav")
        path.write_bytes(data)
        shape = pyreadstat.read_sav(str(path), metadataonly=True, encoding=options.encoding)[1]
        bounds.check_shape(shape.number_rows or 0, shape.number_columns or 0)
        frame, about = pyreadstat.read_sav(str(path), encoding=options.encoding)
    return pd.DataFrame(frame), about.variable_value_labels


def _stata(
    data: bytes, options: ReadOptions, bounds: limits.Bounds
) -> tuple[pd.DataFrame, _Labels]:
    # Asked to apply the labels itself, pandas drops the codes and refuses a label used twice.
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        sets = reader.value_labels()
        columns = list(reader.variable_labels())
        bounds.check_shape(getattr(reader, "_nobs", 0), len(columns))
        names = zip(columns, getattr(reader, "_lbllist", columns), strict=True)
    codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    return codes, {column: sets[name] for column, name in names if name in sets}


_PROGRAMS: tuple[tuple[str, bytes, _Reader], ...] = (
    ("SPSS", rb"\$FL[23]", _spss),
    ("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", _stata),
    ("R", rb"RD[XA][23]\r?\n|X\n\x00\x00|A\r?\n[23]\r?\n\d+\r?\n", _r),
)
