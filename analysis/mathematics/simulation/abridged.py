"""Null studies with large batches, whose totals are drawn without drawing each participant."""

from collections.abc import Iterator

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import begin_batch
from analysis.mathematics.simulation.engine import Tallies
from analysis.mathematics.simulation.world import World, with_schedule
from analysis.mathematics.statistics.form import Batch
from analysis.records.design import Design

_WORTHWHILE = 10  # participants in a batch, for each arm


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
