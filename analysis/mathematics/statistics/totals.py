"""A study's batches as the statistics take them, their terms added up, and the sums scored."""

from collections.abc import Iterable

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.policies.allocation import batch_count, batch_numbers, seen_totals
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.form import Batch, Setting, Terms, share_answering, tally
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design
from analysis.records.log import Log

Scores = dict[str, Floats]
"""For each statistic, (studies, sides, H) scores; −∞ where it can't be computed."""

# An arm drawn against odds of 1e-300 overflows; its statistic is then reported as undefined.
_quietly = np.errstate(over="ignore", invalid="ignore", divide="ignore")


class RunningTotals:
    """The sums of many studies, a batch at a time, in memory that doesn't grow."""

    def __init__(self, names: Iterable[str], setting: Setting) -> None:
        self._setting = setting
        self.sums: dict[str, list[Floats]] = {name: [] for name in names}
        self._carried: dict[str, Floats] = {}

    @_quietly
    def add(self, batch: Batch) -> None:
        for name, sums in self.sums.items():
            statistic = STATISTICS[name]
            carry, carried = statistic.carry(batch, self._setting), None
            if carry is not None:
                carried = self._carried.get(name, np.zeros_like(carry))
                self._carried[name] = carried + carry
            terms = statistic.terms(batch, self._setting, carried)
            if not sums:
                sums.extend(np.zeros_like(term) for term in terms)
            for total, term in zip(sums, terms, strict=True):
                total += term

    def scores(self) -> Scores:
        """The scores as they stand after the batches added so far."""
        return {name: score(name, sums, self._setting) for name, sums in self.sums.items()}

    @_quietly
    def errors(self) -> Scores:
        """(studies, 1, H) standard errors, of the statistics that have them."""
        return {
            name: contrasts(sums, self._setting)[1][:, None]
            for name, sums in self.sums.items()
            if (contrasts := STATISTICS[name].contrasts)
        }


@_quietly
def study_totals(name: str, batches: Batch, setting: Setting) -> Terms:
    """The sums of one study whose batches are the rows of `batches`."""
    statistic = STATISTICS[name]
    carried = statistic.carry(batches, setting)
    if carried is not None:
        carried = np.vstack([np.zeros_like(carried[:1]), carried[:-1].cumsum(axis=0)])
    return [term.sum(axis=0, keepdims=True) for term in statistic.terms(batches, setting, carried)]


@_quietly
def score(name: str, totals: Terms, setting: Setting) -> Floats:
    """(studies, sides, H) scores. One that is undefined ranks last, so it never rejects."""
    directions = (1, -1)[: setting.sides]
    scores = np.stack([STATISTICS[name].score(totals, setting, d) for d in directions], axis=1)
    return np.where(np.isfinite(scores), scores, -np.inf)


def observed_scale(design: Design | None, log: Log) -> Scale:
    """Centred on the rewards themselves, since the design's guess may be far off."""
    rewards = log.reward[log.rewarded]
    return Scale.of(design, float(np.median(rewards)) if len(rewards) else None)


def observed_batches(log: Log, scale: Scale, counted: Bools, probabilities: Floats) -> Batch:
    """The study's batches as rows, given its (batches, K) probabilities.

    Only `counted` rows of the log enter the sums; what the policy had seen includes them all.
    """
    batches, arms = batch_count(log), len(log.arms)
    cells = batch_numbers(log) * arms + log.arm
    tallies = tally(cells[counted], scale.to_working(log.reward[counted]), batches * arms)
    counts, sums, squares = (flat.reshape(batches, arms) for flat in tallies)
    index, answering = np.arange(batches)[:, None], None
    if not counted.all():
        lost = np.bincount(cells[~counted], minlength=batches * arms).reshape(batches, arms)
        answering = share_answering(counts.cumsum(axis=0), lost.cumsum(axis=0, dtype=float))
    seen = seen_totals(log, scale)
    return Batch(index, probabilities, counts, sums, squares, *seen, answering=answering)
