"""What the rewards that never came could do to each comparison. No test can see that."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.mathematics.inference.results import ArmResult, Decision, Missing
from analysis.mathematics.inference.study import Study

MODEST = 1.0
"""In sds. Those who leave because they are unhappy can differ by this much."""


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
