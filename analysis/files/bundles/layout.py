"""The bundle format: what the zip holds, the seal's own files, and how they are written."""

import io
import json
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import IO, NamedTuple

import numpy as np

from analysis.files.logs.export import LogRow, Spool, csv_chunks, csv_table_chunks
from analysis.mathematics.sealing.seal import SEAL_FORMAT, Seal
from analysis.mathematics.statistics.null import Null
from analysis.records.design import Design, limits
from analysis.records.design.images import image_name
from analysis.records.errors import BundleError
from analysis.records.log import Closing

FORMAT = "armwise-bundle"
VERSION = 3
"""Format 2 added the closing, the screened out, the images, and columns of the log. Format 3
changed the rules that a seal stands for: see `Seal.legacy`."""

MANIFEST = "bundle.json"
LOG = "log.csv"
CHECKSUMS = "log.crc"
BATCHES = "batches.csv"
SEED = "seed.txt"

_CHUNK_BYTES = 1 << 20

SEAL_FILES = ("design.json", "seal.json", "null.npz")

_LARGEST_TABLE = 2 * 8 * limits.MAX_SIMULATIONS + 1024
_MOST_TABLES = 16
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def image_file(name: str) -> str:
    """Where the image that a design calls `sha256:HEX` is."""
    return f"images/{name.removeprefix('sha256:')}"


def analysed_columns(design: Design) -> list[str]:
    """The columns after `excluded` that the analysis reads, in order."""
    return [
        *(f"x_{name}" for name in design.covariates),
        *(f"y_{name}" for name, kind in design.outcomes.items() if kind != "text"),
        *(() if design.reward.on_timeout is None else ["timed_out"]),
    ]


def row_checksum(
    batch: int,
    arm: str,
    reward: float | None,
    status: str,
    used_from: int | None,
    excluded: bool,
    *added: float | str | None,
) -> str:
    """Eight hex digits over what the analysis reads of a row, bar its probabilities.

    `added` are its cells of `analysed_columns`. Ids, times and free text are left out, so that
    they can be removed before a bundle is published.
    """
    text = f"{batch},{arm},{_spelled(reward)},{status},{used_from or ''},{excluded:d}"
    for cell in added:
        text += f",{_spelled(cell)}"
    return f"{zlib.crc32(text.encode()):08x}"


def _spelled(cell: float | str | None) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    # Twelve digits outlast a program that rewrites numbers carelessly.
    return f"{cell + 0.0:.12g}"


class BatchRow(NamedTuple):
    """What the policy worked out when a batch opened, one value per arm."""

    batch: int
    probabilities: Sequence[float]
    posterior_means: Sequence[float]
    posterior_sds: Sequence[float]


def bundle_chunks(
    seal: Seal,
    rows: Iterable[LogRow],
    batches: Iterable[BatchRow],
    seed: bytes | None,
    closing: Closing | None = None,
    images: Iterable[bytes] = (),
    screened_out: int = 0,
) -> Iterator[bytes]:
    """The zip, piece by piece. Reads all of `rows`, then `batches`; no seed while still open."""
    design, spool = seal.design, Spool()
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": seal.fingerprint,
        "closing": closing and asdict(closing),
        "screened_out": screened_out,
    }

    def members() -> Iterator[tuple[str, Iterable[bytes]]]:
        yield MANIFEST, [json.dumps(manifest, indent=2).encode() + b"\n"]
        yield from ((name, [data]) for name, data in seal_files(seal).items())
        with tempfile.SpooledTemporaryFile(_CHUNK_BYTES) as checksums:
            yield LOG, csv_chunks(design, _noting_checksums(design, rows, checksums))
            checksums.seek(0)
            yield CHECKSUMS, iter(lambda: checksums.read(_CHUNK_BYTES), b"")
        by_arm = (f"{kind}_{arm}" for kind in ("p", "mean", "sd") for arm in design.arms)
        cells = ((b.batch, *b.probabilities, *b.posterior_means, *b.posterior_sds) for b in batches)
        yield BATCHES, csv_table_chunks(["batch", *by_arm], cells)
        if seed is not None:
            yield SEED, [seed.hex().encode() + b"\n"]
        yield from ((image_file(image_name(data)), [data]) for data in images)

    with zipfile.ZipFile(spool, "w") as archive:
        for name, chunks in members():
            # ZipInfo's fixed date makes the same study give the same bytes.
            entry = zipfile.ZipInfo(name)
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry.external_attr = 0o100644 << 16
            with archive.open(entry, "w", force_zip64=name == LOG) as member:
                for chunk in chunks:
                    member.write(chunk)
                    if packed := spool.take():
                        yield packed
    yield spool.take()


def _noting_checksums(
    design: Design, rows: Iterable[LogRow], checksums: IO[bytes]
) -> Iterator[LogRow]:
    analysed = analysed_columns(design)
    for row in rows:
        values = {"x_": row.covariates, "y_": row.outcomes}
        added = [row.timed_out if n == "timed_out" else values[n[:2]].get(n[2:]) for n in analysed]
        cells = (row.batch, row.arm, row.reward, row.status, row.used_from_batch)
        checksum = row_checksum(*cells, bool(row.excluded), *added)
        checksums.write(checksum.encode() + b"\n")
        yield row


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
        if record["format"] > SEAL_FORMAT:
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
