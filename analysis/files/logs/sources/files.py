"""A file's bytes, unpacked if need be, within the limits on size."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from analysis.files.logs import limits
from analysis.files.logs.spelling import shown
from analysis.records.errors import LogError

if TYPE_CHECKING:
    import pandas as pd

File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
"""A path, "-" for standard input, a file's contents, or an open file."""
Source: TypeAlias = "File | pd.DataFrame"

ZIP_MARK = b"PK\x03\x04"
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": (".gz", gzip.open),
    b"BZh[1-9]1AY&SY": (".bz2", bz2.open),
    b"\xfd7zXZ\x00": (".xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": (".zst", lambda file: pa.input_stream(file, compression="zstd")),
}
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
_CHUNK_BYTES = 1 << 22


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


def unpacked_limit(packed_bytes: int) -> int:
    """The most that a compressed file of this size may hold."""
    allowed = max(limits.FREE_UNPACKED_BYTES, limits.MAX_EXPANSION * packed_bytes)
    return min(allowed, limits.MAX_FILE_BYTES)


def open_zip(data: bytes) -> zipfile.ZipFile:
    """A zip whose members are safe to read with `read_member`."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*ZIP_FAULTS, ValueError):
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
    except (*ZIP_FAULTS, ValueError):
        raise LogError(
            f"{shown(member.filename)} in the zip is damaged. Download or save it again."
        ) from None


def decompressed(data: bytes, most: int = sys.maxsize) -> bytes:
    """The contents of a gzip, bzip2, xz or zstd file, as R's are; any other file as it is."""
    for mark, (suffix, opener) in _PACKINGS.items():
        if re.match(mark, data):
            try:
                with opener(io.BytesIO(data)) as file:
                    contents: bytes = file.read(min(most, unpacked_limit(len(data))) + 1)
            except (*ZIP_FAULTS, lzma.LZMAError):
                raise LogError(
                    f"The {suffix} file is damaged or cut short. Compress it again."
                ) from None
            _check_unpacked(len(contents), len(data))
            check_size_within(len(contents), most)
            return contents
    return data


def check_size_within(size: int, most: int) -> None:
    """Refuse what unpacks to more than a tighter limit than a log's."""
    if size > most:
        raise LogError(
            f"The file unpacks to more than {most:,} bytes, which is the limit. Remove the columns "
            "that the study doesn't need, or send it in parts."
        )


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


def _check_unpacked(size: int, packed_bytes: int) -> None:
    if size > unpacked_limit(packed_bytes):
        raise LogError(
            f"The file unpacks to more than {unpacked_limit(packed_bytes):,} bytes, the limit "
            "for a compressed file of its size."
        )
