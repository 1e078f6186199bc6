"""Batched ordinary least squares (Zhang, Janson and Murphy, 2020; the paper's C1)."""

import numpy as np

from analysis.mathematics.statistics.form import Batch, Setting, Statistic, Terms
from analysis.records.arrays import Floats

# Equal rewards such as 0.1, 0.1, 0.1 leave a residual of this relative size by rounding.
_ROUNDING = 1e-26


def degrees_of_freedom(batch: Batch, setting: Setting) -> Floats:
    """(rows, H) n_k + n_0 − 2."""
    return batch.counts[:, setting.arms] + (batch.counts[:, setting.references] - 2)


def terms(batch: Batch, setting: Setting, carried: Floats | None = None) -> Terms:
    """z_t, 1 / se_t and 1 for a usable batch (both arms, residual above 0); otherwise zeros."""
    counts, means, arm, reference = batch.counts, batch.means, setting.arms, setting.references
    residual = batch.squares[:, arm] + batch.squares[:, reference]
    size = batch.sums * means
    usable = residual > _ROUNDING * (size[:, arm] + size[:, reference])
    usable &= counts[:, arm] * counts[:, reference] > 0
    # A positive residual with both arms present implies three rewards or more.
    spread = residual * (batch.inverse_counts[:, arm] + batch.inverse_counts[:, reference])
    used = usable.astype(float)
    precision = np.sqrt(degrees_of_freedom(batch, setting) * used / (spread + ~usable))
    return (means[:, arm] - means[:, reference]) * precision, precision, used


def _score(totals: Terms, setting: Setting, direction: int) -> Floats:
    """Σ z_t / √m over the m usable batches."""
    z, _, used = totals
    return direction * z / np.sqrt(np.where(used > 0, used, np.nan))


STATISTIC = Statistic(
    "BOLS",
    lambda design: (
        "Batched ordinary least squares (BOLS) standardises the difference from the control "
        "within each batch, and combines the batches."
    ),
    terms,
    _score,
    "It needs a batch with both arms and with rewards that vary within an arm.",
    of_means=True,
    needs=("batches",),
    references=("zhang2020",),
    always=True,
    headline=("BOLS", "Differences within batches"),
    nominal=True,
    fewest_in_batch=3,
)
