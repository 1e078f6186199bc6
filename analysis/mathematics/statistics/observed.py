"""A log in the form that the statistics take."""

import numpy as np

from analysis.mathematics.policies import Scale
from analysis.mathematics.policies.logged import batch_count, batch_numbers, seen_totals
from analysis.mathematics.statistics.form import Batch, share_answering, tally
from analysis.records.arrays import Bools, Floats
from analysis.records.design import Design
from analysis.records.log import Log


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
