"""The files of SPSS, Stata and R. A cell holds its code, and the labels go beside the table."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from analysis.files.logs.limits import Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.sources.decoding import to_utf8
from analysis.files.logs.sources.r_frames import read_r
from analysis.files.logs.sources.typed import read_frame
from analysis.files.logs.spelling import shown
from analysis.files.logs.table import Table, as_text, cell_text
from analysis.records.errors import LogError

_Labels = Mapping[str, Mapping[Any, Any]]
"""For some columns, by name, the label of each code."""
_Reader = Callable[[bytes, ReadOptions, Bounds], tuple[pd.DataFrame, _Labels]]
_STATA_BEFORE_14 = rb"<stata_dta><header><release>117|[\x68-\x73][\x01\x02]\x01\x00"


def read_statistical(
    data: bytes, options: ReadOptions, expected: Sequence[str], bounds: Bounds
) -> tuple[Table, str | None] | None:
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
        data, guessed = to_utf8("\x1f".join(texts).encode("latin-1"), encoding, expected)
    except LogError as error:
        if "--encoding" in str(error):
            raise
        raise LogError(f"The Stata file is not in {encoding}. Try another --encoding.") from None
    right = dict(zip(texts, data.decode().split("\x1f"), strict=False))

    def mend(text: Any) -> Any:
        return right.get(text, text)

    frame = frame.assign(**{str(name): frame[name].map(mend) for name in worded}).rename(
        columns=mend
    )
    labels = {mend(n): {c: mend(text) for c, text in each.items()} for n, each in labels.items()}
    return frame, labels, guessed


def _code(code: Any) -> str:
    """As its cell spells it."""
    return str(as_text(pa.array([code if isinstance(code, str) else float(code)]))[0].as_py())


def _spss(data: bytes, options: ReadOptions, bounds: Bounds) -> tuple[pd.DataFrame, _Labels]:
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


def _stata(data: bytes, options: ReadOptions, bounds: Bounds) -> tuple[pd.DataFrame, _Labels]:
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
    ("R", rb"RD[XA][23]\r?\n|X\n\x00\x00|A\r?\n[23]\r?\n\d+\r?\n", read_r),
)
