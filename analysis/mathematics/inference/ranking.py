"""Where a study's scores rank among those of simulated studies, and of its own replays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.study import Study
from analysis.mathematics.sealing.seal import Seal
from analysis.mathematics.simulation.chunks import run_chunks
from analysis.mathematics.simulation.engine import Played
from analysis.mathematics.simulation.replay import Replays, arm_levels
from analysis.mathematics.simulation.schedule import Schedule
from analysis.mathematics.simulation.scorer import Scorer, Stopping, Values
from analysis.mathematics.simulation.studies import simulate_null
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics import STATISTICS, statistics_of
from analysis.mathematics.statistics.form import Setting
from analysis.mathematics.statistics.lr import weighted_excess
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import Scores
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis
from analysis.records.progress import Progress, silent

ADJUSTED = "adjusted"
"""Names the primary statistic, scored on what the covariates leave of the rewards."""
DIFFERENCE = "difference"
"""Names w (ȳ_k − ȳ_0 − δ) in both tails, which the replay interval of the effects inverts."""

# In the units of Design.work. A long study gets fewer draws, and its p-values stay valid.
# A pairwise study is replayed once for each hypothesis, so it spends less on each null.
_SIMULATION_WORK = {"global": 2e9, "pairwise": 2e8}
_REPLAY_WORK, _FIRST_ROUND = 3e8, 2e7
# Draws in a rejecting tail. Beyond three hypotheses they share these, down to the fewest for a
# null that decides and for one that doesn't.
_IN_TAIL, _SHARED_BY = {"global": 50, "pairwise": 25}, 3
_FEWEST_DECIDING, _FEWEST_BESIDE = 5, 1
_FEWEST_IN_ROUND = 100
_FEWEST_FOR_OUTCOMES, _MOST_FOR_OUTCOMES = 1999, 19_999


@dataclass(frozen=True, eq=False)
class Ranked:
    """The study's own (sides,) scores among those of a null."""

    observed: Floats
    null: Null
    error: float = math.nan
    """The standard error that a studentised score was divided by."""
    cut_short: bool = False
    """Whether replaying ended once it was clear that the test would not reject."""

    @property
    def p(self) -> float:
        return float(self.null.p_values(self.observed[None])[0])

    def margins(self, level: float) -> Floats:
        return np.asarray(self.null.margins(self.observed[None], level)[0])


Ranks = dict[str, Ranked]
"""Of one hypothesis, by the name of the statistic."""


def among_simulated(study: Study, seal: Seal | None, progress: Progress) -> list[Ranks]:
    """The sealed tables serve only the study that was planned; any other is simulated as it ran."""
    design, log, recording = study.recording.design, study.log, study.recording
    if seal is not None and study.as_planned:
        nulls = {name: seal.nulls[name] for name in statistics_of(design) if name in seal.nulls}
    else:
        schedule = recording.schedule
        if study.legacy:  # such a null leaves out the silent
            answered = recording.rows[log.rewarded[recording.rows]]
            schedule = Schedule.logged(log, answered, study.counted)
        draws = _SIMULATION_WORK[design.test.comparison] / design.work(
            schedule.participants, study.batches
        )
        count = _affordable(design, "sealed", draws, 1 if study.legacy else len(study.hypotheses))
        nulls = simulate_null(
            design,
            count,
            world=World(schedule=None if study.as_planned else schedule),
            abridged=count < design.test.simulations,
            legacy=study.legacy,
            progress=progress,
        )
    scores = {name: observe(study, name, sealed=True).scores for name in nulls}
    return [
        {name: Ranked(scores[name][place], null) for name, null in nulls.items()}
        for place in range(len(study.hypotheses))
    ]


def replay_count(study: Study) -> int:
    """How many replays a hypothesis of the study gets, unless fewer settle it."""
    design, hypotheses = study.recording.design, study.hypotheses
    if hypotheses[0].outcome is not None:
        # Enough for the smallest p to stay well under the level after Holm's correction.
        wanted = 20 * len(hypotheses) / hypotheses[0].level
        return min(
            design.test.simulations, int(np.clip(wanted, _FEWEST_FOR_OUTCOMES, _MOST_FOR_OUTCOMES))
        )
    passes = len(hypotheses) if design.pairwise else 1
    return _affordable(design, "replay", _REPLAY_WORK / study.work / passes, len(hypotheses))


