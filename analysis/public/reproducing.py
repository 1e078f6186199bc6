"""`reproduce`: run every experiment, and write the figures, the CSVs and the comparison."""

import os
import tempfile
from concurrent.futures import Executor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from analysis.mathematics.planning.budget import Budget, checked_simulations, whole_number
from analysis.mathematics.reproduction.claims import Reproduction, claims
from analysis.mathematics.reproduction.experiments import EXPERIMENTS
from analysis.presentation.layout.files import write_whole
from analysis.presentation.layout.text import to_text
from analysis.presentation.reproduction import comparison, files
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress, silent

_MOST_SIMULATIONS = 1_000_000


class PrintedReproduction(Reproduction):
    """A comparison that prints as its table."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        return to_text(comparison(self))


def reproduce(
    out: str | os.PathLike[str],
    simulations: int,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> PrintedReproduction:
    """Nothing in `out` is replaced until everything has been simulated and drawn."""
    studies = checked_simulations(simulations, _MOST_SIMULATIONS)
    budget = Budget(studies, studies, 0, whole_number("seed", seed), executor)
    try:  # found out before the simulations, not after them
        Path(out).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise ArmwiseError(
            f"Can't write into the folder {out}: {error.strerror}. Give another with --out."
        ) from None

    def during(step: str, index: int) -> Budget:
        done = index / (len(EXPERIMENTS) + 2)
        progress(step, done)
        return replace(budget, progress=lambda *_: progress(step, done))

    tables = {
        run.__name__: list(run(during(f"Simulating {run.__name__}.csv", index)))
        for index, run in enumerate(EXPERIMENTS)
    }
    compared = claims(tables, during("Comparing with the paper", len(EXPERIMENTS)))
    found = PrintedReproduction(compared, studies, budget.seed)
    during("Drawing", len(EXPERIMENTS) + 1)
    for name, content in list(files(found, tables)):
        write_whole(Path(out, name), content)
    return found
