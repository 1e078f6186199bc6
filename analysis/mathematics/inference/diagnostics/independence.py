"""Was each person's arm drawn on its own? Every test here assumes so.

Each check is a likelihood ratio of a way of sharing draws against independent draws. Their mean
reaches 1 / c with a chance of at most c, whatever the probabilities and the batches' sizes.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, logsumexp

from analysis.mathematics.inference.diagnostics.conduct import CHANCE
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies.logged import batch_numbers
from analysis.records.arrays import Floats, Ints
from analysis.records.errors import Notice

_SHARING = np.array([0.02, 0.1, 0.3, 0.6])  # correlations between the draws of two people


def check(study: Study) -> Iterator[Notice]:
    if not study.simulable or study.probabilities is None:
        return
    log, order = study.log, study.log.in_order
    batch, arm = batch_numbers(log)[order], log.arm[order]
    counts = np.zeros(study.probabilities.shape)
    np.add.at(counts, (batch, arm), 1)
    follows = np.flatnonzero(batch[1:] == batch[:-1]) + 1
    repeats = arm[follows] == arm[follows - 1]
    expected = study.probabilities[batch[follows], arm[follows - 1]]

    ratios = _lumpy(counts, study.probabilities)
    # A file that was sorted by arm has one run of each in a batch, and its order tells nothing.
    if len(arm) - repeats.sum() > np.count_nonzero(counts):
        ratios = np.concatenate([ratios, _sticky(repeats.astype(np.int64), expected)])
    if logsumexp(ratios) - math.log(len(ratios)) > -math.log(CHANCE):
        yield Notice(
            "arms_in_runs",
            "The arms come in runs or lumps that a separate draw for each person would not give. "
            "Whole groups, such as villages or classes, may have been assigned together, or rows "
            "may be missing. The p-values and intervals are then too small and too narrow. If "
            "groups were assigned, analyse one row for each.",
        )


def _sticky(repeats: Ints, expected: Floats) -> Floats:
    """Log ratios for people who, with some chance, copy the arm of the one before."""
    return np.array([np.log(1 - share + share * repeats / expected).sum() for share in _SHARING])


def _lumpy(counts: Floats, probabilities: Floats) -> Floats:
    """Log ratios for Dirichlet-multinomial counts in each batch, which need no order."""
    weights = (1 / _SHARING - 1)[:, None, None]
    shares, sizes = weights * probabilities, counts.sum(axis=1, keepdims=True)
    cells = gammaln(shares + counts) - gammaln(shares) - counts * np.log(probabilities)
    batches = gammaln(weights) - gammaln(weights + sizes)
    return np.asarray(cells.sum(axis=(1, 2)) + batches.sum(axis=(1, 2)))
