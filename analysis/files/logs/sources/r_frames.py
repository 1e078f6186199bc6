"""The data frames in R's files. Whatever else a workspace holds is never looked into."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis.files.logs.limits import Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import listed, shown
from analysis.records.errors import LogError

_Convert = Callable[[Any], Any]
_Attributes = Mapping[str, Any]
# The type of a vector of strings, a length of 65,536 or more, and the type of its first string.
_TEXTS = re.compile(rb"\x00\x00\x00\x10(\x00[^\x00]..)\x00[\x00\x04][\x00\x40\x80]\x09", re.DOTALL)


def read_r(
    data: bytes, options: ReadOptions, bounds: Bounds
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The file's one data frame, or the one that was named, and its columns' value labels."""
    # Slow to import, and most logs aren't R's.
    import rdata

    # Nothing says how long a frame is until all is parsed, but a long column of text shows.
    for column in _TEXTS.finditer(data):
        bounds.check_shape(int.from_bytes(column[1]), 0)
    try:
        saved = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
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
    objects = dict(_pairs(saved.object, convert)) or {"": saved.object}
    if (
        "data.frame" not in _class_of(saved.object, convert)
        and saved.object.info.type.name == "VEC"
    ):
        objects = dict(_members(saved.object, convert))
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
        elif (flat := _flat(convert(member))) is None:
            continue
        else:
            column = flat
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
    names = ("year", "mon", "mday", "hour", "min", "sec")
    year, month, day, hour, minute, second = np.broadcast_arrays(
        *(_floats(parts[n]) for n in names)
    )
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
