"""The bundle format: what the zip holds beside the seal's own files."""

import zlib
from collections.abc import Sequence

from analysis.records.design import Design

FORMAT = "armwise-bundle"
VERSION = 3
"""Format 2 added the closing, the screened out, the images, and columns of the log. Format 3
changed the rules that a seal stands for: see `Seal.legacy`."""

MANIFEST = "bundle.json"
LOG = "log.csv"
CHECKSUMS = "log.crc"
BATCHES = "batches.csv"
SEED = "seed.txt"
SEAL_FILES = ("design.json", "seal.json", "null.npz")


def batch_columns(arms: Sequence[str]) -> list[str]:
    """The names of the columns of batches.csv, in order."""
    return ["batch", *(f"{kind}_{arm}" for kind in ("p", "mean", "sd") for arm in arms)]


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
