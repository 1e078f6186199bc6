"""Prints the tables of the validation: all of them, or those named on the command line."""

import argparse
import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.mathematics.statistics import STATISTICS
from benchmarks.validation import cases, faults, truths
from benchmarks.validation.measures import rejections
from benchmarks.validation.verdicts import Case, anytime, measure

PARTS = 4
REPLAYS = 399
SIMULATIONS = 100_000

Figures = dict[str, np.ndarray]
Column = Callable[[Case, Figures], object]


def row(*cells: object) -> None:
    shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def header(title: str, studies: int, *columns: str) -> None:
    print(f"\n{title}: {studies:,} studies a row.\n")
    row("The truth", *columns)
    print("|---" + "|--:" * len(columns) + "|")


def mean(name: str) -> Column:
    return lambda case, figures: np.nanmean(figures[name])


def among_findings(name: str) -> Column:
    return lambda case, figures: figures[name][figures["finding"] > 0].mean()


def level(case: Case, figures: Figures) -> float:
    return case.design.level


def verdicts(
    title: str,
    rows: Sequence[Case],
    studies: int,
    columns: dict[str, Column],
    pool: Executor,
    wanted: str,
    how: Callable[..., Figures] = measure,
) -> None:
    header(title, studies, *columns)
    for case in (case for case in rows if re.search(wanted, case.name)):
        work = partial(how, case, studies=studies // PARTS)
        parts = list(pool.map(work, range(PARTS)))
        figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        row(case.name, *(column(case, figures) for column in columns.values()))


def nulls(pool: Executor, wanted: str, studies: int = 4000) -> None:
    names = list(STATISTICS)
    replayed = (f"`{name}` replay" for name in names)
    header("Sealed and replay nulls", studies, "`ap` sealed", "`lr` sealed", *replayed)
    for case in (case for case in cases.NO_EFFECT if re.search(wanted, case.name)):
        work = partial(
            rejections,
            case,
            studies=studies // PARTS,
            names=names,
            replays=REPLAYS,
            simulations=SIMULATIONS,
        )
        sealed, replay = np.concatenate(list(pool.map(work, range(PARTS)))).mean(axis=0)
        row(case.name, sealed[names.index("ap")], sealed[names.index("lr")], *replay)


def unlike_assumed(pool: Executor, wanted: str, studies: int = 1000) -> None:
    names = ("findings", "warned", "pull kept")
    header("Logs that are not as assumed", studies, *map(str.capitalize, names))
    for name in (name for name in faults.ROWS if re.search(wanted, name)):
        parts = list(
            pool.map(partial(faults.measure, name, studies=studies // PARTS), range(PARTS))
        )
        row(name, *(np.mean([part[x] for part in parts]) if x in parts[0] else "" for x in names))


WITH_INTERVALS = partial(measure, intervals=True)
FINDINGS = {"Level": level, "Findings": mean("finding")}
TABLES: dict[str, Callable[[Executor, str], None]] = {
    "false-findings": partial(
        verdicts,
        "False findings",
        truths.NO_EFFECT,
        3000,
        {**FINDINGS, "Planned test": mean("planned")},
    ),
    "anytime": partial(
        verdicts,
        "The anytime test",
        truths.ANYTIME,
        4000,
        {"Findings": mean("finding"), "Largest gap": lambda case, x: f"{x['gap'].max():.0e}"},
        how=anytime,
    ),
    "faults": unlike_assumed,
    "power": partial(
        verdicts,
        "Power and bias",
        [replace(case, in_tail=10) for case in truths.POWER],
        2000,
        {
            "Power": mean("finding"),
            "Bias, sd": mean("bias"),
            "On the best arm": mean("on best"),
            "Sample used": mean("sample"),
            "A negative mean": mean("negative"),
        },
    ),
    "intervals": partial(
        verdicts,
        "The verdict's interval",
        truths.INTERVALS,
        1000,
        {
            "Confidence": lambda case, figures: 1 - case.design.level,
            "Coverage": mean("covers"),
            "Median width, sd": lambda case, figures: np.median(figures["width"]),
            "Disagreements": lambda case, figures: int(figures["disagrees"].sum()),
            "Inverted": lambda case, figures: int(figures["inverted"].sum()),
        },
        how=WITH_INTERVALS,
    ),
    "leaving": partial(
        verdicts,
        "People who leave",
        truths.LEAVING,
        600,
        {"Findings": mean("finding"), "Of those, called fragile": among_findings("fragile")},
        how=WITH_INTERVALS,
    ),
    "best": partial(
        verdicts,
        "The best arm",
        truths.BEST,
        1000,
        {
            "The leader's bias, sd": mean("leader bias"),
            "Called a tie": mean("tied"),
            "Corrected": mean("best bias"),
            "Coverage": mean("best covers"),
        },
    ),
    "unguarded": partial(
        verdicts,
        "Without a floor, a studentised statistic or pairwise tests",
        [replace(case, in_tail=10) for case in truths.UNGUARDED],
        2000,
        {
            **FINDINGS,
            "Bias of the plain difference, sd": mean("plain bias"),
            "Findings warned of spread": among_findings("spread warning"),
        },
    ),
    "nulls": nulls,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--rows", default="", help="only those whose name matches this pattern")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as executor:
        for table in arguments.tables or TABLES:
            TABLES[table](executor, arguments.rows)
