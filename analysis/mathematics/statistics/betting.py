"""The betting test: a fair bet on each assignment, whose wealth may be looked at any time.

Among the arm and the control, the logged probabilities say how likely each person was to land in
the arm. If the arm changes nothing, no bet on that can be expected to gain, so by Ville's
inequality the wealth reaches 1 / p with a chance of at most p. The stake is capped before the
reward is seen, so the bet is linear in the reward and stays fair when only the means are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.records.arrays import Bools, Floats, Ints
from analysis.records.design import Design

_PRIOR_PEOPLE = 5  # the weight of the design's variance
_BOLDEST = 0.9  # the largest share of the wealth that one bet can lose
_RUN = 256  # bets multiplied up at once: even if all are lost, the product is still a float
_STAKES = np.array([0.5, 1.0, 2.0])  # multiples of the effect hoped for
_REACH = 5  # sds: how far from the centre a reward is taken to lie where it has no bounds
_WIDEST = 20  # sds: bounds further apart would leave the stakes too small to win


@dataclass(frozen=True)
class Bets:
    """What the bets assume, in working units. Wrong guesses cost power, never the level."""

    mean: float
    variance: float
    effect: float | Floats
    sides: int
    bounds: tuple[float | Floats, float | Floats] | None = None
    """The lowest and highest reward. Without them the bet is only nearly fair about means."""
    capped: bool = True
    """False for the stopping rule of a seal of format 2, which only cut the bet afterwards."""

    @classmethod
    def of(cls, design: Design, scale: Scale, legacy: bool = False) -> "Bets":
        reward, bounds = design.reward, None
        if has_bounds(design):
            low, high = sorted(map(scale.to_working, reward.bounds))
            bounds = low, high
        mean = scale.to_working(reward.mean)
        return cls(mean, reward.sd**2, design.test.effect, design.sides, bounds, not legacy)

    def shifted(self, shifts: Floats) -> "Bets":
        """For rewards that have each of R shifts taken off in the arm."""
        # A far shift adds to the variance, and bets sized for the design would never rule it out.
        bets = replace(self, effect=np.maximum(self.effect, np.abs(shifts) / 2))
        if self.bounds is None:
            return bets
        low, high = self.bounds
        return replace(bets, bounds=(low - shifts.clip(min=0), high - shifts.clip(max=0)))

    def reach(self, centre: Floats, variance: Floats) -> Floats:
        """R: the farthest that the next reward can lie from the centre."""
        if self.bounds is None:
            return _REACH * np.sqrt(variance)
        return np.maximum(centre - self.bounds[0], self.bounds[1] - centre)


def has_bounds(design: Design) -> bool:
    """Whether the bets know the range of the rewards, and so are exactly fair about means."""
    low, high = design.reward.bounds
    return design.reward.kind == "binary" or high - low <= _WIDEST * design.reward.sd


@dataclass(frozen=True, eq=False)
class Wealth:
    """The state of R separate games, each on one arm against the control.

    The R may be a study's several arms, one arm in many studies, or one arm under many shifts.
    """

    people: Floats
    total: Floats
    squares: Floats
    """(R,) how many were bet on, the sum of their reward − mean, and of its squared deviations."""
    logs: Floats
    """(sides, 3, R) the log wealth of each stake."""
    peaks: Floats
    """(sides, R) the log of the highest that the mean of the three has been."""

    @classmethod
    def start(cls, sides: int, pairs: int) -> "Wealth":
        people, total, squares = np.zeros((3, pairs))
        logs = np.zeros((sides, len(_STAKES), pairs))
        return cls(people, total, squares, logs, np.zeros((sides, pairs)))

    def after(
        self, bets: Bets, rewards: Floats, in_arm: Bools, in_pair: Bools, chance: Floats
    ) -> "Wealth":
        """After n more people, in order. Arrays are (n, R); `chance` is π_k / (π_0 + π_k)."""
        if not len(rewards):
            return self
        excess = (rewards - bets.mean) * in_pair
        people = self.people + in_pair.cumsum(axis=0)
        total = self.total + excess.cumsum(axis=0)
        earlier = people - in_pair
        centre = (total - excess) / (1 + earlier)
        surprise = (excess - centre) * in_pair
        growth = surprise * (excess - total / (1 + people))
        squares = self.squares + growth.cumsum(axis=0)
        before = np.concatenate([self.squares[None], squares[:-1]])
        variance = (_PRIOR_PEOPLE * bets.variance + before) / (_PRIOR_PEOPLE + earlier)

        limit = _BOLDEST / np.maximum(chance, 1 - chance)
        gains = _STAKES[:, None, None] * (bets.effect / variance)
        if bets.capped:
            np.minimum(gains, limit / bets.reach(bets.mean + centre, variance), out=gains)
        gains *= surprise
        np.clip(gains, -limit, limit, out=gains)
        gains *= in_arm - chance
        logs, peaks = self.logs, self.peaks
        for start in range(0, len(rewards), _RUN):
            run = gains[:, start : start + _RUN]
            factors = np.stack([1 + run, 1 - run] if bets.sides == 2 else [1 + run])
            np.cumprod(factors, axis=2, out=factors)
            top = logs.max(axis=1)
            mixed = np.einsum("sdr,sdnr->snr", np.exp(logs - top[:, None]), factors)
            peaks = np.maximum(peaks, top + np.log(mixed.max(axis=1) / len(_STAKES)))
            logs = logs + np.log(factors[:, :, -1])
        return Wealth(people[-1], total[-1], squares[-1], logs, peaks)

    @property
    def side_p_values(self) -> Floats:
        """(sides, R) 1 over the highest wealth so far."""
        return np.exp(-np.minimum(self.peaks, 700.0))

    @property
    def p_values(self) -> Floats:
        """(R,) two-sided, twice the smaller side's."""
        smaller: Floats = self.side_p_values.min(axis=0)
        return np.minimum(1.0, len(self.peaks) * smaller)

    def stops(self, level: float) -> Bools:
        """(sides, R) whether test.stop_early has closed the study: at half of the arm's level."""
        return len(self.peaks) * self.side_p_values <= level / 2


