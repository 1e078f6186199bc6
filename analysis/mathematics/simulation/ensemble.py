"""Many simulated studies side by side, kept so that each can be replayed as a real one is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.engine import Cohort, Played, independent_draws, play
from analysis.mathematics.simulation.replay import arm_levels, moved
from analysis.mathematics.simulation.scorer import Scorer, Stopping
from analysis.mathematics.simulation.studies import simulate_batches
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics.form import Setting
from analysis.mathematics.statistics.totals import Scores
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis


@dataclass(eq=False)
class Ensemble:
    """S studies, run in a world. Only a replay test adjusts for covariates or stops early."""

    design: Design
    world: World
    names: Sequence[str]
    random: np.random.Generator
    count: int
    for_replay: bool
    _tape: list[Played] = field(default_factory=list)
    _fitted: dict[int, Floats] = field(default_factory=dict)
    """By batch, what the covariates explain of each reward."""

    def run(self, keep: bool) -> Scores:
        """The scores. It sets `counts`, each study's (S, K) at its close. `keep` to replay them."""
        design, hypotheses = self.design, self.design.hypotheses
        scorer, bets = self._scorer(1), self._bets(self.count, hypotheses)
        self.counts = np.zeros((self.count, len(design.arms)), order="F")
        running = np.ones(self.count, dtype=bool)
        settled = np.zeros((self.count, design.sides, len(hypotheses)))

        for played in simulate_batches(design, self.world, self.random, self.count):
            scorer.add(played)
            if keep:
                self._tape.append(played)
            else:
                self._fitted.clear()
            self.counts += played.counts * running[:, None]
            if bets:
                bets.add(played)
                # Any arm closes the study, and every arm's verdict then rests on its bets.
                closing = running & bets.stopped.any(axis=(1, 2))
                settled[closing] = np.where(bets.past(design.level)[closing], np.inf, -np.inf)
                running &= ~closing
        ran = running[:, None, None]
        return {name: np.where(ran, found, settled) for name, found in scorer.scores().items()}

    def replay(self, hypothesis: Hypothesis, copies: int) -> Scores:
        """(copies × S, sides, H) scores if the hypothesis held, or unless pairwise, all of them."""
        design, width = self.design, copies * self.count
        levels = None
        if design.pairwise:
            counts, sums = np.sum([(played.counts, played.sums) for played in self._tape], 0)
            binary = design.reward.kind == "binary"
            levels = np.tile(arm_levels(counts, sums, hypothesis, 0.0, binary), copies)

        def rewards(played: Played, arms: Ints) -> Floats:
            given = np.tile(played.rewards, copies)
            if levels is None:
                return given
            uniforms = (lambda n: self.random.random((n, width))) if binary else None
            return moved(levels, given, np.tile(played.arms, copies), arms, uniforms)

        def cohorts() -> Iterator[Cohort]:
            for played in self._tape:
                present = played.cohort.present
                present = None if present is None else np.tile(present, copies)
                yield Cohort(played.cohort.slot, partial(rewards, played), present)

        scorer = self._scorer(copies)
        bets = self._bets(width, design.hypotheses if levels is None else [hypothesis])
        policy, draw = Policy.of(design, Scale.of(design)), independent_draws(self.random)
        for played in play(policy, cohorts(), draw, (width, len(design.arms))):
            scorer.add(played)
            if bets:
                bets.add(played)
        scores = scorer.scores()
        return {name: bets.ranked(x) for name, x in scores.items()} if bets else scores

    def _scorer(self, copies: int) -> Scorer:
        def residuals(played: Played) -> tuple[Floats, None]:
            index = int(np.asarray(played.index))
            if index not in self._fitted:
                self._fitted[index] = self._explained(played)
            return played.rewards - np.tile(self._fitted[index], copies), None

        adjusts = self.for_replay and self.design.reward.explained
        return Scorer(self.names, Setting.of(self.design), residuals if adjusts else None)

    def _bets(self, studies: int, hypotheses: Sequence[Hypothesis]) -> Stopping | None:
        stops = self.for_replay and self.design.test.stop_early
        return Stopping(self.design, Scale.of(self.design), studies, hypotheses) if stops else None

    def _explained(self, played: Played) -> Floats:
        """(n, S) the rewards' regression on covariates that explain so much of their variance."""
        design, world, share = self.design, self.world, self.design.reward.explained or 0.0
        shape = (design.batches, len(design.arms))
        gains = np.broadcast_to(0.0 if world.gains is None else world.gains, shape)[played.index]
        means = Scale.of(design).to_working(design.reward.mean) + gains
        spread = np.broadcast_to(world.spread, shape[1])
        own = (played.rewards - means.take(played.arms)) / spread.take(played.arms)
        noise = self.random.normal(0, design.reward.sd * math.sqrt(share * (1 - share)), own.shape)
        return np.asarray(spread.mean() * (share * own + noise))
