"""Simulated participants: how their rewards come about and whether they arrive."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.simulation.engine import Cohort
from analysis.mathematics.simulation.schedule import Schedule, Slot
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design


@dataclass(frozen=True, eq=False)
class World:
    """The truth behind simulated rewards. The default is the design's null hypothesis."""

    gains: Floats | None = None
    """How much better than reward.mean each arm is, in reward units: (K,) or (batches, K)."""
    spread: float | Floats = 1.0
    """The true sd as a multiple of the design's, or (K,) of them. Not for binary rewards."""
    pilot: Floats | None = None
    """Rewards to resample, in place of the design's pilot or its normal distribution."""
    schedule: Schedule | None = None
    """In place of the design's."""


def cohorts(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Cohort]:
    """The batches of `studies` simulated studies, in the working units of Scale.of(design)."""
    schedule = world.schedule or Schedule.planned(design)
    rewards_of = reward_model(design, world, random)
    shape = (len(schedule.slots), len(design.arms))
    gains = None if world.gains is None else np.broadcast_to(world.gains, shape)
    lost = np.zeros(studies, dtype=np.int64)
    for index, slot in enumerate(schedule.slots):
        present = slot.present
        if index == shape[0] - 1 and schedule.refills and (schedule.dropout or schedule.overrun):
            # The last batch takes newcomers until the study has all its rewards.
            extra = random.binomial(schedule.overrun, 1 - schedule.dropout, studies)
            sizes = slot.size + lost + extra
            slot = Slot(int(sizes.max()), (), padded=True)
            present = np.arange(slot.size)[:, None] < sizes
        elif schedule.dropout:
            present = random.random((slot.size, studies)) >= schedule.dropout
            lost += slot.size - present.sum(axis=0)
        yield Cohort(slot, rewards_of(None if gains is None else gains[index]), present)


def with_schedule(design: Design, world: World) -> tuple[World, Schedule]:
    """The world with its schedule settled, so that chunks share one."""
    schedule = world.schedule or Schedule.planned(design)
    return replace(world, schedule=schedule), schedule


def reward_model(
    design: Design, world: World, random: np.random.Generator
) -> Callable[[Floats | None], Callable[[Ints], Floats]]:
    """From a batch's (K,) gains to the function from arms to rewards."""
    scale, reward = Scale.of(design), design.reward
    values = reward.pilot if world.pilot is None else world.pilot
    pilot = None if values is None else scale.to_working(np.array(values, dtype=float))
    mean = scale.to_working(reward.mean) if pilot is None else float(pilot.mean())
    spread = np.asarray(world.spread)
    usual = bool((spread == 1).all())

    def rewards(arms: Ints, gains: Floats | None) -> Floats:
        if reward.kind == "binary":
            rates = mean if gains is None else (mean + gains).take(arms)
            return (random.random(arms.shape) < rates).astype(float)
        if pilot is None:
            drawn = random.standard_normal(arms.shape)
            drawn *= reward.sd
        else:
            drawn = pilot.take(random.integers(len(pilot), size=arms.shape))
        if not usual:
            drawn = mean + (spread.take(arms) if spread.ndim else spread) * (drawn - mean)
        if gains is not None:
            drawn += gains.take(arms)
        return drawn

    return lambda gains: lambda arms: rewards(arms, gains)
