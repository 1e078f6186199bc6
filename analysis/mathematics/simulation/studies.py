"""Whole simulated studies: their batches, the null tables made of those, and their replays."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from analysis.mathematics.policies import Policy, Scale
from analysis.mathematics.simulation.chunks import begin_batch, chunk_sizes, run_chunks, stream
from analysis.mathematics.simulation.engine import Cohort, Played, Tallies, independent_draws, play
from analysis.mathematics.simulation.replay import arm_levels, moved
from analysis.mathematics.simulation.scorer import Scorer, Stopping, score_batches
from analysis.mathematics.simulation.world import World, cohorts, with_schedule
from analysis.mathematics.statistics import statistics_of
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import Scores
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis
from analysis.records.progress import Progress, silent

AS_DESIGNED = World()

_WORTHWHILE = 10  # participants in a batch, for each arm


def simulate_batches(
    design: Design, world: World, random: np.random.Generator, studies: int
) -> Iterator[Played]:
    """The batches of `studies` studies run under the design's policy in this world."""
    policy = Policy.of(design, Scale.of(design))
    participants = cohorts(design, world, random, studies)
    return play(policy, participants, independent_draws(random), (studies, len(design.arms)))


def simulate_null(
    design: Design,
    simulations: int | None = None,
    names: Sequence[str] = (),
    world: World = AS_DESIGNED,
    *,
    abridged: bool = False,
    legacy: bool = False,
    progress: Progress = silent,
    executor: Executor | None = None,
) -> dict[str, Null]:
    """Each statistic's null distribution under the design's policy, rewards and crowd.

    The arms are exchangeable under the null, so the first hypothesis's table serves them all.
    `abridged` takes short cuts that keep the distribution, but not the draws that a seal has.
    `legacy` scores as a seal of format 1 or 2 did.
    """
    world, schedule = with_schedule(design, world)
    sizes = chunk_sizes(design, schedule, simulations or design.test.simulations, abridged)
    names = names or list(statistics_of(design))
    setting = Setting.of(design, batches=len(schedule.slots), legacy=legacy)
    setting = replace(setting, hypotheses=setting.hypotheses[:1])
    work = partial(
        _null_chunk, design, world, names, setting, abridged and can_abridge(design, world)
    )
    jobs = list(enumerate(sizes))
    parts = run_chunks(work, jobs, "Simulating the null", progress, executor, len(schedule.slots))
    return {name: Null.of(np.concatenate([part[name] for part in parts])) for name in names}


def _null_chunk(
    design: Design,
    world: World,
    names: Sequence[str],
    setting: Setting,
    by_totals: bool,
    job: tuple[int, int],
) -> Scores:
    chunk, studies = job
    simulate = simulate_totals if by_totals else simulate_batches
    batches = simulate(design, world, stream(design, "null", chunk), studies)
    scores = score_batches(batches, names, setting)
    return {name: scores[name][:, :, 0].copy() for name in names}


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
