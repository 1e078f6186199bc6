"""From a file to its table: the bytes, unpacked within the limits on size, and their format.

The format is told by the contents, never by the name.
"""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
import pyarrow as pa

from analysis.files.logs import limits
from analysis.files.logs.grid import Grid
from analysis.files.logs.limits import UNBOUNDED, Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.sources.delimited import read_delimited
from analysis.files.logs.sources.frames import read_frame, read_parquet, read_statistical
from analysis.files.logs.sources.json_lines import read_json
from analysis.files.logs.sources.workbook import read_workbook
from analysis.files.logs.spelling import listed, shown
from analysis.records.encoding import to_utf8
from analysis.records.errors import LogError

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
"""A path, "-" for standard input, a file's contents, or an open file."""
Source: TypeAlias = File | pd.DataFrame

ZIP_MARK = b"PK\x03\x04"
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": (".gz", gzip.open),
    b"BZh[1-9]1AY&SY": (".bz2", bz2.open),
    b"\xfd7zXZ\x00": (".xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": (".zst", lambda file: pa.input_stream(file, compression="zstd")),
}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
_CHUNK_BYTES = 1 << 22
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
    source: Source, options: ReadOptions, arms: Sequence[str], bounds: Bounds = UNBOUNDED
) -> tuple[Grid, str | None]:
    """A source's table, and its encoding if that is a guess. Known `arms` inform the guess."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source), None
    data = _decompressed(load_bytes(source), bounds)
    if data.startswith(ZIP_MARK):
        archive = open_zip(data)
        if "xl/workbook.xml" in archive.namelist():
            return read_workbook(data, archive, options, bounds), None
        members = zipped_files(archive)
        if len(members) != 1:
            raise LogError(
                f"The zip holds {listed([member.filename for member in members], 6)}. Give the "
                "log itself, as CSV, TSV, xlsx, JSON Lines or Parquet."
            )
        bounds.check_unpacked(members[0].file_size)
        data = _decompressed(read_member(archive, members[0]), bounds)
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


def load_bytes(source: File) -> bytes:
    """All of a file. One that is too large is refused before it is read."""
    if isinstance(source, bytes):
        _check_size(len(source))
        return source
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            kind = f"{type(source).__module__}.{type(source).__name__}".removeprefix("builtins.")
            raise LogError(f"A log is a path, an open file or a pandas DataFrame, not a {kind}.")
        return _drain(source)
    if source == "-":
        return _drain(sys.stdin.buffer)
    try:
        path = Path(source).expanduser()
        if path.is_dir():
            raise LogError(
                f"{os.fspath(source)!r} is a folder. Give a file; if the folder is a bundle that "
                "was unpacked, zip it again."
            )
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read() if path.is_file() else _drain(file)
    except OSError as error:
        raise LogError(f"Can't read {os.fspath(source)!r}: {error.strerror}.") from None


def open_zip(data: bytes) -> zipfile.ZipFile:
    """A zip whose members are safe to read with `read_member`."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*_ZIP_FAULTS, ValueError):
        raise LogError("The zip is damaged or cut short. Download or save it again.") from None
    members = archive.infolist()
    _check_unpacked(sum(member.file_size for member in members), len(data))
    for member in members:
        # Python bounds how far deflate can expand, but not the other methods.
        plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not plain or member.flag_bits & 1:
            raise LogError(
                f"{shown(member.filename)} in the zip is encrypted or packed in an unusual way. "
                "Unpack it, and zip it again with the default settings."
            )
    return archive


def zipped_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The members that are neither folders nor what a file manager adds."""
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.rpartition("/")[2].startswith(".")
    ]


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member's contents, and no more than the zip's directory declares."""
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except (*_ZIP_FAULTS, ValueError):
        raise LogError(
            f"{shown(member.filename)} in the zip is damaged. Download or save it again."
        ) from None


def _decompressed(data: bytes, bounds: Bounds) -> bytes:
    """The contents of a gzip, bzip2, xz or zstd file, as R's are; any other file as it is."""
    packing = next((each for mark, each in _PACKINGS.items() if re.match(mark, data)), None)
    if packing is None:
        return data
    suffix, opener = packing
    try:
        with opener(io.BytesIO(data)) as file:
            contents: bytes = file.read(min(bounds.text_bytes, _unpacked_limit(len(data))) + 1)
    except (*_ZIP_FAULTS, lzma.LZMAError):
        raise LogError(f"The {suffix} file is damaged or cut short. Compress it again.") from None
    _check_unpacked(len(contents), len(data))
    bounds.check_unpacked(len(contents))
    return contents


def _drain(file: IO[bytes] | IO[str]) -> bytes:
    contents = io.BytesIO()
    try:
        while chunk := file.read(_CHUNK_BYTES):
            contents.write(chunk.encode() if isinstance(chunk, str) else chunk)
            _check_size(contents.tell())
    except UnicodeError:
        raise LogError(
            "The file was opened with an encoding that it doesn't have. Give its path, or open it "
            'with mode "rb".'
        ) from None
    return contents.getvalue()


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise LogError(
            f"The file is over the limit of {limits.MAX_FILE_BYTES:,} bytes. Keep only the "
            "columns that the analysis needs, or save it as Parquet."
        )


def _unpacked_limit(packed_bytes: int) -> int:
    """The most that a compressed file of this size may hold."""
    allowed = max(limits.FREE_UNPACKED_BYTES, limits.MAX_EXPANSION * packed_bytes)
    return min(allowed, limits.MAX_FILE_BYTES)


def _check_unpacked(size: int, packed_bytes: int) -> None:
    if size > _unpacked_limit(packed_bytes):
        raise LogError(
            f"The file unpacks to more than {_unpacked_limit(packed_bytes):,} bytes, the limit "
            "for a compressed file of its size."
        )
