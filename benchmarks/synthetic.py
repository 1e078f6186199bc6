"""Simulated studies written out as logs, to be analysed like real ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.engine import Cohort, independent_draws, play
from analysis.mathematics.simulation.world import World, cohorts
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.log import NEVER, STATUSES, Log


def simulate_logs(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Log]:
    """The logs of `studies` studies. All are held at once: ask for a chunk at a time."""
    scale = Scale.of(design)
    arms: list[Ints] = []
    rewards: list[Floats] = []
    used_from: list[Ints] = []

    def recorded(index: int, cohort: Cohort) -> Cohort:
        def observe(drawn: Ints) -> Floats:
            given = cohort.rewards(drawn)
            arms.append(drawn)
            present = True if cohort.present is None else cohort.present
            rewards.append(np.where(present, scale.to_reward(given), np.nan))
            return given

        used_from.append(np.full(cohort.slot.size, NEVER))
        for delay, rows in cohort.slot.feeds:
            used_from[-1][slice(None) if rows is None else rows] = index + delay
        return replace(cohort, rewards=observe)

    watched = (recorded(*pair) for pair in enumerate(cohorts(design, world, random, studies)))
    shape = (studies, len(design.arms))
    batches = play(Policy.of(design, scale), watched, independent_draws(random), shape)
    probabilities = np.stack([batch.probabilities for batch in batches], axis=1)

    batch = np.repeat(np.arange(len(arms)), [len(drawn) for drawn in arms])
    arm, reward, used = np.vstack(arms), np.vstack(rewards), np.concatenate(used_from)
    used[used > batch[-1]] = NEVER
    for study in range(studies):
        # The last batch's absentees only pad the array; earlier ones dropped out.
        rows = (batch < batch[-1]) | ~np.isnan(reward[:, study])
        dropped = np.isnan(reward[rows, study])
        yield Log(
            tuple(design.arms),
            arm[rows, study],
            reward[rows, study],
            status=np.where(dropped, STATUSES.index("expired"), STATUSES.index("rewarded")),
            batch=batch[rows],
            probabilities=probabilities[study, batch[rows]],
            used_from=np.where(dropped, NEVER, used[rows]),
        )
