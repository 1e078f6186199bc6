"""Whole simulated studies: their batches, their scores, and the null tables made of those."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.abridged import can_abridge, simulate_totals
from analysis.mathematics.simulation.chunks import chunk_sizes, run_chunks, stream
from analysis.mathematics.simulation.engine import Played, independent_draws, play
from analysis.mathematics.simulation.scorer import score_batches
from analysis.mathematics.simulation.world import World, cohorts, with_schedule
from analysis.mathematics.statistics import statistics_of
from analysis.mathematics.statistics.form import Setting
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import Scores
from analysis.records.design import Design
from analysis.records.progress import Progress, silent

AS_DESIGNED = World()


def simulate_batches(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Played]:
    """The batches of `studies` studies run under the design's policy in this world."""
    policy = Policy.of(design, Scale.of(design))
    participants = cohorts(design, world, random, studies)
    return play(policy, participants, independent_draws(random), (studies, len(design.arms)))


def simulate_null(
    design: Design,
    simulations: int | None = None,
    names: Sequence[str] = (),
    world: World = AS_DESIGNED,
    *,
    abridged: bool = False,
    legacy: bool = False,
    progress: Progress = silent,
    executor: Executor | None = None,
) -> dict[str, Null]:
    """Each statistic's null distribution under the design's policy, rewards and crowd.

    The arms are exchangeable under the null, so the first hypothesis's table serves them all.
    `abridged` takes short cuts that keep the distribution, but not the draws that a seal has.
    `legacy` scores as a seal of format 1 or 2 did.
    """
    world, schedule = with_schedule(design, world)
    sizes = chunk_sizes(design, schedule, simulations or design.test.simulations, abridged)
    names = names or list(statistics_of(design))
    setting = Setting.of(design, batches=len(schedule.slots), legacy=legacy)
    setting = replace(setting, hypotheses=setting.hypotheses[:1])
    work = partial(
        _null_chunk, design, world, names, setting, abridged and can_abridge(design, world)
    )
    jobs = list(enumerate(sizes))
    parts = run_chunks(work, jobs, "Simulating the null", progress, executor, len(schedule.slots))
    return {name: Null.of(np.concatenate([part[name] for part in parts])) for name in names}


def _null_chunk(
    design: Design,
    world: World,
    names: Sequence[str],
    setting: Setting,
    by_totals: bool,
    job: tuple[int, int],
) -> Scores:
    chunk, studies = job
    simulate = simulate_totals if by_totals else simulate_batches
    batches = simulate(design, world, stream(design, "null", chunk), studies)
    scores = score_batches(batches, names, setting)
    return {name: scores[name][:, :, 0].copy() for name in names}
