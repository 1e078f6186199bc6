"""How often simulated studies show each value of something, step by step.

Counts add up over chunks, so memory doesn't grow with the number of studies.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.reproduction.setups import Method, Setup
from analysis.mathematics.simulation.chunks import chunk_sizes, run_chunks, stream
from analysis.mathematics.simulation.engine import play
from analysis.mathematics.simulation.world import World, cohorts, with_schedule
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.totals import RunningTotals
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design

Measure = Callable[[Design, Iterator[Batch]], Iterator[Ints]]
"""From the batches of many studies to, for each step, how many studies fall in each bin."""

PROBABILITY_EDGES = np.linspace(0, 1, 21)
Z_EDGES = np.linspace(-6, 6, 49)


@dataclass(frozen=True, eq=False)
class Run:
    """Many studies of one kind."""

    setup: Setup
    method: Method
    gains: Floats | None = None
    """As in World; None is the stationary null."""
    purpose: str = "fresh"
    """Runs with different purposes share no random numbers."""


def frequencies(run: Run, measure: Measure, budget: Budget) -> Ints:
    """(steps, bins) counts of studies."""
    design = run.setup.design(run.method)
    world, schedule = with_schedule(design, World(gains=run.gains))
    work = partial(_chunk, design, world, run, measure, budget.seed)
    jobs = list(enumerate(chunk_sizes(design, schedule, budget.studies)))
    counts: Ints = np.sum(run_chunks(work, jobs, "Simulating", budget.progress, budget.executor), 0)
    return counts


def _chunk(
    design: Design, world: World, run: Run, measure: Measure, seed: int, job: tuple[int, int]
) -> Ints:
    chunk, studies = job
    random = stream(design, f"reproduce {seed} {run.purpose}", chunk)
    policy, participants = (
        Policy.of(design, Scale.of(design)),
        cohorts(design, world, random, studies),
    )
    batches = play(policy, participants, run.method.draws(random), (studies, 2))
    return np.array(list(measure(design, batches)))


def on_better_arm(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 0…T, the number of participants so far on the experimental arm."""
    so_far: Ints | int = 0
    for batch in batches:
        so_far = batch.counts[:, 1].astype(np.int64) + so_far
        yield np.bincount(so_far, minlength=design.participants + 1)


def probability(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 0…T, π_t,1 between PROBABILITY_EDGES."""
    for batch in batches:
        yield np.histogram(batch.probabilities[:, 1], PROBABILITY_EDGES)[0]


def ap_value(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, the value of AP_t."""
    for scores in _scores(design, batches):
        yield np.bincount(scores.astype(np.int64), minlength=design.batches)


def z_value(design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, the statistic between Z_EDGES. Those outside, or undefined, are in no bin."""
    for scores in _scores(design, batches):
        yield np.histogram(scores, Z_EDGES)[0]


def beyond(cut_offs: Floats, design: Design, batches: Iterator[Batch]) -> Iterator[Ints]:
    """For t = 1…T, whether the statistic is above that step's cut-off."""
    for cut_off, scores in zip(cut_offs, _scores(design, batches), strict=True):
        yield np.bincount(scores > cut_off, minlength=2)


def _scores(design: Design, batches: Iterator[Batch]) -> Iterator[Floats]:
    """The design's statistic after each step. Like the paper (C2), it leaves out batch 0."""
    name = design.test.statistic
    totals = RunningTotals([name], Setting.of(design))
    next(batches)
    for batch in batches:
        totals.add(batch)
        yield totals.scores()[name][:, 0, 0]
