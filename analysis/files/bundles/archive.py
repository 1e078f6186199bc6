"""A bundle's members as they were written. Nothing is compared here: that is for the checks.

Its two tables stay in the file's order, with nothing renumbered.
"""

import json
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analysis.files.bundles import layout
from analysis.files.bundles.layout import SEAL_FILES, read_seal
from analysis.files.logs.fields.numbers import read_numbers
from analysis.files.logs.fields.rewards import read_exclusions
from analysis.files.logs.grid import Column, Grid
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.selection import tidy
from analysis.files.logs.sources import files
from analysis.files.logs.spelling import TRUE, listed, match, match_header, shown, unescape
from analysis.mathematics.sealing.seal import Seal
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.design import Design
from analysis.records.design.limits import MAX_BATCHES, MAX_REWARD
from analysis.records.errors import BundleError, LogError
from analysis.records.log import STATUSES, Closing

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_IMAGE = re.compile("[0-9a-f]{64}")
_REQUIRED = (layout.MANIFEST, *SEAL_FILES, layout.LOG, layout.CHECKSUMS, layout.BATCHES)


@dataclass(frozen=True, eq=False)
class Archive:
    """What a bundle says of itself."""

    seal: Seal
    recorded_fingerprints: tuple[str, ...]
    seed: bytes | None
    log: bytes
    checksums: list[bytes]
    batches: bytes
    closing: Closing | None
    screened_out: int
    images: Mapping[str, bytes]
    """By the name that each claims."""

    def rows(self) -> "Rows":
        """log.csv. Its ids and times may have been removed."""
        with as_bundle_errors(layout.LOG):
            return _rows(_table(self.log, self.seal.design), self.seal.design)

    def posteriors(self) -> "Posteriors":
        """batches.csv, which has a row for every batch that opened."""
        with as_bundle_errors(layout.BATCHES):
            table = _table(self.batches, design := self.seal.design)
            column = _column(table, "batch")
            out_of_turn = _batch_numbers(column) != np.arange(len(table.lines))
            column.refuse_rows(out_of_turn, "is out of turn: batches count from 0.")
            return Posteriors(*(_by_arm(table, kind, design) for kind in ("p", "mean", "sd")))


def is_bundle(data: bytes) -> bool:
    """Whether a file's contents are a zip with a bundle's manifest or seal in it."""
    members = files.zipped_files(files.open_zip(data)) if data.startswith(files.ZIP_MARK) else []
    return any(_name(member) in (layout.MANIFEST, "seal.json") for member in members)


def open_archive(data: bytes) -> Archive:
    """The members of a bundle, also of one that was unpacked and zipped again in its folder."""
    with as_bundle_errors():
        if not is_bundle(data):
            raise BundleError(
                f"This is not a bundle, which is a zip with {layout.MANIFEST} in it. Download "
                "one from the study's page, or with `armwise export`."
            )
        members = _members(data)
    # The version comes first: a later format may have other members.
    manifest = _manifest(members[layout.MANIFEST]) if layout.MANIFEST in members else {}
    if missing := [name for name in _REQUIRED if name not in members]:
        raise BundleError(f"The bundle lacks {listed(missing)}. Download it again.")
    seal = read_seal(members)
    screened_out = manifest.get("screened_out", 0)
    if type(screened_out) is not int or not 0 <= screened_out < 2**63:
        raise BundleError(f"screened_out in {layout.MANIFEST} is damaged. Download it again.")
    records = (manifest, json.loads(members["seal.json"]))
    return Archive(
        seal=seal,
        recorded_fingerprints=tuple(str(record.get("fingerprint")) for record in records),
        seed=_seed(members[layout.SEED]) if layout.SEED in members else None,
        log=members[layout.LOG],
        checksums=members[layout.CHECKSUMS].split(),
        batches=members[layout.BATCHES],
        closing=_closing(manifest.get("closing")) if manifest["version"] > 1 else None,
        screened_out=screened_out,
        images={f"sha256:{name}": members[name] for name in members if _IMAGE.fullmatch(name)},
    )


@contextmanager
def as_bundle_errors(member: str = "") -> Iterator[None]:
    """Give what the log reader refuses as a fault of the bundle, or of one member."""
    try:
        yield
    except LogError as error:
        raise BundleError(f"{member}: {error}" if member else str(error)) from None


