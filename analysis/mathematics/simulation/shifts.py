"""What people would have given in another arm, if the arms' means were at certain levels."""

from collections.abc import Callable

import numpy as np

from analysis.records.arrays import Floats, Ints
from analysis.records.hypothesis import Hypothesis

Uniforms = Callable[[int], Floats]
"""From a number of people n to (n, S) uniform draws."""


def arm_levels(
    counts: Floats, sums: Floats, hypothesis: Hypothesis, shift: float | Floats, binary: bool
) -> Floats:
    """(K, S) each arm's mean if the contrast were `shift`, from (S or 1, K) totals.

    These are the nearest means to those observed, weighted by the counts: a pair keeps its pooled
    mean. Measuring from the control alone would let its few rewards skew every replay.
    """
    weights, own = np.array(hypothesis.weights)[:, None], hypothesis.arms
    pooled = sums[:, own].sum(axis=1) / np.maximum(counts[:, own].sum(axis=1), 1)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), pooled[:, None]).T
    give = weights / np.maximum(counts.T, 1e-9)
    levels = means - give * ((weights * means).sum(axis=0) - shift) / (weights * give).sum(axis=0)
    reference, arm = hypothesis.pair
    if binary and len(own) == 2:
        levels[reference] = levels[reference].clip(np.maximum(0, -shift), np.minimum(1, 1 - shift))
    if len(own) == 2:  # exactly, so that arms that are to be alike tie
        levels[arm] = levels[reference] + shift
    return np.asarray(levels)


def moved(
    levels: Floats, rewards: Floats, before: Ints, after: Ints, uniforms: Uniforms | None
) -> Floats:
    """(n, S) rewards in the arms `after`, of people who gave `rewards` in the arms `before`.

    Those two are (n, S) or (n, 1). Binary rewards can't be shifted, and need `uniforms`: each
    person has a threshold that a rate must pass for a success, drawn to agree with what they did.
    """
    own = levels[before[:, 0]] if before.shape[1] == 1 else level_of(levels, before)
    other = level_of(levels, after)
    if uniforms is None:
        other -= own
        other += rewards
        return other
    place = uniforms(len(after))
    threshold = np.where(rewards == 1, place * own, own + place * (1 - own))
    return np.where(other == own, rewards, threshold < other)


def level_of(levels: Floats, arms: Ints) -> Floats:
    """From (K, S) levels and (n, S) arms to (n, S) levels."""
    return levels.take(cells_of(arms))


def cells_of(arms: Ints) -> Ints:
    """Where each of (n, S) arms stands in a flattened (K, S) array."""
    cells: Ints = arms * arms.shape[1]
    cells += np.arange(arms.shape[1])
    return cells
