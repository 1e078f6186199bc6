"""The formats that a table may come in. Each is told by the file's contents, never by its name."""

import codecs
import re
from collections.abc import Sequence

import pandas as pd

from analysis.files.logs.grid import Grid
from analysis.files.logs.limits import UNBOUNDED, Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.sources import files
from analysis.files.logs.sources.delimited import read_delimited
from analysis.files.logs.sources.frames import read_frame, read_parquet, read_statistical
from analysis.files.logs.sources.json_lines import read_json
from analysis.files.logs.sources.workbook import read_workbook
from analysis.files.logs.spelling import listed
from analysis.records.encoding import to_utf8
from analysis.records.errors import LogError, Notice

# JSON under a comment is still JSON, and is refused as such.
_JSON = re.compile(rb'(\s*+(#|//|```).*+){0,9}\s*+(\[[\s\[\]]*+)?\{\s*+["}]')
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"SQLite format 3": "a SQLite database",
    b"%PDF": "a PDF",
    b"ARROW1": "a Feather file",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML file",
}


def open_table(
    source: files.Source,
    options: ReadOptions,
    arms: Sequence[str] = (),
    bounds: Bounds = UNBOUNDED,
) -> tuple[Grid, str | None]:
    """A source's table, and its encoding if that is a guess. Known `arms` inform the guess."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source), None
    data = files.decompressed(files.load_bytes(source), bounds.text_bytes)
    if data.startswith(files.ZIP_MARK):
        archive = files.open_zip(data)
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(data, archive, options, bounds), None
        members = files.zipped_files(archive)
        if len(members) != 1:
            raise LogError(
                f"The zip holds {listed([member.filename for member in members], 6)}. Give the "
                "log itself, as CSV, TSV, xlsx, JSON Lines or Parquet."
            )
        files.check_size_within(members[0].file_size, bounds.text_bytes)
        data = files.decompressed(files.read_member(archive, members[0]), bounds.text_bytes)
    if data.startswith(b"PAR1"):
        return read_parquet(data, bounds), None
    expected = [*arms, *filter(None, (options.arm, options.reward, options.batch, options.control))]
    if (found := read_statistical(data, options, expected, bounds)) is not None:
        return found
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise LogError(f"This is {kind}. Save the log as CSV, xlsx, JSON Lines or Parquet.")
    data, guessed = to_utf8(data, options.encoding, expected, LogError)
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise LogError(
            f"Line {line} holds a zero byte, so this is not a text file or it is damaged. "
            "Logs are CSV, TSV, xlsx, JSON Lines or Parquet."
        )
    # Files that were joined end to end have a mark at each seam.
    if codecs.BOM_UTF8[:1] in data:  # one byte is found many times faster than four
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    data = data.removesuffix(b"\x1a")
    if _JSON.match(data):
        return read_json(data, bounds), guessed
    return read_delimited(data, options, bounds), guessed


def encoding_notices(guessed: str | None, arms: Sequence[str]) -> list[Notice]:
    """A guess at the encoding is worth a word only where it shows in an arm's name."""
    doubtful = [arm for arm in arms if not arm.isascii()]
    if guessed is None or not doubtful:
        return []
    message = (
        f"Not all of the file is UTF-8. It was read as {guessed}: if {listed(doubtful)} is "
        "misspelled, name the encoding with --encoding."
    )
    return [Notice("encoding_assumed", message)]
