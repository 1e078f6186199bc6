"""A power that a decision rests on, measured again until it is good to about three points."""

import math
from dataclasses import replace

from scipy.special import ndtri

from analysis.mathematics.planning.budget import Budget, Replaying, study_work, within
from analysis.mathematics.planning.estimates import Estimate
from analysis.mathematics.planning.rejections import cut_offs, measure
from analysis.mathematics.planning.scenarios import better_arms
from analysis.records.design import Design

WANTED_ERROR = 0.015
"""The standard error of a power whose 95% margin is three points."""
_AIM = 0.9 * WANTED_ERROR  # the counts rest on rough figures
# With b scores beyond it, a cut-off is off by about this many of the statistic's sds over √b.
# A normal tail gives 0.4, and adaptive allocation makes tails heavier.
_TAIL = 0.5


def sharpened(
    design: Design, rough: Estimate, budget: Budget, replays: Replaying | None
) -> Estimate:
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