def among_replays(
    study: Study,
    names: Sequence[str],
    adjustment: Adjustment | None = None,
    progress: Progress = silent,
    purpose: str = "replay",
) -> list[Ranks]:
    """Each hypothesis's tests of no effect. They share their replays unless they are pairwise."""
    replays, hypotheses = Replays(study.recording, replay_count(study), purpose), study.hypotheses
    scoring = Scoring(study, hypotheses, names, adjustment)
    if hypotheses[0].outcome is not None:
        # The arms keep their effects on the reward, so that the policy runs much as it did.
        means = np.where(np.isnan(study.arm_means), np.nanmean(study.arm_means), study.arm_means)
        found = scoring.run(replays, means[:, None], "Testing the secondary outcomes", progress)
    elif not study.recording.design.pairwise:
        found = scoring.run(replays, None, "Replaying the study", progress)
    else:
        alone = [replace(scoring, hypotheses=[one]) for one in hypotheses]
        work, batches = partial(_until_clear, replays), (study.batches or 0) * replays.count // 1000
        return run_chunks(work, alone, "Replaying the study", progress, batches=batches)
    return [ranks(found, 0, place) for place in range(len(hypotheses))]


def _until_clear(replays: Replays, scoring: "Scoring") -> Ranks:
    """Replay in rounds, until h replays have reached each score (Besag and Clifford, 1991).

    If that takes n, p = h / n, which is exact. This h is so high that a test that ends early has
    a p of twice its level or more, so the decision is that of the whole budget.
    """
    (hypothesis,), study, most = scoring.hypotheses, scoring.study, replays.count
    test, levels = replays.recording.design.test, scoring.levels(np.zeros(1))
    size = min(most, max(_FEWEST_IN_ROUND, int(_FIRST_ROUND / study.work)))
    enough = max(20, math.ceil(2 * hypothesis.level / hypothesis.sides * most))
    # Among many hypotheses, a statistic that doesn't decide has only the first round.
    many = len(study.hypotheses) > _SHARED_BY
    going_on = [name for name in scoring.names if not many or name in (test.statistic, ADJUSTED)]
    # A coin needs the whole null, to tell how often it lands on the borderline.
    whole = size == most or (STATISTICS[test.statistic].discrete and test.rule in ("coin", "paper"))
    found, done = scoring.run(replace(replays, count=size), levels), size
    while True:
        ends = {name: _reaching(found[name][0, :, :, 0], enough) for name in going_on}
        if done == most or (not whole and all(ends.values())):
            return ranks(found, 0, 0, {} if whole else ends)
        count = min(max(size, done // 2), most - done)
        again = replace(replays, count=count, purpose=f"{replays.purpose} {done}")
        for name, more in replace(scoring, names=going_on).run(again, levels).items():
            found[name] = np.concatenate([found[name], more[:, 1:]], axis=1)
        done += count


def _reaching(scores: Floats, enough: int) -> int | None:
    """From (1 + replays, sides) scores, how many replays it took for enough to reach the first."""
    reached = (scores[1:] >= scores[0]).cumsum(axis=0).min(axis=1)
    return int(np.searchsorted(reached, enough)) + 1 if reached[-1] >= enough else None


def ranks(
    found: Scores, shift: int, place: int, ends: dict[str, int | None] | None = None
) -> Ranks:
    """One hypothesis's part of what `Scoring.run` found, up to each test's last replay."""

    def ranked(name: str, end: int | None) -> Ranked:
        scores, errors = found[name][shift, :, :, place], found.get(f"{name} error")
        error = math.nan if errors is None else float(errors[shift, 0, 0, place])
        # Without the replay that ended it, (1 + those that reach) / (1 + replays) is h / n.
        return Ranked(scores[0], Null.of(scores[1:end]), error, end is not None)

    return {name: ranked(name, (ends or {}).get(name)) for name in found if " " not in name}


def _affordable(design: Design, null: str, draws: float, hypotheses: int) -> int:
    in_tail = _IN_TAIL[design.test.comparison] * min(1, _SHARED_BY / hypotheses)
    in_tail = max(in_tail, _FEWEST_DECIDING if null == design.test.null else _FEWEST_BESIDE)
    fewest = math.ceil(in_tail * design.sides / design.level)
    return min(design.test.simulations, max(fewest, int(draws)))


@dataclass(frozen=True, eq=False)
class Scoring:
    """Which statistics to score in a study's replays, for which hypotheses."""

    study: Study
    hypotheses: Sequence[Hypothesis]
    names: Sequence[str]
    """Of statistics, and perhaps ADJUSTED and DIFFERENCE."""
    adjustment: Adjustment | None = None

    def levels(self, shifts: Floats) -> Floats:
        """(K, R) the arms' means, if the one hypothesis's contrast had each of R values."""
        (hypothesis,), (counts, sums, _) = self.hypotheses, self.study.arm_totals
        binary = self.study.recording.design.reward.kind == "binary"
        return arm_levels(counts[None], sums[None], hypothesis, shifts, binary)

    def run(
        self, replays: Replays, levels: Floats | None, step: str = "", progress: Progress = silent
    ) -> Scores:
        """(R, 1 + replays, sides, H) scores, the study's own first. No levels: equal arms."""
        setting = self.study.sealed_setting if replays.fresh else self.study.setting
        setting = replace(setting, hypotheses=tuple(self.hypotheses))
        scorer = partial(self._score, setting, levels)
        return replays.score(levels, scorer, step, progress)

    def _score(
        self, setting: Setting, levels: Floats | None, batches: Iterator[Played], which: Ints
    ) -> Scores:
        study, design, first = self.study, self.study.recording.design, self.hypotheses[0]
        if first.outcome is not None:
            return self._score_outcomes(setting, batches)
        shape = len(which), len(design.arms)
        own = np.zeros(shape[::-1]) if levels is None else levels[:, which]
        # The contrast under test comes off its leading arms before their means are compared.
        leads = np.asfortranarray(np.outer(first.weights @ own, np.greater(first.weights, 0)))
        shifted = leads if leads.any() else None
        plain = Scorer([name for name in self.names if name in STATISTICS], setting, None, shifted)
        adjusted = stopping = None
        if self.adjustment and ADJUSTED in self.names:
            basis, slopes = self.adjustment.basis[study.recording.rows], self.adjustment.slopes(own)
            adjusted = Scorer(
                [design.test.statistic],
                setting,
                lambda played: (played.rewards - basis[played.members] @ slopes, None),
                shifted,
            )
        if design.test.stop_early:
            stopping = Stopping(design, study.scale, len(which), self.hypotheses, study.legacy)
        followers = [one for one in (plain, adjusted, stopping) if one is not None]
        counts, sums = np.zeros((2, *shape[::-1])).transpose(0, 2, 1)
        for played in batches:
            for follower in followers:
                follower.add(played)
            if DIFFERENCE in self.names:
                counts += played.counts
                sums += played.sums

        scores, errors = plain.scores(), plain.errors()
        if adjusted:
            scores[ADJUSTED] = adjusted.scores()[design.test.statistic]
            for found in adjusted.errors().values():
                errors[f"{ADJUSTED} error"] = found
        if stopping:
            # The first of each run of replays is the study itself, which is known to have gone on.
            itself = (np.diff(which, prepend=-1) != 0)[:, None, None]
            scores = {name: np.where(itself, x, stopping.ranked(x)) for name, x in scores.items()}
        if DIFFERENCE in self.names:
            excess = weighted_excess(counts, sums, setting, leads[:, setting.arms])
            scores[DIFFERENCE] = np.stack([excess, -excess], axis=1)
        return scores | errors

    def _score_outcomes(self, setting: Setting, batches: Iterator[Played]) -> Scores:
        scorers = [
            Scorer(
                self.names, replace(setting, hypotheses=(one,), first_guess=0), self._values(one)
            )
            for one in self.hypotheses
        ]
        for played in batches:
            for scorer in scorers:
                scorer.add(played)
        parts = [one.scores() | one.errors() for one in scorers]
        return {name: np.concatenate([part[name] for part in parts], axis=2) for name in parts[0]}

    def _values(self, hypothesis: Hypothesis) -> Values:
        """The outcome less the other arms' own effects on it, as people are redrawn out of them."""
        study, recording = self.study.of_outcome(hypothesis), self.study.recording
        counts, sums, _ = study.arm_totals
        levels = arm_levels(counts[None], sums[None], hypothesis, 0.0, binary=False)
        left = (
            study.scale.to_working(study.log.reward[recording.rows, None]) - levels[recording.arms]
        )
        values, known = np.nan_to_num(left), ~np.isnan(left)
        return lambda played: (values[played.members], known[played.members])
