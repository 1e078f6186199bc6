"""A bundle put to the checks: all of them for `verify`, and those that guard an analysis."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from analysis.files.bundles import checks, layout
from analysis.files.bundles.archive import Archive, as_bundle_errors, open_archive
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
    sealed = "The design, the sealed null and the seed's hash give it."
    seed = Check("seed", "skipped", _NO_SEED)
    if archive.seed is not None:
        seed = _check("seed", checks.check_seed(archive), "It is the one that was sealed.")
    found = [_check("fingerprint", checks.check_fingerprint(archive, expected), sealed), seed]
    try:
        found += _check_log(archive, seed)
    except BundleError as error:
        found.append(Check("rows", "failed", str(error)))
        unread = "A table of the bundle can't be read."
        found += [Check(name, "skipped", unread) for name in ("probabilities", "draws", "rules")]
    seal = archive.seal
    return Verification(seal.design.name, seal.fingerprint, expected, tuple(found))


def _check_log(archive: Archive, seed_check: Check) -> list[Check]:
    design, seed = archive.seal.design, archive.seed
    rows, posteriors = archive.rows(), archive.posteriors()
    size, opened = len(rows.arm), len(posteriors.probabilities)
    if seed is None or seed_check.status == "failed":
        draws = Check("draws", "skipped", "They can be checked only with the sealed seed.")
    else:
        drawn = f"The seed gives the arm of every row ({size:,})."
        draws = _check("draws", checks.check_draws(rows, design.arms, seed), drawn)
    ending = _ENDINGS[archive.closing.by] if archive.closing else ""
    exported = f"The log has {checks.count(size, 'row')}, as exported."
    recomputed = f"The policy gives those of every batch ({opened:,})."
    followed = (
        f"The batches follow the design, with {checks.count(int(rows.rewarded.sum()), 'reward')} "
        f"of the planned {design.participants:,}.{ending}"
    )
    breach = checks.check_rules(rows, design, opened, closed=seed is not None)
    return [
        _check("rows", checks.check_rows(rows, design, archive.checksums), exported),
        _check("probabilities", checks.check_probabilities(rows, posteriors, design), recomputed),
        draws,
        _check("rules", breach or checks.check_ending(archive, rows), followed),
    ]


def _check(name: str, mismatch: checks.Mismatch | None, otherwise: str) -> Check:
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
    _refuse(checks.check_fingerprint(archive) or checks.check_seed(archive))
    rows = archive.rows()
    _refuse(checks.check_rows(rows, design, archive.checksums))
    if seed is not None:
        _refuse(checks.check_draws(rows, design.arms, seed) or checks.check_ending(archive, rows))
    with as_bundle_errors(layout.LOG):
        log = read_table(rows.table, design, in_order=True)
    log = replace(log, closing=archive.closing, screened_out=archive.screened_out)
    return Bundle(log, archive.seal, seed)


def _refuse(mismatch: checks.Mismatch | None) -> None:
    if mismatch is not None:
        raise BundleError(
            f"The bundle was altered. {mismatch.message} Download it again; or, to analyse it as "
            f"it is and without its seal, unzip it and give {layout.LOG} with --design design.json."
        )
