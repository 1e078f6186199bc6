"""What describes a study: each arm's figures, the best arm, missing rewards and histograms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from analysis.mathematics.inference.nominal import aw_aipw_means, observe, too_rare
from analysis.mathematics.inference.results import ArmResult, Best, Decision, Histogram, Missing
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies.priors.gaussian import probability_highest
from analysis.mathematics.statistics import ESTIMATOR
from analysis.records.arrays import Floats
from analysis.records.log import STATUSES

_BINS = 50
_WHOLE_BINS = 100

MODEST = 1.0
"""In sds. Those who leave because they are unhappy can differ by this much."""

FEWEST = 5
"""No leader is named while any arm has fewer rewards."""


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def arm_results(study: Study) -> tuple[ArmResult, ...]:
    log, prior = study.log, study.setting.prior
    counts, sums, squares = study.arm_totals
    best = np.full((1, len(counts)), np.nan)
    if prior is not None and not study.personal:
        best = prior.probability_best(counts[None], sums[None])
    means, errors = aw_aipw_means(study, observe(study, ESTIMATOR))
    excluded = np.bincount(log.arm[list(log.exclusions)], minlength=len(counts))
    statuses = np.zeros((len(counts), len(STATUSES)), dtype=int)
    np.add.at(statuses, (log.arm, log.status), 1)
    return tuple(
        ArmResult(
            arm=name,
            n=int(counts[k]),
            mean=finite(study.scale.to_reward(study.arm_means[k])),
            sd=math.sqrt(squares[k] / (counts[k] - 1)) if counts[k] > 1 else None,
            probability_best=finite(best[0, k]),
            aw_aipw=finite(study.scale.to_reward(means[k])),
            aw_aipw_se=finite(errors[k]),
            assigned=int(statuses[k].sum()),
            statuses=dict(zip(STATUSES, statuses[k].tolist(), strict=True)),
            excluded=int(excluded[k]),
        )
        for k, name in enumerate(log.arms)
    )


def reward_histograms(study: Study) -> tuple[Histogram, ...]:
    rewards, arms = study.log.reward[study.counted], study.log.arm[study.counted]
    if not len(rewards):
        return ()
    low, high = float(rewards.min()), float(rewards.max())
    whole = not (rewards % 1).any()
    ends = study.bounds
    if whole and ends[1] - ends[0] <= 20:  # show the whole of a rating scale, unused points too
        low, high = min(low, math.ceil(ends[0])), max(high, math.floor(ends[1]))
    bins = int(np.clip(math.sqrt(len(rewards)), 8, 40))
    edges = _edges(low, high, whole, max(bins, 21) if whole else bins)
    return tuple(_histogram(rewards[arms == k], edges) for k in range(len(study.log.arms)))


def null_histogram(table: Floats, observed: float, whole: bool) -> Histogram:
    """Of a sorted table. Long tails are cut, further out if that brings the observed in view."""
    values = table[np.isfinite(table)]
    if not len(values):
        values = np.array([observed])
    if whole:  # the evidence rule ranks equal counts by a fraction
        values = np.round(values)
    low, high = float(values[0]), float(values[-1])
    if not whole:
        first, third = np.quantile(values, [0.25, 0.75])
        reach = 4 * (third - first) or high - low
        low, high = max(low, first - reach), min(high, third + reach)
        if low - reach <= observed <= high + reach:
            low, high = min(low, observed), max(high, observed)
    return _histogram(values, _edges(low, high, whole, _WHOLE_BINS if whole else _BINS))


def _edges(low: float, high: float, whole: bool, bins: int) -> Floats:
    if whole:  # every bin holds the same number of whole values
        width = math.ceil((high - low + 1) / bins)
        return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1.0)
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        margin = max(0.5, 1e-9 * abs(low))
        return np.array([low - margin, high + margin])
    return np.linspace(low, high, bins + 1)


def _histogram(values: Floats, edges: Floats) -> Histogram:
    counts, _ = np.histogram(values, edges)
    below, above = int((values < edges[0]).sum()), int((values > edges[-1]).sum())
    return Histogram(tuple(edges.tolist()), tuple(counts.tolist()), below, above)


def missing_rewards(
    study: Study, arms: Sequence[ArmResult], primary: Sequence[Decision]
) -> Iterator[Missing]:
    log = study.log
    lost = np.bincount(log.arm[~log.rewarded], minlength=len(arms))
    if not lost.any():
        return
    shares = lost / np.maximum(lost + study.arm_totals[0], 1)
    for place, hypothesis in enumerate(study.hypotheses):
        reference, arm = hypothesis.pair
        tipping = in_sds = None
        decision, exposed = primary[place] if primary else None, shares[reference] + shares[arm]
        if decision and decision.verdict != "inconclusive" and exposed:
            # The finding goes when the interval's nearer end reaches 0.
            ends = [abs(end) for end in (decision.low, decision.high) if end is not None]
            if ends:
                tipping = float(min(ends) / exposed)
                in_sds = tipping / study.pooled_sd if study.pooled_sd else None
        ranges = [_range(study, arms[k], float(shares[k])) for k in (reference, arm)]
        low = high = None
        if ranges[0] and ranges[1]:
            low, high = ranges[1][0] - ranges[0][1], ranges[1][1] - ranges[0][0]
        fragile = in_sds is not None and in_sds < MODEST
        counts = int(lost[arm]), int(lost[reference])
        yield Missing(hypothesis.name, *counts, tipping, in_sds, fragile, low, high)


def _range(study: Study, arm: ArmResult, share: float) -> tuple[float, float] | None:
    """The arm's mean if all its missing had the lowest reward, and if all had the highest."""
    mean = arm.mean if arm.aw_aipw is None else arm.aw_aipw
    low, high = study.bounds
    if study.design is None or mean is None or np.isinf(high - low):
        return None
    return mean + share * (low - mean), mean + share * (high - mean)


def claims(study: Study) -> str:
    """Which null hypothesis each kind of p-value tests."""
    design, arms = study.design, len(study.log.arms)
    if study.setting.sides == 2:
        alternative = "that the arm differs from the control in either direction"
    else:
        better = "higher" if study.scale.sign == 1 else "lower"
        alternative = f"that the arm gives {better} rewards than the control"
    nominal = "A nominal p-value tests, approximately, that the arm and the control have one mean."
    if design is None:
        several = " None is adjusted for the number of arms." if arms > 2 else ""
        return f"{nominal} The alternative is {alternative}.{several}"
    which = "both arms" if arms == 2 else f"all {arms} arms"
    if design.pairwise:
        return (
            "A replay p-value tests, approximately, that everyone would have given the same reward "
            "in this arm as in the control, whatever the other arms do. A sealed p-value tests "
            f"that {which} have the reward distribution given in the design, so a difference in "
            f"another arm can make it small. {nominal} The alternative is {alternative}."
        )
    text = (
        f"A sealed p-value tests that {which} have the reward distribution given in the design. "
        f"A replay p-value tests that everyone would have given the same reward, at the same time, "
        f"in {which}. {nominal} The alternative is {alternative}."
    )
    if arms == 2:
        return text
    return (
        f"{text} With several arms, a small sealed or replay p-value is thus evidence that the "
        "arms are not all equal. It does not by itself show that this arm beats the control: "
        "a difference in another arm can produce it."
    )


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
