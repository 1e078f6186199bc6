"""Variants of a design, and how each does, to a precision that a decision can rest on."""

import math
from dataclasses import dataclass, replace
from typing import Any

from scipy.special import ndtri

from analysis.mathematics.planning.budget import Budget, Replaying, study_work, within
from analysis.mathematics.planning.rejections import better_arms, cut_offs, measure
from analysis.mathematics.planning.results import Option, Simulated
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import Design, limits, recommended, revise

_NEAR = 0.1  # to a wanted power

WANTED_ERROR = 0.015
"""The standard error of a power whose 95% margin is three points."""
_AIM = 0.9 * WANTED_ERROR  # the counts rest on rough figures
# With b scores beyond it, a cut-off is off by about this many of the statistic's sds over √b.
# A normal tail gives 0.4, and adaptive allocation makes tails heavier.
_TAIL = 0.5


@dataclass(frozen=True)
class Goal:
    """What a variant has to reach, and the false-positive rate that it may not buy that with."""

    power: float
    largest_size: float

    def met_by(self, power: float, size: float) -> bool:
        return power >= self.power and size <= self.largest_size


def variant(design: Design, **changes: Any) -> Design:
    """As `revise`, with fewer simulations to seal where the change would exceed their budget."""
    policy = design.policy.model_copy(update=changes.get("policy"))
    work = design.model_copy(update={**changes, "policy": policy}).work()
    simulations = min(design.test.simulations, int(limits.MAX_WORK / work))
    test = {**changes.pop("test", {}), "simulations": simulations}
    return revise(design, **changes, test=test)


def with_policy(design: Design, kind: str, floor: float | str = 0.0, burn_in: int = 0) -> Design:
    """A difference counts as small, for a policy that asks, if it is under the design's effect."""
    asks = "threshold" in POLICIES[kind].parameters
    threshold = (design.policy.threshold or design.test.effect) if asks else None
    policy = {"kind": kind, "floor": floor, "burn_in": burn_in, "threshold": threshold}
    return variant(design, policy=policy)


def equally_allocated(design: Design) -> Design:
    """The ordinary study, with the same covariates and stopping. LR then amounts to a z-test."""
    test = {"statistic": "lr", "null": "replay"}
    if not (design.test.stop_early or design.reward.explained):
        test |= {"null": "sealed", "comparison": "global"}
    return revise(with_policy(design, "uniform"), test=test)


def as_recommended(design: Design) -> Design | None:
    """With the recommended test, and a floor if it has none. None where that is what it has.

    Its sides and pacing stay, so that the two powers compare.
    """
    values, policy = recommended(len(design.arms)), design.policy
    del values["pacing"], values["test"]["two_sided"]
    if policy.floor or not design.adapts:
        if design.test.null == "replay" and STATISTICS[design.test.statistic].studentised:
            return None
        del values["policy"]
    return variant(design, **values)


def size_varies(design: Design) -> bool:
    """Only a count with no way to settle ties has a false-positive rate other than its level."""
    return STATISTICS[design.test.statistic].discrete and design.test.rule in ("paper", "strict")


def try_closely(design: Design, budget: Budget, goal: Goal | None = None) -> Option:
    """As `try_out`, with a power that is good to about three points, unless far from the `goal`."""
    replays = Replaying.of(design, budget, [design.test.statistic], power=True)
    rough = try_out(design, budget, replays=replays)
    if goal and abs(rough.power - goal.power) > max(3 * rough.power.se, _NEAR):
        return rough
    how = replays if design.test.null == "replay" else None
    return replace(rough, power=sharpened(design, rough.power, budget, how))


def try_out(
    design: Design, budget: Budget, rival: str | None = None, replays: Replaying | None = None
) -> Option:
    """With one arm better by the effect. The `size` is the forecast that sealing would give."""
    test, policy, scenarios = design.test, design.policy, [better_arms(design)]
    names = [test.statistic, *filter(None, [rival])]
    sealed = test.null == "sealed"
    nulls = cut_offs(design, names, budget) if sealed or size_varies(design) else {}
    replays = replays or Replaying.of(design, budget, names, power=True)
    (figures,) = measure(design, nulls if sealed else replays, scenarios, budget)
    if not (sealed or replays.pooled or test.stop_early):  # too few studies for the benefit
        figures |= measure(design, {}, scenarios, budget)[0]
    return Option(
        *(policy.kind, policy.floor, policy.burn_in),
        nulls[names[0]].size(design.level, test.rule) if size_varies(design) else design.level,
        figures[test.statistic, test.null, "each"],
        figures[rival, test.null, "each"] if rival else None,
        *(figures["share_better"], figures["regret"]),
    )


def sharpened(
    design: Design, rough: Simulated, budget: Budget, replays: Replaying | None
) -> Simulated:
    """The primary test's power with one arm better, as `rough` measured it but from more studies.

    `replays` is None for a sealed null. A design too large for the budget gets what that allows.
    """
    name, tail = design.test.statistic, design.level / design.sides
    # The nearest to one half that the power may be, where it is hardest to measure.
    power = min(max(0.5, rough - rough.se), rough + rough.se)
    if not (budget.power_work and 0 < power < 1):
        return rough
    # The variance is own² / studies + shared² / null studies, and is cheapest in that ratio.
    own = math.sqrt(power * (1 - power))
    shared = _TAIL * math.exp(-(ndtri(power) ** 2) / 2) / math.sqrt(2 * math.pi * tail)
    if replays and not replays.pooled:
        shared, each = 0.0, replays.work(design) / replays.studies
    else:
        each = study_work(design)
    # Not by `rough.se` alone, which is often too small just when the cut-off is far off.
    before = replays.studies if replays else budget.studies
    if max(rough.se, math.hypot(own, shared / 2**0.5) / math.sqrt(before)) <= WANTED_ERROR:
        return rough
    total = min(((own + shared) / _AIM) ** 2, budget.power_work / each)
    if total <= before * (3 if shared else 1):
        return rough
    studies = within(total * own / (own + shared), before, math.ceil(total))
    nulls = within(total * shared / (own + shared), budget.null_studies, 10**9)
    budget = replace(budget, studies=studies, null_studies=min(nulls, design.test.simulations))
    against = (
        replace(replays, studies=studies, pool=nulls)
        if replays
        else cut_offs(design, [name], budget)
    )
    (figures,) = measure(design, against, [better_arms(design)], budget)
    return figures[name, design.test.null, "each"]
