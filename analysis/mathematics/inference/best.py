"""The best arm, and its mean corrected for having led (Andrews, Kitagawa and McCloskey)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from analysis.mathematics.inference.nominal import too_rare
from analysis.mathematics.inference.results import ArmResult, Best
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies.priors.gaussian import probability_highest
from analysis.records.arrays import Floats

FEWEST = 5
"""No leader is named while any arm has fewer rewards."""


def best_arm(study: Study, arms: Sequence[ArmResult], alpha: float) -> Best | None:
    """None unless every arm has enough rewards and an AW-AIPW mean."""
    if len(arms) < 2 or any(arm.n < FEWEST or arm.aw_aipw_se is None for arm in arms):
        return None
    sign = study.scale.sign
    means = sign * np.array([arm.aw_aipw for arm in arms], dtype=float)
    errors = np.array([arm.aw_aipw_se for arm in arms], dtype=float)
    chances = {arm.arm: arm.probability_best for arm in arms if arm.probability_best is not None}
    if not chances and errors.all():  # there is no design, so the prior is flat
        found = probability_highest(means[None], errors[None] ** 2)[0].tolist()
        chances = dict(zip((arm.arm for arm in arms), found, strict=True))
    leader, rival = np.argsort(-means, kind="stable")[:2]
    mean, error = float(means[leader]), float(errors[leader])
    tied = mean - means[rival] <= np.hypot(error, errors[rival])
    best = Best(arms[leader].arm, chances, sign * mean, None, None, None, 1 - alpha)
    if tied:
        best = replace(best, tied_with=arms[rival].arm)
    if not error or too_rare(study, leader):
        return best

    def reward(working: float) -> float:
        return float(np.clip(sign * working, *study.bounds))

    if tied:  # the hybrid estimate would fall far below the leader's own data
        reach = _band(len(arms), alpha) * error
        ends = [mean - reach, mean + reach]
    else:
        estimate, *ends = hybrid(means, error, alpha)
        best = replace(best, estimate=reward(estimate))
    low, high = sorted(map(reward, ends))
    return replace(best, low=low, high=high)


def _band(arms: int, alpha: float) -> float:
    """The 1 − α quantile of the largest of so many absolute normals."""
    return float(ndtri((1 + (1 - alpha) ** (1 / arms)) / 2))


def hybrid(means: Floats, error: float, alpha: float) -> tuple[float, float, float]:
    """The median-unbiased estimate of the leader's mean and its interval, by the hybrid method.

    Given its lead, the leader's estimate is normal, cut below at the runner-up's. That alone
    gives endless intervals in a close race, so it is also cut to a simultaneous band.
    """
    runner_up, leader = np.sort(means)[-2:]
    beta = alpha / 10
    band = _band(len(means), beta)
    gap = max((leader - runner_up) / error, 1e-9)

    def mean_at(share_below: float) -> float:
        def excess(z: float) -> float:
            lowest = ndtr(max(z - gap, -band))
            return float((ndtr(z) - lowest) / (ndtr(band) - lowest) - share_below)

        return float(leader - error * brentq(excess, -band, band))

    tail = (alpha - beta) / (2 * (1 - beta))
    return mean_at(0.5), mean_at(1 - tail), mean_at(tail)
