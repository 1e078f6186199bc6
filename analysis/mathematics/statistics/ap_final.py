"""The final allocation probability: the arm's unfloored probability given every reward."""

import numpy as np
from scipy.special import expit, log_ndtr

from analysis.mathematics.policies.priors import RESOLVED, closest_lead
from analysis.mathematics.statistics.form import Setting, Statistic, Terms, count_and_sum
from analysis.records.arrays import Floats


def log_odds(totals: Terms, setting: Setting, direction: int) -> Floats:
    """The log odds of being best, which still tell studies apart where the probability is 1."""
    assert setting.prior is not None
    counts, sums = totals
    best = setting.prior.probability_best(counts, sums)
    lead = closest_lead(setting.prior, counts, sums)
    others = best @ (1 - np.eye(best.shape[1]))
    best, others, lead = (x[:, setting.arms] for x in (best, others, lead))
    odds = _log(best, lead) - _log(others, -lead)
    return np.where(counts.any(axis=1, keepdims=True), direction * odds, np.nan)


def _log(probability: Floats, z: Floats) -> Floats:
    logs: Floats = np.log(np.maximum(probability, RESOLVED))
    far = probability < RESOLVED
    logs[far] = np.minimum(log_ndtr(z[far]), logs[far])
    return logs


STATISTIC = Statistic(
    "Final AP",
    lambda design: (
        "The final allocation probability is the posterior probability that the arm is best, "
        "given every reward."
    ),
    count_and_sum,
    log_odds,
    "It needs a reward.",
    display=lambda score: float(expit(score)),
    needs=("design",),
    always=True,
    ranked_by="Log odds of being best",
)