def pair_chances(probabilities: Floats, reference: int | Ints, arm: int | Ints) -> Floats:
    """From (…, K) probabilities to π_k / (π_0 + π_k), the arm's chance within its pair."""
    own = probabilities[..., arm]
    return own / np.maximum(probabilities[..., reference] + own, 1e-300)


def follow(
    design: Design,
    state: Sequence[float],
    arms: Sequence[int],
    rewards: Sequence[float],
    probabilities: Sequence[Sequence[float]],
    legacy: bool = False,
) -> tuple[list[float], bool]:
    """One study's bets after its next rewards in order of assignment, and whether it is to stop.

    `state` is what the last call gave, or empty at first. Its length doesn't grow. A study with a
    `legacy` seal stops by the rule that it was sealed with.
    """
    references, tested = np.array([one.pair for one in design.hypotheses]).T
    scale, pairs = Scale.of(design), len(tested)
    wealth = Wealth.start(design.sides, pairs)
    if len(state):
        rows = np.reshape(state, (-1, pairs))
        logs = rows[3 : -design.sides].reshape(wealth.logs.shape)
        wealth = Wealth(rows[0], rows[1], rows[2], logs, rows[-design.sides :])
    arm = np.array(arms, dtype=np.int64)[:, None]
    in_arm = arm == tested
    wealth = wealth.after(
        Bets.of(design, scale, legacy),
        scale.to_working(np.array(rewards, dtype=float))[:, None],
        in_arm,
        in_arm | (arm == references),
        pair_chances(np.reshape(probabilities, (len(arm), len(design.arms))), references, tested),
    )
    parts = (wealth.people, wealth.total, wealth.squares, wealth.logs, wealth.peaks)
    return np.concatenate(parts, axis=None).tolist(), bool(wealth.stops(design.level).any())
