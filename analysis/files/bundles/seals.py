"""A seal as the three files of a bundle, and as one value for the database."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from analysis.mathematics.sealing.seal import FORMAT, Seal
from analysis.mathematics.statistics.null import Null
from analysis.records.design import limits
from analysis.records.errors import BundleError

SEAL_FILES = ("design.json", "seal.json", "null.npz")

_LARGEST_TABLE = 2 * 8 * limits.MAX_SIMULATIONS + 1024
_MOST_TABLES = 16
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise BundleError(f"The seal can't be read: {error} is missing.") from None
    except (*_ZIP_DAMAGE, ValueError, TypeError, AttributeError, MemoryError) as error:
        raise BundleError(f"The seal can't be read: {error}") from None


def seal_files(seal: Seal) -> dict[str, bytes]:
    """The design, the record and the null tables, by their names in a bundle."""
    record = {
        "format": seal.format,
        "fingerprint": seal.fingerprint,
        "seed_hash": seal.seed_hash,
        "sealed_at": seal.sealed_at,
        "versions": dict(seal.versions),
    }
    contents = seal.design_json, json.dumps(record, indent=2).encode(), _write_tables(seal.nulls)
    return dict(zip(SEAL_FILES, contents, strict=True))


def read_seal(files: Mapping[str, bytes]) -> Seal:
    """Read `seal_files` back. The fingerprint is not compared with the recorded one here."""
    with _refusing_damage():
        record = json.loads(files["seal.json"])
        if record["format"] > FORMAT:
            raise ValueError(f"its format, {record['format']}, needs a newer Armwise")
        seal = Seal(
            files["design.json"],
            _read_tables(files["null.npz"]),
            str(record["seed_hash"]),
            {str(name): str(text) for name, text in record["versions"].items()},
            str(record["sealed_at"]),
            int(record["format"]),
        )
        _check_tables(seal)
    return seal


def pack_seal(seal: Seal) -> bytes:
    """The three files in one value."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in seal_files(seal).items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def unpack_seal(packed: bytes) -> Seal:
    """Undo `pack_seal`."""
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(packed)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return read_seal(files)


def _write_tables(nulls: Mapping[str, Null]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, null in nulls.items():
            saved = io.BytesIO()
            np.save(saved, null.table, allow_pickle=False)
            # Distinct scores hardly shrink, and trying would add a fifth to the time of sealing.
            has_ties = (null.table[:, 1:] == null.table[:, :-1]).mean() > 0.25
            method = zipfile.ZIP_DEFLATED if has_ties else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), saved.getvalue(), method, 1)
    return packed.getvalue()


def _read_tables(packed: bytes) -> dict[str, Null]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        members = archive.infolist()
        if len(members) > _MOST_TABLES or any(m.file_size > _LARGEST_TABLE for m in members):
            raise ValueError("null.npz is larger than any that Armwise writes")
        return {
            member.filename.removesuffix(".npy"): Null(np.load(io.BytesIO(archive.read(member))))
            for member in members
        }


def _check_tables(seal: Seal) -> None:
    shape = (seal.design.sides, seal.design.test.simulations)
    for name in {seal.design.test.statistic, *seal.nulls}:
        table = seal.nulls[name].table
        if table.shape != shape or table.dtype.kind != "f":
            raise ValueError(f"the null table of {name} doesn't fit the design")
        if not (table[:, 1:] >= table[:, :-1]).all():
            raise ValueError(f"the null table of {name} is out of order")
