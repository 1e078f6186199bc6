"""test.stop_early in simulated and replayed studies."""

from collections.abc import Sequence

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.simulation.engine import Played
from analysis.mathematics.statistics.betting import Bets, Wealth, pair_chances
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design


class Stopping:
    """Follows the bets on some arms of S studies. The studies themselves play on."""

    def __init__(
        self, design: Design, scale: Scale, studies: int, arms: Sequence[int], legacy: bool = False
    ) -> None:
        self._design, self._bets, self._arms = design, Bets.of(design, scale, legacy), list(arms)
        self._wealth = [Wealth.start(design.sides, studies) for _ in arms]

    def add(self, played: Played) -> None:
        chances, present = pair_chances(played.probabilities), played.cohort.present
        for number, arm in enumerate(self._arms):
            in_arm = played.arms == arm
            in_pair = in_arm | (played.arms == 0)
            if present is not None:
                in_pair &= present
            self._wealth[number] = self._wealth[number].after(
                self._bets, played.rewards, in_arm, in_pair, chances[:, arm - 1]
            )

    @property
    def stopped(self) -> Bools:
        """(S, sides, arms) whether the study would have been closed by now, and on which side."""
        return self.past(self._design.level / 2)

    def past(self, level: float) -> Bools:
        """(S, sides, arms) whether p_anytime is at most `level` by now, and on which side."""
        return np.stack([wealth.stops(2 * level).T for wealth in self._wealth], axis=2)


def with_stops(scores: Floats, stopped: Bools) -> Floats:
    """(S, sides, …) scores, where a study that stopped is the most extreme on its side."""
    either = stopped.any(axis=1, keepdims=True)
    return np.where(stopped, np.inf, np.where(either, -np.inf, scores))