def _name(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/").rpartition("/")[2]


def _members(data: bytes) -> dict[str, bytes]:
    archive = files.open_zip(data)
    members: dict[str, bytes] = {}
    for member in files.zipped_files(archive):
        name = _name(member)
        # Another program might show the copy that was not checked.
        if name in members:
            raise BundleError(f"The bundle holds {name} twice. Download it again.")
        if name in (*_REQUIRED, layout.SEED) or _IMAGE.fullmatch(name):
            members[name] = files.read_member(archive, member)
    return members


def _manifest(text: bytes) -> dict[str, Any]:
    try:
        manifest = json.loads(text)
        known = manifest["format"] == layout.FORMAT and type(manifest["version"]) is int
    except (ValueError, LookupError, TypeError, RecursionError):
        known = False
    if not known:
        raise BundleError(f"{layout.MANIFEST} is damaged or not Armwise's. Download it again.")
    if manifest["version"] > layout.VERSION:
        raise BundleError(
            f"The bundle has format {manifest['version']}, and this Armwise reads formats up to "
            f"{layout.VERSION}. Upgrade Armwise."
        )
    return dict(manifest)


def _closing(record: object) -> Closing | None:
    match record:
        case None:
            return None
        case {"by": "plan" | "rule" | "hand" as by, "reason": None}:
            return Closing(by)
        case {"by": "hand", "reason": str(reason)} if reason.strip() and not _UNSAFE.search(reason):
            return Closing("hand", reason)
    raise BundleError(f"The closing in {layout.MANIFEST} is damaged. Download it again.")


def _seed(text: bytes) -> bytes:
    try:
        return bytes.fromhex(text.decode("utf-8-sig"))
    except ValueError:
        raise BundleError(f"{layout.SEED} is not hexadecimal. Download the bundle again.") from None


@dataclass(frozen=True, eq=False)
class Rows:
    """The N rows of log.csv."""

    table: Grid
    batch: Ints
    arm: Ints
    reward: Floats
    status: Ints
    probabilities: Floats
    used_from: Ints
    """0 where the cell is empty."""
    excluded: Bools
    added: Mapping[str, list[float | str | None]]
    """The cells of `layout.analysed_columns`."""

    @property
    def pending(self) -> Bools:
        return np.asarray(self.status == STATUSES.index("pending"))

    @property
    def timed_out(self) -> Bools:
        """Under reward.on_timeout, the rows that it gave their reward."""
        return np.array(self.added["timed_out"], dtype=bool)

    @cached_property
    def times(self) -> tuple[Floats, Floats] | None:
        """The seconds of assignment and of reward, unless they were removed or rewritten."""
        assigned, answered = (_seconds(self.table, name) for name in ("assigned_at", "rewarded_at"))
        if np.isnan(assigned).any() or np.isnan(answered[self.rewarded]).any():
            return None
        return assigned, answered

    @property
    def rewarded(self) -> Bools:
        """The rows whose status says that their reward counts."""
        return np.asarray(self.status == STATUSES.index("rewarded"))

    def name(self, row: int) -> str:
        """Such as "line 7 of log.csv (participant 'p06')"."""
        cells = dict(zip(self.table.names, self.table.row(row), strict=True))
        who = unescape(cells.get("participant", ""))
        place = f"{self.table.place(row)} of {layout.LOG}"
        return f"{place} (participant {shown(who)})" if who else place

    def line(self, row: int) -> int:
        """Where a row stands in the file, whose header is line 1."""
        return int(self.table.lines[row])


@dataclass(frozen=True, eq=False)
class Posteriors:
    """The B rows of batches.csv, each (B, K)."""

    probabilities: Floats
    means: Floats
    sds: Floats


def _rows(table: Grid, design: Design) -> Rows:
    rewards, rows = _column(table, "reward"), np.arange(len(table.lines))
    rewards.refuse(np.abs(read_numbers(rewards, None)) > MAX_REWARD, "is too large for a reward.")
    return Rows(
        table=table,
        batch=_batch_numbers(_column(table, "batch")),
        arm=_positions(_column(table, "arm"), design.arms),
        reward=_numbers(rewards, optional=True),
        status=_positions(_column(table, "status"), list(STATUSES)),
        probabilities=_by_arm(table, "p", design),
        used_from=_batch_numbers(_column(table, "used_from_batch"), optional=True),
        excluded=np.isin(rows, list(read_exclusions(_column(table, "excluded"), ours=True))),
        added={name: _added(table, name, design) for name in layout.analysed_columns(design)},
    )


def _table(data: bytes, design: Design) -> Grid:
    table = tidy(files.open_table(data, ReadOptions(), design.arms)[0])
    # A comment such as "0,5" says nothing of how our numbers are spelled.
    return replace(table, decimal=".") if table.separator == "," else table


def _column(table: Grid, name: str) -> Column:
    position = match_header(name, table.names)
    if position is None:
        raise LogError(f"It must have one column called {shown(name)}.")
    return table.column(position)


def _added(table: Grid, name: str, design: Design) -> list[float | str | None]:
    column = _column(table, name)
    cells: list[float | str | None]
    if name == "timed_out":
        cells = [float(word.lower() in TRUE) for word in column.words]
    elif name.startswith("x_") and design.covariates[name[2:]] != "number":
        cells = [unescape(word) for word in column.words]
    else:
        numbers = _numbers(column, optional=True).tolist()
        return [None if math.isnan(number) else number for number in numbers]
    return [cells[code] for code in column.codes.tolist()]


def _seconds(table: Grid, name: str) -> Floats:
    if (position := match_header(name, table.names)) is None:
        return np.full(len(table.lines), np.nan)
    column = table.column(position)
    times = pd.to_datetime(column.words, format="%Y-%m-%dT%H:%M:%S.%fZ", errors="coerce")
    return np.asarray((times - pd.Timestamp(0)).total_seconds(), dtype=float)[column.codes]


def _by_arm(table: Grid, kind: str, design: Design) -> Floats:
    return np.column_stack([_numbers(_column(table, f"{kind}_{arm}")) for arm in design.arms])


def _numbers(column: Column, *, optional: bool = False) -> Floats:
    values = read_numbers(column, None)
    column.refuse(~np.isfinite(values) & ~(column.blank & optional), "is not a number.")
    return values[column.codes]


def _batch_numbers(column: Column, *, optional: bool = False) -> Ints:
    values = np.nan_to_num(_numbers(column, optional=optional))
    column.refuse_rows((values % 1 != 0) | (values < 0) | (values > MAX_BATCHES), "is no batch.")
    return values.astype(np.int64)


def _positions(column: Column, names: list[str]) -> Ints:
    found = [match(unescape(word), names) for word in column.words]
    column.refuse(np.array([at is None for at in found], bool), f"is none of {listed(names)}.")
    return np.array(found, np.int64)[column.codes]
