"""Adaptively weighted augmented inverse probability weighting (Hadad et al., 2021; C2).

Each participant has, for every arm, the score Γ = m + 1{assigned} (y − m) / π, where m is the
arm's mean over the rewards that the policy had seen. The estimate is μ = Σ hΓ / Σ h, and its
variance V = Σ h² (Γ − μ)² / (Σ h)². The square is multiplied out so that it sums by batch.

Only those who answer are scored, so π is an arm's chance among them.
"""

import numpy as np

from analysis.mathematics.policies.allocation import FLOOR_DECAY
from analysis.mathematics.statistics.form import Batch, Setting, Statistic, Terms
from analysis.records.arrays import Floats
from analysis.records.design import Design

# A variance this small, relative to the sums that it is a difference of, is rounding.
_ROUNDING = 1e-13


def _two_point_share(batch: Batch, setting: Setting) -> Floats:
    """Hadad et al.'s λ_t: how much of the variance still unspent goes to this batch.

    It mixes two futures by their chances: the arm stays in play, or sinks to a decaying floor.
    """
    t, last, rest = batch.index + 1.0, setting.batches, 1 - FLOOR_DECAY
    stays = 1 / (last - t + 1)
    sinks = t**-FLOOR_DECAY / (t**-FLOOR_DECAY + (last**rest - t**rest) / rest)
    share: Floats = batch.probabilities * stays + (1 - batch.probabilities) * sinks
    return share


def _log_unspent(batch: Batch, setting: Setting) -> Floats | None:
    if not setting.two_point:
        return None
    return np.log(np.maximum(1 - _two_point_share(batch, setting), 1e-300))


def _among_answering(batch: Batch) -> Floats:
    """An arm that loses more of its people is rarer among the rewards than its probability says."""
    if batch.answering is None:
        return batch.probabilities
    chances: Floats = batch.probabilities * batch.answering
    chances /= chances.sum(axis=1, keepdims=True)
    return chances


def _terms(batch: Batch, setting: Setting, log_unspent: Floats | None) -> Terms:
    """The sums of 1{assigned}, h, hΓ, h², h²Γ and h²Γ², then those for the covariance."""
    chances = _among_answering(batch) if setting.for_dropout else batch.probabilities
    h = np.ones_like(chances) if setting.equal_weights else np.sqrt(chances)
    if log_unspent is not None:
        h *= np.sqrt(_two_point_share(batch, setting) * np.exp(log_unspent))
    inflation = h / chances

    # In place where it can be: fresh arrays would push these out of the cache.
    plug_in = batch.seen_sums / np.maximum(batch.seen_counts, 1)
    if setting.first_guess:
        plug_in[batch.seen_counts == 0] = setting.first_guess
    correction = batch.sums - batch.counts * plug_in
    correction *= inflation

    weight = h * batch.counts.sum(axis=1, keepdims=True)
    weighted = weight * plug_in
    weighted += correction
    base = h * plug_in
    second = weighted + correction
    second *= base
    second += correction * correction * batch.inverse_counts
    second += batch.squares * inflation * inflation
    terms = [batch.counts, weight, weighted, h * weight, h * weighted, second]
    if setting.covariance:
        # Σ h_0 h_k times 1, Γ_0, Γ_k and Γ_0 Γ_k; nobody is assigned to both arms.
        arm, reference = setting.arms, setting.references
        terms += [
            h[:, reference] * weight[:, arm],
            h[:, arm] * weighted[:, reference],
            h[:, reference] * weighted[:, arm],
            base[:, reference] * weighted[:, arm] + base[:, arm] * correction[:, reference],
        ]
    return terms


def arm_estimates(totals: Terms) -> tuple[Floats, Floats]:
    """(rows, K) μ and V; NaN for an arm without a reward."""
    counts, weight, weighted, zeroth, first, second = totals[:6]
    means = np.where(counts > 0, weighted, np.nan) / weight
    spread = second - 2 * means * first + means * means * zeroth
    return means, np.where(spread <= _ROUNDING * second, 0.0, spread) / weight / weight


def contrasts(totals: Terms, setting: Setting) -> tuple[Floats, Floats]:
    """(rows, H) Σ c_k μ_k and its standard error, which is NaN rather than 0."""
    means, variances = arm_estimates(totals)
    estimate, variance = np.zeros((2, len(setting.hypotheses), len(means))).transpose(0, 2, 1)
    for place, hypothesis in enumerate(setting.hypotheses):
        for k in hypothesis.arms:  # not a product of matrices, since another arm may be NaN
            estimate[:, place] += hypothesis.weights[k] * means[:, k]
            variance[:, place] += hypothesis.weights[k] ** 2 * variances[:, k]
    if setting.covariance:
        both, control, arm, product = totals[6:]
        mean_0, mean_k, weight = means[:, setting.references], means[:, setting.arms], totals[1]
        cross = product - mean_k * control - mean_0 * arm + mean_0 * mean_k * both
        variance -= 2 * cross / weight[:, setting.references] / weight[:, setting.arms]
    sound = np.isfinite(variance) & (variance > 0)
    return estimate, np.sqrt(np.where(sound, variance, np.nan))


def _score(totals: Terms, setting: Setting, direction: int) -> Floats:
    difference, standard_error = contrasts(totals, setting)
    return direction * difference / standard_error


def _sentence(design: Design) -> str:
    weights = "square-root" if design.test.aw_aipw_weights == "sqrt" else "two-point"
    covariance = "with" if design.test.aw_aipw_covariance else "without"
    return (
        "Adaptively weighted augmented inverse-probability weighting (AW-AIPW) estimates each "
        "arm's mean, and the statistic is the difference from the control over its standard "
        f"error, with {weights} weights and {covariance} the covariance term."
    )


STATISTIC = Statistic(
    "AW-AIPW",
    _sentence,
    _terms,
    _score,
    "It needs rewards in both arms, and a variance that is finite and above zero.",
    carry=_log_unspent,
    of_means=True,
    studentised=True,
    needs=("probabilities",),
    references=("hadad2021",),
    always=True,
    headline=("AW-AIPW", "Difference in weighted means"),
    contrasts=contrasts,
    nominal=True,
)
