"""Whole simulated studies: their batches, their scores, and the null tables made of those."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import begin_batch, chunk_sizes, run_chunks, stream
from analysis.mathematics.simulation.engine import Played, Tallies, independent_draws, play
from analysis.mathematics.simulation.scorer import score_batches
from analysis.mathematics.simulation.world import World, cohorts, with_schedule
from analysis.mathematics.statistics import statistics_of
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import Scores
from analysis.records.design import Design
from analysis.records.progress import Progress, silent

AS_DESIGNED = World()

_WORTHWHILE = 10  # participants in a batch, for each arm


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


def can_abridge(design: Design, world: World) -> bool:
    """Whether totals have a known distribution, and each batch reaches the policy whole."""
    schedule = with_schedule(design, world)[1]
    large = schedule.participants >= _WORTHWHILE * len(design.arms) * len(schedule.slots)
    whole = all(
        slot.counted is None and all(rows is None for _, rows in slot.feeds)
        for slot in schedule.slots
    )
    plain = not (design.reward.pilot or schedule.dropout or schedule.overrun)
    return large and whole and plain


def simulate_totals(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Batch]:
    """Under the design's null hypothesis; of the world, only its schedule is used."""
    scale, reward = Scale.of(design), design.reward
    policy, tallies = Policy.of(design, scale), Tallies((studies, len(design.arms)))
    for index, slot in enumerate(with_schedule(design, world)[1].slots):
        begin_batch()
        tallies.receive(index)
        probabilities = policy.probabilities(index, *tallies.seen)
        chances = probabilities / probabilities.sum(1, keepdims=True)
        silent = 0 if slot.answered is None else int((~slot.answered).sum())
        drawn = random.multinomial(slot.size - silent, chances)
        counts = np.asfortranarray(drawn, dtype=float)
        tallies.count_answers(
            counts, counts + random.multinomial(silent, chances) if silent else None
        )
        if reward.kind == "binary":
            sums = np.asfortranarray(random.binomial(drawn, scale.to_working(reward.mean)), float)
            squares = sums - sums * sums / np.maximum(counts, 1)
        else:
            sums = reward.sd * np.sqrt(counts) * random.standard_normal(counts.shape)
            squares = 2 * reward.sd**2 * random.standard_gamma(np.maximum(counts - 1, 0) / 2)
        for delay, _ in slot.feeds:
            tallies.send(index + delay, counts, sums)
        yield Batch(
            index, probabilities, counts, sums, squares, *tallies.seen, answering=tallies.answering
        )
