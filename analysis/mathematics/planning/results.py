"""What a plan finds, as immutable records, and the Monte Carlo error of each figure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.records.arrays import Floats
from analysis.records.design import Design
from analysis.records.errors import Notice

Key = str | tuple[str, str, str]
"""A figure's name, or for a rejection rate (statistic, null, "each" | "any" | "all")."""
Sums = dict[Key, Floats]


class Simulated(float):
    """A simulated figure. It is a float, and `se` is its Monte Carlo standard error."""

    se: float

    def __new__(cls, value: float, se: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.se = float(se)
        return estimate

    def exceeds(self, other: float, by: float = 0.0) -> bool:
        """Whether it is more than `by` above `other`, and by more than chance would explain."""
        noise = math.hypot(self.se, other.se if isinstance(other, Simulated) else 0.0)
        return self - other > max(by, 3 * noise)


def add_up(values: Floats, shifts: Floats | float = 0.0) -> Floats:
    """All that `estimates` needs of one value per study.

    `shifts` is how far each value moves when a simulated cut-off is off by its standard error.
    """
    return np.array([len(values), values.sum(), np.square(values).sum(), np.sum(shifts)])


def estimates(chunks: Iterable[Sums]) -> dict[Key, Simulated]:
    totals: Sums = {}
    for chunk in chunks:
        for key, sums in chunk.items():
            totals[key] = totals.get(key, 0) + sums
    return {key: estimate_of(*sums) for key, sums in totals.items()}


def estimate_of(studies: float, total: float, squares: float, shift: float) -> Simulated:
    mean = total / studies
    variance = max(squares / studies - mean * mean, 0.0) / studies
    return Simulated(mean, math.sqrt(variance + (shift / studies) ** 2))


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


@dataclass(frozen=True)
class Performance:
    """How one test does. The last four figures need more than two arms."""

    statistic: str
    null: str
    size: Simulated
    power: Simulated
    """For the one arm that is better by the design's effect."""
    family_wise_error: Simulated | None = None
    marginal_power: Simulated | None = None
    disjunctive_power: Simulated | None = None
    conjunctive_power: Simulated | None = None
    """With every arm better than the control: for a given arm, for any, and for all."""


@dataclass(frozen=True)
class HighestCount:
    """P(AP = T), with no difference (size) and with the design's effect (power)."""

    count: int
    size: Simulated
    power: Simulated


@dataclass(frozen=True)
class EqualAllocation:
    """The same study under the uniform policy."""

    test: Performance
    share_better: Simulated
    regret: Simulated
    names_best: Simulated


@dataclass(frozen=True)
class ExpectedSample:
    """Under test.stop_early, the expected number of participants."""

    without_effect: Simulated
    with_effect: Simulated


@dataclass(frozen=True)
class Stress:
    """The primary test where the truth is not as designed."""

    scenario: str
    size: Simulated
    power: Simulated
    description: str = ""
    """The scenario in words, which `plan` adds."""


@dataclass(frozen=True)
class Option:
    """The study under another policy, floor or burn-in."""

    policy: str
    floor: float | str
    burn_in: int
    size: float
    power: Simulated
    rival_power: Simulated | None
    share_better: Simulated
    regret: Simulated
    names_best: Simulated | None = None
    """Only where policies are compared."""


@dataclass(frozen=True)
class TradeOff:
    """Power against benefit. The rival is the recommended statistic, where it has more power."""

    null: str
    rival: str | None
    options: tuple[Option, ...]
    best: Option | None
    """Of those with the wanted power, the one with the most participants on the better arm."""
    best_for_rival: Option | None
    policies: tuple[Option, ...]
    """Every policy that can run the design, all with one floor and burn-in."""


@dataclass(frozen=True)
class StudySize:
    """The smallest study with the wanted power or, if not `reached`, the largest one tried."""

    reached: bool
    batches: int
    batch_size: int
    participants: int
    participants_se: float | None
    """How far the Monte Carlo error of the power leaves the number in doubt."""
    null: str
    size: float
    power: Simulated
    share_better: Simulated
    regret: Simulated


@dataclass(frozen=True)
class SampleSize:
    """The search for a wanted power, over the number of batches or, under waves, their size."""

    wanted_power: float
    max_participants: int
    smallest: StudySize
    equal_allocation: StudySize


@dataclass(frozen=True)
class Simulations:
    """How much was simulated."""

    studies: int
    null_studies: int
    replay_studies: int | None
    replays: int | None
    pooled: bool
    """Whether the studies shared their replays."""
    seed: int


@dataclass(frozen=True)
class Plan:
    """A design's error rates, power and benefit to participants. Every Simulated has an `se`."""

    design: Design
    primary: Performance
    tests: tuple[Performance, ...]
    ap_max: HighestCount
    share_better: Simulated
    regret: Simulated
    names_best: Simulated
    """The chance that the best arm of a close race ends with the highest estimated mean."""
    expected_sample: ExpectedSample | None
    equal_allocation: EqualAllocation
    simulations: Simulations
    versions: dict[str, str]
    warnings: tuple[Notice, ...]
    recommended: Option | None = None
    """The same study with the recommended floor and test, unless it has them."""
    stress: tuple[Stress, ...] = ()
    sample_size: SampleSize | None = None
    trade_off: TradeOff | None = None
    best_design: Design | None = None
    advice: tuple[Notice, ...] = ()
