"""The primary test, and the verdict with the estimate and the interval that belong to it."""

from dataclasses import replace

from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.observed import Observed
from analysis.mathematics.inference.results import Anytime, Decision
from analysis.mathematics.inference.scoring import Ranked
from analysis.mathematics.inference.study import Study, too_few
from analysis.mathematics.sealing.draws import coin
from analysis.mathematics.statistics.null import rule_for
from analysis.records.design import Design

GLOBAL = Estimate(
    note="The test is of whether all arms are equal, so no interval for one arm belongs to it. "
    'test.comparison = "pairwise" gives one.'
)


def decide(
    study: Study,
    design: Design,
    observed: Observed,
    ranked: Ranked | None,
    arm: int,
    seed: bytes | None,
) -> Decision:
    """The planned test of one arm. Without the seed there is no coin to toss."""
    test, level = design.test, design.level
    rule = rule_for(design, test.statistic)
    decision = Decision(test.statistic, test.null, design.arms[arm], None, None, None, level, rule)
    if not observed.defined(arm - 1):
        reason = f"The statistic can't be computed. {observed.reason}"
        return replace(decision, reject=False if study.simulable else None, reason=reason)
    if ranked is None:
        reason = (
            "The log contradicts the design's policy."
            if study.contradiction
            else "The null distribution needs the log's batches. Name their column with --batch."
        )
        return replace(decision, reason=reason)

    scores, null = ranked.observed[None], ranked.null
    chance = float(null.rejection_chance(scores, level, rule)[0])
    p = float(null.p_values(scores)[0])
    decision = replace(
        decision,
        p=p,
        size=null.size(level, rule),
        direction="worse" if null.side_p_values(scores)[0].argmin() else "better",
        p_verdict=p,
    )
    if (ranked.margins(level) > 0).any():
        decision = replace(decision, verdict=decision.direction)
    if not 1e-9 < chance < 1 - 1e-9:
        return replace(decision, reject=chance > 0.5)
    if seed is None:
        reason = "The rule leaves this outcome to the sealed coin, which needs the study's seed."
        return replace(decision, gamma=chance, reason=reason)
    toss = coin(seed, arm)
    return replace(decision, reject=toss < chance, gamma=chance, coin=toss)


def by_anytime(planned: Decision, anytime: Anytime, by_rule: bool) -> Decision:
    """The verdict of a study that may have ended because of how it looked.

    A stop by the rule is part of the planned test. Any other voids that test's error rate.
    """
    found = anytime.p_anytime is not None and anytime.p_anytime <= planned.level
    return replace(
        planned,
        basis="anytime",
        p_verdict=anytime.p_anytime,
        verdict=anytime.direction if found else "inconclusive",
        reject=found if by_rule else planned.reject,
        direction=anytime.direction if by_rule and found else planned.direction,
        size=planned.size if by_rule else None,
    )


def with_effect(study: Study, decision: Decision, lead: float | None, ends: Estimate) -> Decision:
    """`lead` and `ends` are in working units."""
    found = replace(ends, value=lead).reported(study)
    estimate, arm = found.value, study.log.arms.index(decision.arm)
    sd = None if too_few(study.arm_totals[0], arm) else study.pooled_sd
    return replace(
        decision,
        estimate=estimate,
        low=found.low,
        high=found.high,
        confidence=1 - decision.level,
        note=found.note,
        standardised=estimate / sd if estimate is not None and sd else None,
    )
