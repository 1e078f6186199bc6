"""Studies of people whose rewards and leaving may depend on their arm in any way.

Only the policy is the product's. The rest is written apart from its simulator, so that the two
can't share a mistake.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from analysis.mathematics.policies import Policy, Scale
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.log import NEVER, STATUSES, Closing, Log, Variable
from benchmarks.validation import bets

Shape = Callable[[Floats], Floats]
"""From standard normal draws to draws with mean 0 and sd 1."""


def normal(z: Floats) -> Floats:
    return z


def skewed(z: Floats) -> Floats:
    """Lognormal, with a skewness of 6."""
    return (np.exp(z) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))


def polarised(z: Floats) -> Floats:
    """Everyone is at one end or the other."""
    return np.sign(z)


@dataclass(frozen=True)
class Arm:
    """In the design's sds, from the design's mean."""

    effect: float = 0.0
    sd: float = 1.0
    shape: Shape = normal
    leaving: float = 0.0
    unhappy: bool = False
    """Whether four in five of those who leave come from the unhappiest three tenths."""
    ratings: Sequence[float] = ()
    """The percentages who answer 1, 2, 3…, in place of the effect, the sd and the shape."""


@dataclass(frozen=True)
class Truth:
    arms: Sequence[Arm]
    drift: float = 0.0
    lag: int = 0
    """In batches."""
    covariates: Sequence[float] = ()
    """Each one's correlation with the reward."""
    outcome: bool = False
    """A secondary outcome that correlates 0.5 with the reward's noise, and no arm changes."""
    peeking: bool = False
    """The researcher closes once a treatment has had a 95% chance of being best, from batch 3."""
    watching: bool = False
    """The researcher closes once p_anytime is at most the level."""
    closed_at: int | None = None
    """The researcher closes after so many people, and declares no reason."""
    group: int = 1
    """So many people in a row share an arm, and a fifth of their rewards' variance."""


def logs(design: Design, truth: Truth, random: np.random.Generator, studies: int) -> Iterator[Log]:
    batch = np.repeat(np.arange(design.batches), design.batch_size)
    known = random.standard_normal((len(truth.covariates), studies, len(batch)))
    weights = np.array(truth.covariates)
    noise = np.sqrt(1 - weights @ weights) * random.standard_normal((studies, len(batch)))
    noise += np.tensordot(weights, known, 1)
    if truth.group > 1:
        shared = random.standard_normal((studies, len(batch) // truth.group))
        noise = np.sqrt(0.8) * noise + np.sqrt(0.2) * shared.repeat(truth.group, axis=1)
    trend = truth.drift * batch / design.batches
    potential = np.stack([_rewards(design, arm, noise, trend, random) for arm in truth.arms])
    outcome = 0.5 * noise + np.sqrt(0.75) * random.standard_normal(noise.shape)
    arms, probabilities, leading = _assign(design, truth, potential, random)
    rewards = np.take_along_axis(potential, arms[None], axis=0)[0]
    met = np.zeros((studies, design.batches), dtype=bool)
    if design.test.stop_early or truth.watching:
        for arm in range(1, len(truth.arms)):
            p = bets.p_values(design, arms, rewards, probabilities[:, batch], arm)
            looks = p[:, design.batch_size - 1 :: design.batch_size]
            met |= looks <= design.level / (1 if truth.watching else 2)

    for study in range(studies):
        chances, end, closing = probabilities[study, batch], len(batch), Closing("plan")
        if truth.closed_at:
            end, closing = truth.closed_at, Closing("hand")
        if truth.peeking and leading[study, 3:].any():
            end, closing = (3 + leading[study, 3:].argmax()) * design.batch_size, Closing("hand")
        if met[study].any():  # looking once a batch
            end = (1 + met[study].argmax()) * design.batch_size
            closing = Closing("hand" if truth.watching else "rule")
        gone = np.isnan(rewards[study, :end])
        log = Log(
            tuple(design.arms),
            arms[study, :end],
            rewards[study, :end],
            status=np.where(gone, STATUSES.index("expired"), STATUSES.index("rewarded")),
            batch=batch[:end],
            probabilities=chances[:end],
            used_from=np.where(gone, NEVER, batch[:end] + 1 + truth.lag),
            covariates={f"x{k}": Variable(x[study, :end]) for k, x in enumerate(known)},
            closing=closing,
        )
        yield replace(log, outcomes={"y": Variable(outcome[study, :end])}) if truth.outcome else log


def _rewards(
    design: Design, arm: Arm, noise: Floats, trend: Floats, random: np.random.Generator
) -> Floats:
    """What everyone would give in this arm; NaN if they would leave."""
    mean = design.reward.mean + design.reward.sd * (arm.effect + trend)
    if design.reward.kind == "binary":
        rewards = (random.random(noise.shape) < mean).astype(float)
    elif arm.ratings:
        rewards = 1.0 + np.searchsorted(np.cumsum(arm.ratings)[:-1], 100 * ndtr(noise))
    else:
        rewards = mean + design.reward.sd * arm.sd * arm.shape(noise)
    proneness = np.where(noise < -0.5244, 0.8 / 0.3, 0.2 / 0.7) if arm.unhappy else 1
    return np.where(random.random(noise.shape) < arm.leaving * proneness, np.nan, rewards)


def _assign(
    design: Design, truth: Truth, potential: Floats, random: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Everyone's arm, each batch's probabilities, and whether a treatment looked good by then."""
    scale, (count, studies, _) = Scale.of(design), potential.shape
    policy, totals = Policy.of(design, scale), np.zeros((design.batches + 1, 2, studies, count))
    arms, probabilities, leading = [], [], []
    for batch, rewards in enumerate(np.split(potential, design.batches, axis=2)):
        seen = totals[max(batch - truth.lag, 0)]
        probabilities.append(policy.probabilities(batch, *seen))
        if truth.peeking:
            leading.append(policy.prior.probability_best(*seen)[:, 1:].max(axis=1) > 0.95)
        draws = studies, design.batch_size // truth.group
        drawn = random.multinomial(1, probabilities[-1][:, None], draws).repeat(truth.group, axis=1)
        arms.append(drawn.argmax(axis=2))
        given = np.where(drawn, scale.to_working(rewards).transpose(1, 2, 0), np.nan)
        totals[batch + 1] = totals[batch] + [(~np.isnan(given)).sum(1), np.nansum(given, 1)]
    return np.hstack(arms), np.stack(probabilities, axis=1), np.array(leading).T
