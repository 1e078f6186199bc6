"""Descriptions of a study: each arm's figures, and the histograms that the report draws."""

import math

import numpy as np

from analysis.mathematics.inference.nominal import aw_aipw_means
from analysis.mathematics.inference.observed import observe
from analysis.mathematics.inference.results import ArmResult, Histogram
from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics import ESTIMATOR
from analysis.records.arrays import Floats
from analysis.records.log import STATUSES

_BINS = 50
_WHOLE_BINS = 100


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
