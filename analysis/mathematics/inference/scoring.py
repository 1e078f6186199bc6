"""Scoring replays of one arm's test, under hypotheses about that arm's lead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.engine import Played, Tallies
from analysis.mathematics.simulation.replay import Recording, Replays
from analysis.mathematics.simulation.shifts import arm_levels
from analysis.mathematics.simulation.stopping import Stopping, with_stops
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.form import Batch, Setting
from analysis.mathematics.statistics.lr import weighted_excess
from analysis.mathematics.statistics.null import Null
from analysis.mathematics.statistics.totals import RunningTotals, Scores
from analysis.records.arrays import Floats, Ints
from analysis.records.progress import Progress

ADJUSTED = "adjusted"
"""Names the primary statistic, scored on what the covariates leave of the rewards."""
DIFFERENCE = "difference"
"""Names w (ȳ_k − ȳ_0 − δ) in both tails, which the replay interval of the effects inverts."""
_STOPPED = "stopped"


@dataclass(frozen=True, eq=False)
class Ranked:
    """The study's own (sides,) scores among those of its replays."""

    observed: Floats
    null: Null

    def margins(self, level: float) -> Floats:
        return np.asarray(self.null.margins(self.observed[None], level)[0])


@dataclass(frozen=True, eq=False)
class Scoring:
    """Which statistics to score, for which arms."""

    study: Study
    recording: Recording
    arms: Sequence[int]
    names: Sequence[str]
    """Of statistics, and perhaps ADJUSTED and DIFFERENCE."""
    adjustment: Adjustment | None = None

    def run(
        self, replays: Replays, shifts: Floats | None, step: str, progress: Progress
    ) -> dict[str, list[list[Ranked]]]:
        """By name, shift and arm. Shifts are of the first arm; without any, all arms are equal."""
        levels = None
        if shifts is not None:
            counts, sums, _ = self.study.arm_totals
            binary = self.recording.design.reward.kind == "binary"
            levels = arm_levels(counts[None], sums[None], self.arms[0], shifts, binary)
        setting = self.study.sealed_setting if replays.fresh else self.study.setting
        found = replays.score(levels, partial(self._score, setting, levels), step, progress)
        stopped = found.pop(_STOPPED, None)

        def ranked(name: str, shift: int, arm: int) -> Ranked:
            scores = found[name][shift, :, :, arm]
            replayed = scores[1:]
            if stopped is not None and name != DIFFERENCE:
                replayed = with_stops(replayed, stopped[shift, 1:, :, arm] > 0)
            return Ranked(scores[0], Null.of(replayed))

        arms = range(len(self.arms))
        return {
            name: [[ranked(name, shift, arm) for arm in arms] for shift in range(len(scores))]
            for name, scores in found.items()
        }

    def _score(
        self, setting: Setting, levels: Floats | None, batches: Iterator[Played], which: Ints
    ) -> Scores:
        design = self.recording.design
        shape, columns = (len(which), len(design.arms)), [arm - 1 for arm in self.arms]
        own = np.zeros(shape[::-1]) if levels is None else levels[:, which]
        # The hypothesis comes off the tested arm before a comparison of means is scored.
        leads = np.zeros(shape, order="F")
        leads[:, self.arms[0]] = own[self.arms[0]] - own[0]

        shifted = bool(leads.any())

        def level(batch: Batch) -> Batch:
            return batch.less(leads) if shifted else batch

        plain = [name for name in self.names if name in STATISTICS]
        of_means = RunningTotals([name for name in plain if STATISTICS[name].of_means], setting)
        others = RunningTotals([name for name in plain if name not in of_means.sums], setting)
        adjusted, tallies = RunningTotals([design.test.statistic], setting), Tallies(shape)
        adjustment = self.adjustment if ADJUSTED in self.names else None
        if adjustment:
            basis, slopes = adjustment.basis[self.recording.rows], adjustment.coefficients(own)
        stopping = None
        if design.test.stop_early:
            stopping = Stopping(design, self.study.scale, len(which), self.arms, self.study.legacy)
        counts, sums = np.zeros((2, *shape[::-1])).transpose(0, 2, 1)

        for played in batches:
            others.add(played)
            if of_means.sums:
                of_means.add(level(played))
            if adjustment:
                residuals = played.rewards - basis[played.members] @ slopes
                adjusted.add(level(tallies.rescored(played, residuals)))
            if stopping:
                stopping.add(played)
            if DIFFERENCE in self.names:
                counts += played.counts
                sums += played.sums

        scores = of_means.scores() | others.scores()
        if adjustment:
            scores[ADJUSTED] = adjusted.scores()[design.test.statistic]
        if DIFFERENCE in self.names:
            excess = weighted_excess(counts, sums, leads[:, 1:])
            scores[DIFFERENCE] = np.stack([excess, -excess], axis=1)
        scores = {name: found[:, :, columns] for name, found in scores.items()}
        return {**scores, _STOPPED: stopping.stopped.astype(float)} if stopping else scores
