"""The Gaussian log-likelihood ratio for the design's effect, up to a factor."""

import numpy as np

from analysis.mathematics.statistics.form import Setting, Statistic, Terms, count_and_sum
from analysis.records.arrays import Floats


def weighted_excess(
    counts: Floats, sums: Floats, setting: Setting, margin: float | Floats
) -> Floats:
    """w (ȳ_k − ȳ_0 − margin) with w = N_0 N_k / (N_0 + N_k), which is 0 if an arm is empty."""
    n_0, n_k = counts[:, setting.references], counts[:, setting.arms]
    excess: Floats = (
        n_0 * sums[:, setting.arms] - n_k * sums[:, setting.references] - n_0 * n_k * margin
    )
    return excess / np.maximum(n_0 + n_k, 1)


def _score(totals: Terms, setting: Setting, direction: int) -> Floats:
    counts, sums = totals
    scores = weighted_excess(counts, direction * sums, setting, setting.effect / 2)
    return np.where(counts.any(axis=1, keepdims=True), scores, np.nan)


STATISTIC = Statistic(
    "LR",
    lambda design: (
        "The LR statistic is, up to a factor, the log-likelihood ratio of an effect of "
        f"{design.test.effect:.6g} against no effect."
    ),
    count_and_sum,
    _score,
    "It needs a reward.",
    of_means=True,
    needs=("design",),
    always=True,
    mirrored=False,
)
