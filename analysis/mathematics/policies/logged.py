"""The policy run over a log: what each batch had seen, and the probabilities that follow."""

import numpy as np

from analysis.mathematics.policies.allocation import Policy, Scale
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.errors import LogError
from analysis.records.log import Log

PROBABILITY_TOLERANCE = 2e-6
"""Two computations that are each good to 1e-6 may differ by this much."""


def batch_numbers(log: Log) -> Ints:
    """(N,) each row's batch."""
    if log.batch is None:
        raise LogError("The log has no batches. Name their column with --batch.")
    return log.batch


def batch_count(log: Log) -> int:
    return int(batch_numbers(log).max(initial=-1)) + 1


def first_use(log: Log) -> Ints:
    """(N,) the first batch that saw each reward; the number of batches where none did."""
    used_from = batch_numbers(log) + 1 if log.used_from is None else log.used_from
    return np.minimum(used_from, batch_count(log))


def seen_totals(log: Log, scale: Scale) -> tuple[Floats, Floats]:
    """(batches, K) counts and sums of the rewards that each batch's probabilities included."""
    arms, rewarded = len(log.arms), log.rewarded
    cells = (first_use(log) * arms + log.arm)[rewarded]
    size = (batch_count(log) + 1) * arms
    counts, sums = (
        np.bincount(cells, weights, size).reshape(-1, arms).cumsum(axis=0, dtype=float)[:-1]
        for weights in (None, scale.to_working(log.reward[rewarded]))
    )
    return counts, sums


def recompute_probabilities(design: Design, log: Log) -> Floats:
    """(batches, K) what the design's policy gives on this log's rewards."""
    scale = Scale.of(design)
    counts, sums = seen_totals(log, scale)
    return Policy.of(design, scale).probabilities(np.arange(len(counts))[:, None], counts, sums)
