"""A bundle put to the checks: all of them for `verify`, and those that guard an analysis."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from analysis.files.bundles import layout
from analysis.files.bundles.archive import (
    Archive,
    as_bundle_errors,
    open_archive,
    read_posteriors,
    read_rows,
)
from analysis.files.bundles.checks import (
    Mismatch,
    check_draws,
    check_ending,
    check_fingerprint,
    check_probabilities,
    check_rows,
    check_rules,
    check_seed,
    count,
)
from analysis.files.logs.reader import read_table
from analysis.files.logs.sources.files import File, load_bytes
from analysis.files.logs.spelling import shown
from analysis.mathematics.sealing.seal import Seal
from analysis.records.errors import ArmwiseError, BundleError
from analysis.records.log import Log

_NO_SEED = "The bundle has no seed, which stays secret until the study has closed."
_ENDINGS = {
    "plan": " It ran to its end.",
    "rule": " It stopped when test.stop_early was met.",
    "hand": " It was closed early, by hand.",
}


@dataclass(frozen=True)
class Check:
    """One check. A failed one has its line of log.csv and its batch, where they are known."""

    name: str
    status: Literal["passed", "failed", "skipped"]
    message: str
    line: int | None = None
    batch: int | None = None


@dataclass(frozen=True)
class Verification:
    """The checks of one bundle. True in an `if` only when it is `ok`."""

    study: str
    fingerprint: str
    """As recomputed from the bundle."""
    expected_fingerprint: str | None
    checks: tuple[Check, ...]

    @property
    def mismatch(self) -> Check | None:
        """The first check that failed."""
        return next((check for check in self.checks if check.status == "failed"), None)

    @property
    def ok(self) -> bool:
        """Whether no check failed. The seed and the draws of an open study are skipped."""
        return self.mismatch is None

    def to_dict(self) -> dict[str, Any]:
        """What `armwise verify --json` gives."""
        return {
            "ok": self.ok,
            "study": self.study,
            "fingerprint": self.fingerprint,
            "expected_fingerprint": self.expected_fingerprint,
            "mismatch": self.mismatch and asdict(self.mismatch),
            "checks": [asdict(check) for check in self.checks],
        }

    def __bool__(self) -> bool:
        return self.ok


def check_bundle(bundle: File, fingerprint: str | None = None) -> Verification:
    """Make every check, against the preregistered `fingerprint` if there is one."""
    expected = None if fingerprint is None else _normalised(fingerprint)
    with as_bundle_errors():
        archive = open_archive(load_bytes(bundle))
    checks = [
        _check(
            "fingerprint",
            check_fingerprint(archive, expected),
            "The design, the sealed null and the seed's hash give it.",
        ),
        Check("seed", "skipped", _NO_SEED)
        if archive.seed is None
        else _check("seed", check_seed(archive), "It is the one that was sealed."),
    ]
    try:
        checks += _check_log(archive, checks[-1])
    except BundleError as error:
        checks.append(Check("rows", "failed", str(error)))
        unread = "A table of the bundle can't be read."
        checks += [Check(name, "skipped", unread) for name in ("probabilities", "draws", "rules")]
    seal = archive.seal
    return Verification(seal.design.name, seal.fingerprint, expected, tuple(checks))


def _check_log(archive: Archive, seed_check: Check) -> list[Check]:
    design, seed = archive.seal.design, archive.seed
    with as_bundle_errors(layout.LOG):
        rows = read_rows(archive.log, design)
    with as_bundle_errors(layout.BATCHES):
        posteriors = read_posteriors(archive.batches, design)
    size, opened = len(rows.arm), len(posteriors.probabilities)
    if seed is None or seed_check.status == "failed":
        draws = Check("draws", "skipped", "They can be checked only with the sealed seed.")
    else:
        drawn = f"The seed gives the arm of every row ({size:,})."
        draws = _check("draws", check_draws(rows, design.arms, seed), drawn)
    ending = _ENDINGS[archive.closing.by] if archive.closing else ""
    rewards = int(rows.rewarded.sum())
    return [
        _check(
            "rows",
            check_rows(rows, design, archive.checksums),
            f"The log has {count(size, 'row')}, as exported.",
        ),
        _check(
            "probabilities",
            check_probabilities(rows, posteriors, design),
            f"The policy gives those of every batch ({opened:,}).",
        ),
        draws,
        _check(
            "rules",
            check_rules(rows, design, opened, closed=seed is not None)
            or check_ending(archive, rows),
            f"The batches follow the design, with {count(rewards, 'reward')} of the planned "
            f"{design.participants:,}.{ending}",
        ),
    ]


def _check(name: str, mismatch: Mismatch | None, otherwise: str) -> Check:
    if mismatch is None:
        return Check(name, "passed", otherwise)
    return Check(name, "failed", mismatch.message, mismatch.line, mismatch.batch)


def _normalised(fingerprint: str) -> str:
    # A PDF of a preregistration breaks it over lines.
    digits = "".join(str(fingerprint).split()).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ArmwiseError(
            f"--fingerprint must be 64 hexadecimal digits, and {shown(str(fingerprint))} isn't. "
            "Paste all of it."
        )
    return digits


@dataclass(frozen=True, eq=False)
class Bundle:
    """A study's log with its seal, and once the study has closed, its seed."""

    log: Log
    seal: Seal
    seed: bytes | None


def read_bundle(data: bytes) -> Bundle:
    """The bundle in a zip's contents. Its probabilities are left for the analysis to recompute."""
    archive = open_archive(data)
    design, seed = archive.seal.design, archive.seed
    _refuse(check_fingerprint(archive) or check_seed(archive))
    with as_bundle_errors(layout.LOG):
        rows = read_rows(archive.log, design)
        _refuse(check_rows(rows, design, archive.checksums))
        _refuse(None if seed is None else check_draws(rows, design.arms, seed))
        _refuse(None if seed is None else check_ending(archive, rows))
        log = read_table(rows.table, design, in_order=True)
    log = replace(log, closing=archive.closing, screened_out=archive.screened_out)
    return Bundle(log, archive.seal, seed)


def _refuse(mismatch: Mismatch | None) -> None:
    if mismatch is not None:
        raise BundleError(
            f"The bundle was altered. {mismatch.message} Download it again; or, to analyse it as "
            f"it is and without its seal, unzip it and give {layout.LOG} with --design design.json."
        )
