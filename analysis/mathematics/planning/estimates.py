"""Means over simulated studies, with their Monte Carlo errors, added up chunk by chunk."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from analysis.records.arrays import Floats

Key = str | tuple[str, str, str]
"""A figure's name, or for a rejection rate (statistic, null, "each" | "any" | "all")."""
Sums = dict[Key, Floats]


class Estimate(float):
    """A simulated figure. It is a float, and `se` is its Monte Carlo standard error."""

    se: float

    def __new__(cls, value: float, se: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.se = float(se)
        return estimate

    def exceeds(self, other: float, by: float = 0.0) -> bool:
        """Whether it is more than `by` above `other`, and by more than chance would explain."""
        noise = math.hypot(self.se, other.se if isinstance(other, Estimate) else 0.0)
        return self - other > max(by, 3 * noise)


def add_up(values: Floats, shifts: Floats | float = 0.0) -> Floats:
    """All that `estimates` needs of one value per study.

    `shifts` is how far each value moves when a simulated cut-off is off by its standard error.
    """
    return np.array([len(values), values.sum(), np.square(values).sum(), np.sum(shifts)])


def estimates(chunks: Iterable[Sums]) -> dict[Key, Estimate]:
    totals: Sums = {}
    for chunk in chunks:
        for key, sums in chunk.items():
            totals[key] = totals.get(key, 0) + sums
    return {key: estimate_of(*sums) for key, sums in totals.items()}


def estimate_of(studies: float, total: float, squares: float, shift: float) -> Estimate:
    mean = total / studies
    variance = max(squares / studies - mean * mean, 0.0) / studies
    return Estimate(mean, math.sqrt(variance + (shift / studies) ** 2))


def levels_around(level: float, simulations: float) -> tuple[Floats, float]:
    """(3, 1, 1) the level, a lower and a higher one; and a cut-off's error as a share of that gap.

    A cut-off from so many simulations is right for a level that is slightly off. How a rate
    changes from the lower level to the higher tells what that does to it.
    """
    error = math.sqrt(level * (1 - level) / simulations)
    reach = min(max(error, level / 10), level)  # wide enough to measure the slope
    return np.array([level, level - reach, level + reach])[:, None, None], error / (2 * reach)


def rejection_sums(statistic: str, null: str, chances: Floats, shrink: float = 0.0) -> Sums:
    """How often each, any and all of some arms are declared different.

    `chances` is (arms, levels, studies): at the test's level alone or, with `shrink`, at those of
    `levels_around`.
    """
    # Every arm has its own coin.
    events = {
        "each": chances.mean(axis=0),
        "any": 1 - (1 - chances).prod(axis=0),
        "all": chances.prod(axis=0),
    }
    return {
        (statistic, null, event): add_up(rows[0], shrink * (rows[2] - rows[1]) if shrink else 0.0)
        for event, rows in events.items()
    }
