"""`plan` and `reproduce`: simulations whose results print themselves and write their files."""

import os
import tempfile
from concurrent.futures import Executor
from dataclasses import asdict, fields, is_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.mathematics.planning import variants
from analysis.mathematics.planning.budget import Budget, checked_simulations, whole_number
from analysis.mathematics.planning.characteristics import characteristics, stress_table
from analysis.mathematics.planning.rejections import cut_offs
from analysis.mathematics.planning.results import Plan, Simulated
from analysis.mathematics.reproduction.experiments import EXPERIMENTS, Reproduction, claims
from analysis.mathematics.sealing.preflight import check_design
from analysis.mathematics.statistics import statistics_of
from analysis.presentation.layout.files import write_whole
from analysis.presentation.layout.text import to_text
from analysis.presentation.plan.advice import advise
from analysis.presentation.plan.document import blocks, truth
from analysis.records.design import Design, design_to_toml, load_design
from analysis.records.design.files import DesignSource
from analysis.records.errors import ArmwiseError
from analysis.records.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

_MOST_SIMULATIONS = 1_000_000


class PrintedPlan(Plan):
    """A plan that shows and saves itself. Only the methods that need them load the libraries."""

    def to_dict(self) -> dict[str, Any]:
        """What `armwise plan --json` prints. A figure's standard error is in `<name>_se`."""
        return _fields(self)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each test, with its error rates and power. `primary` marks the design's."""
        import pandas as pd

        return pd.DataFrame(_fields(t) | {"primary": t == self.primary} for t in self.tests)

    def write_report(self, path: str | os.PathLike[str]) -> Path:
        """Write the plan as one self-contained HTML page."""
        from analysis.presentation.plan.page import page

        return write_whole(path, page(self))

    def write_plot(self, path: str | os.PathLike[str]) -> Path:
        """Write the plot of the trade-off, as PNG, SVG or PDF by the ending of `path`."""
        from analysis.presentation.plan.page import plot_file

        if self.trade_off is None:
            raise ArmwiseError("This plan has no trade-off to plot. Plan with trade_off=True.")
        return write_whole(path, plot_file(self, self.trade_off, plot_format(path)))

    def write_design(self, path: str | os.PathLike[str]) -> Path:
        """Write the best design for the wanted power as a design file."""
        if self.sample_size is None:
            raise ArmwiseError("The best design depends on the power wanted. Plan with power=0.8.")
        if self.best_design is None:
            raise ArmwiseError(
                f"No design that was tried has a power of {self.sample_size.wanted_power:g}, so "
                f"{path} was not written. Follow the plan's advice."
            )
        return write_whole(path, design_to_toml(self.best_design))

    def __repr__(self) -> str:
        return to_text(blocks(self))

    def _repr_html_(self) -> str:
        from analysis.presentation.layout.html import to_html

        return to_html(blocks(self))


def plan(
    design: DesignSource,
    *,
    power: float | None = None,
    max_participants: int | None = None,
    trade_off: bool = False,
    replay: bool = False,
    simulations: int | None = None,
    quick: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> PrintedPlan:
    """Simulate a design: its tests' false-positive rate and power, and what its participants gain.

    `design` is the path of a design file, or a mapping of the same shape. The other arguments
    are the flags of `armwise plan`; without an `executor`, the work runs on every core.
    """
    design = load_design(design)
    wanted = _wanted_power(design, power, max_participants)
    limit = variants.search_limit(design, max_participants)
    budget = _budget(design, simulations, quick)
    budget = replace(budget, seed=whole_number("seed", seed), executor=executor, progress=progress)

    warnings = check_design(design)
    nulls = cut_offs(design, list(statistics_of(design)), budget)
    found = characteristics(design, nulls, replay, budget)
    found = replace(found, warnings=(*warnings, *found.warnings))
    if better := variants.as_recommended(design):
        part = budget.share(better, 1 / 4, 1 / 20).during("Trying the recommended design")
        found = replace(found, recommended=variants.try_closely(better, part))
    if not quick:
        rows = stress_table(design, nulls, replay, budget)
        rows = tuple(replace(row, description=truth(design, row.scenario)) for row in rows)
        found = replace(found, stress=rows)
    # Under the paper's rule a shorter adaptive phase buys power with false positives.
    largest_size = 1.1 * max(design.level, found.primary.size)
    goal = None if wanted is None else variants.Goal(wanted, largest_size)
    if goal:
        found = replace(found, sample_size=variants.sample_size(found, goal, limit, budget))
    if trade_off:
        found = replace(found, trade_off=variants.trade_off(found, goal, budget))
    found = replace(found, best_design=_best_design(found))
    return PrintedPlan(**vars(replace(found, advice=advise(found))))


def plot_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in ("png", "svg", "pdf"):
        raise ArmwiseError(f"Can't tell the format of the plot {path}. Use .png, .svg or .pdf.")
    return ending


def _best_design(found: Plan) -> Design | None:
    """The kindest floor and burn-in with the wanted power; failing that, a change of size."""
    if found.trade_off and (best := found.trade_off.best):
        return variants.with_policy(found.design, best.policy, best.floor, best.burn_in)
    if found.sample_size and (study := found.sample_size.smallest).reached:
        return variants.variant(found.design, batches=study.batches, batch_size=study.batch_size)
    return None


def _wanted_power(design: Design, power: object, max_participants: object) -> float | None:
    if power is None:
        if max_participants is not None:
            raise ArmwiseError("max_participants limits the search for a power. Give power too.")
        return None
    if not (isinstance(power, Real) and design.level < float(power) < 1):
        raise ArmwiseError(
            f"power must be a number above the test's level, {design.level:.3g}, and below 1, "
            f"such as 0.8; got {power!r}."
        )
    return float(power)


def _budget(design: Design, simulations: object, quick: bool) -> Budget:
    if simulations is None:
        return Budget.quick(design) if quick else Budget.usual(design, None)
    if quick:
        raise ArmwiseError("quick chooses its own number of simulations. Give one of the two.")
    return Budget.usual(design, checked_simulations(simulations))


def _fields(record: Any) -> dict[str, Any]:
    data = {}
    for field in fields(record):
        value = getattr(record, field.name)
        data[field.name] = _plain(value)
        if field.type in (Simulated, Simulated | None):
            data[f"{field.name}_se"] = None if value is None else value.se
    return data


def _plain(value: Any) -> Any:
    if isinstance(value, Design):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return _fields(value)
    return float(value) if isinstance(value, float) else value


class PrintedReproduction(Reproduction):
    """A comparison that prints as its table."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        from analysis.presentation.reproduction import comparison

        return to_text(comparison(self))


def reproduce(
    out: str | os.PathLike[str],
    simulations: int,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> PrintedReproduction:
    """Nothing in `out` is replaced until everything has been simulated and drawn."""
    from analysis.presentation.reproduction import files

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
