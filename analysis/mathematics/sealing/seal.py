"""The seal: a design with its simulated nulls, fixed before the first participant."""

import hashlib
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version

from analysis.mathematics.simulation.studies import simulate_null
from analysis.mathematics.statistics.null import Null, rule_for
from analysis.records.design import Design
from analysis.records.design.parsing import restore_design
from analysis.records.progress import Progress, silent

SEAL_FORMAT = 3


def library_versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("armwise", "numpy", "scipy", "pandas")}
    return {**packages, "python": platform.python_version()}


@dataclass(frozen=True, eq=False)
class Seal:
    """What sealing fixes. Only a hash of the secret seed is here."""

    design_json: bytes
    """Kept byte for byte, so that keys added in later releases can't change the fingerprint."""
    nulls: Mapping[str, Null]
    seed_hash: str
    versions: Mapping[str, str]
    sealed_at: str
    format: int = SEAL_FORMAT

    @cached_property
    def design(self) -> Design:
        return restore_design(json.loads(self.design_json))

    @property
    def legacy(self) -> bool:
        """Whether it is of format 1 or 2.

        Those stop early by the uncapped bet. Their table of AW-AIPW starts from the prior's mean
        and makes no allowance for dropout, so a score must do the same to be compared with it.
        """
        return self.format < 3

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 over the hashes of the design, of each null table and of the seed."""
        # The 1 numbers this recipe, which is the same in every format.
        lines = ["armwise seal 1", f"design {_sha256(self.design_json)}"]
        for name in sorted(self.nulls):
            lines.append(f"null {name} {_sha256(self.nulls[name].table.astype('<f8').tobytes())}")
        lines.append(f"seed {self.seed_hash}")
        return _sha256("".join(f"{line}\n" for line in lines).encode())

    @cached_property
    def size(self) -> float:
        """The primary test's true false-positive rate for each tested arm.

        A replay's depends on the rewards: it is at most the level, except under the paper's
        rule, for which the sealed null gives the best forecast.
        """
        test, level = self.design.test, self.design.level
        rule = rule_for(self.design, test.statistic)
        if test.null == "replay" and rule != "paper":
            return level
        return self.nulls[test.statistic].size(level, rule)


def seal(design: Design, seed_hash: str, progress: Progress = silent) -> Seal:
    """Simulate every statistic's null distribution and bind it to the design and the seed."""
    return Seal(
        json.dumps(design.to_dict(), indent=2, ensure_ascii=False).encode(),
        simulate_null(design, progress=progress),
        seed_hash,
        library_versions(),
        datetime.now(UTC).isoformat(timespec="seconds"),
    )


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
