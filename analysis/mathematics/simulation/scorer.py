"""Scoring studies as the engine plays them, for the sealed null, the replays and the planner."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.simulation.engine import Played, Tallies
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.betting import Bets, Wealth, pair_chances
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.totals import RunningTotals, Scores
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis

Values = Callable[[Played], tuple[Floats, Bools | None]]
"""A batch's (n, S) or (n, 1) values in place of its rewards, and which of them are known."""


class Scorer:
    """Some statistics of S studies, for the setting's hypotheses.

    Those that compare means score `values`, such as residuals or another outcome, if given, and
    with (S, K) `leads` taken off. The others look at what the policy saw.
    """

    def __init__(
        self,
        names: Sequence[str],
        setting: Setting,
        values: Values | None = None,
        leads: Floats | None = None,
    ) -> None:
        of_means = [name for name in names if STATISTICS[name].of_means]
        self._of_means = RunningTotals(of_means, setting)
        self._others = RunningTotals([name for name in names if name not in of_means], setting)
        self._values, self._leads = values, leads
        self._tallies: Tallies | None = None

    def add(self, played: Played) -> None:
        self._others.add(played)
        if not self._of_means.sums:
            return
        batch: Batch = played
        if self._values:
            self._tallies = self._tallies or Tallies((len(played.counts), played.counts.shape[1]))
            batch = self._tallies.rescored(played, *self._values(played))
        self._of_means.add(batch if self._leads is None else batch.less(self._leads))

    def scores(self) -> Scores:
        return self._others.scores() | self._of_means.scores()

    def errors(self) -> Scores:
        return {f"{name} error": found for name, found in self._of_means.errors().items()}


def score_batches(batches: Iterable[Batch], names: Iterable[str], setting: Setting) -> Scores:
    """The scores of whole studies, from their batches' totals alone."""
    totals = RunningTotals(names, setting)
    for batch in batches:
        totals.add(batch)
    return totals.scores()


class Stopping:
    """Follows the bets behind test.stop_early in S studies. The studies themselves play on."""

    def __init__(
        self,
        design: Design,
        scale: Scale,
        studies: int,
        hypotheses: Sequence[Hypothesis],
        legacy: bool = False,
    ) -> None:
        self._level, self._bets = design.level, Bets.of(design, scale, legacy)
        self._wealth = {one.pair: Wealth.start(design.sides, studies) for one in hypotheses}

    def add(self, played: Played) -> None:
        for (reference, arm), wealth in self._wealth.items():
            in_arm = played.arms == arm
            in_pair = in_arm | (played.arms == reference)
            if played.cohort.present is not None:
                in_pair &= played.cohort.present
            chance = pair_chances(played.probabilities, reference, arm)
            self._wealth[reference, arm] = wealth.after(
                self._bets, played.rewards, in_arm, in_pair, chance
            )

    @property
    def stopped(self) -> Bools:
        """(S, sides, H) whether the study would have been closed by now, and on which side."""
        return self.past(self._level / 2)

    def past(self, level: float) -> Bools:
        """(S, sides, H) whether p_anytime is at most `level` by now, and on which side."""
        return np.stack([wealth.stops(2 * level).T for wealth in self._wealth.values()], axis=2)

    def ranked(self, scores: Floats) -> Floats:
        """(S, sides, H) scores, where a study that stopped is the most extreme on its side."""
        stopped = self.stopped
        return np.where(stopped, np.inf, np.where(stopped.any(1, keepdims=True), -np.inf, scores))
