"""How a study is analysed, in words, for the methods and the preregistration alike."""

from analysis.mathematics.statistics import ESTIMATOR, STATISTICS
from analysis.presentation.layout.formats import count, exact, listing
from analysis.presentation.report.protocol import Sentences, Tense
from analysis.presentation.report.references import cite
from analysis.records.design import Design

_RULES = {
    "evidence": "Equal counts are ranked by the arm's final probability of being best.",
    "coin": "At its borderline value the test rejects by a coin fixed in advance; such a rejection "
    "is reported as inconclusive.",
    "paper": "The test rejects at the most extreme count even where p exceeds the level; such a "
    "rejection is reported as inconclusive.",
    "strict": "The test rejects when p is at or below the level.",
}


def primary_test(design: Design, tense: Tense, draws: int | None, sealed: bool) -> Sentences:
    """`draws` is the size of its null distribution, if that is known."""
    test = design.test
    statistic = STATISTICS[test.statistic]
    yield (
        f"The primary test {tense.was} {'two' if test.two_sided else 'one'}-sided at α = "
        f"{exact(test.alpha)}, with {statistic.title} as its statistic."
    )
    yield cite(statistic.sentence(design), *statistic.references)
    if statistic.discrete:
        yield _RULES[test.rule]
    if test.null == "replay":
        times = f" {'up to ' * design.pairwise}{draws:,} times" if draws else ""
        yield cite(
            f"The p-value {tense.was} found by replay, a randomisation test: the allocation "
            f"{tense.was} run again{times}, with the rewards, their order and their timing held "
            "fixed.",
            "simon2011",
        )
        if design.pairwise:
            yield cite(
                f"Replaying {tense.was} allowed to end early for an arm far from a finding, with a "
                "p-value that stays exact.",
                "besag1991",
            )
    else:
        when = "before the first participant" if sealed else "after the study"
        studies = f"{draws or test.simulations:,} studies"
        yield (
            f"The p-value {tense.was} found by comparison with {studies} simulated {when}, "
            f"under the same allocation with {_null_model(design)}."
        )
    if len(design.arms) > 2:
        against = "the hypothesis that all arms are equal"
        if test.comparison == "pairwise":
            against = "the control, with the other arms' effects held at their estimates"
        yield cite(
            f"Each of the {len(design.arms) - 1} other arms {tense.was} tested against "
            f"{against}, at a level of {design.level:.3g} by Šidák's correction.",
            "sidak1967",
        )


def adjustment(tense: Tense, covariates: list[str]) -> Sentences:
    if covariates:
        yield cite(
            f"The test and the estimate {tense.were} adjusted for "
            f"{listing(covariates, len(covariates))}, by scoring the residuals of a regression "
            "that is blind to the arm.",
            "rosenbaum2002",
        )
        yield (
            f"A missing covariate {tense.was} given the overall mean and an indicator. A level or "
            f"an indicator that marks fewer than five people {tense.was} left out."
        )


def estimation(tense: Tense, design: Design | None) -> Sentences:
    why = "since plain means are biased under adaptive allocation."
    if design is not None and design.test.statistic == ESTIMATOR:
        yield f"Effects {tense.were} estimated by AW-AIPW too, {why}"
    else:
        yield cite(
            f"Effects {tense.were} estimated by adaptively weighted augmented inverse-probability "
            f"weighting (AW-AIPW), {why}",
            *STATISTICS[ESTIMATOR].references,
        )


def sealed_tests(design: Design, tense: Tense, sealed: bool) -> Sentences:
    when = "before the first participant" if sealed else "after the study"
    yield cite(
        f"The Allocation Probability (AP) test, batched least squares (BOLS) and AW-AIPW "
        f"{tense.were} compared with null distributions simulated {when}.",
        *(key for one in STATISTICS.values() if one.headline for key in one.references),
    )
    if design.test.null != "sealed":
        yield f"That simulation assumes {_null_model(design)}."
    yield "Tests other than the primary one are not corrected for their number."


def anytime(tense: Tense) -> Sentences:
    yield cite(
        f"An anytime p-value {tense.was} computed for each arm, by betting on each assignment "
        "at its logged probability; it stays valid however often the data are looked at.",
        "ramdas2023",
    )


def best_arm(tense: Tense) -> Sentences:
    yield cite(
        f"The leading arm's mean {tense.was} corrected for its having been picked as the "
        "leader, by the hybrid method for inference on winners, unless it leads by under one "
        "standard error.",
        "andrews2024",
    )


def secondary(tense: Tense) -> Sentences:
    yield cite(
        f"Secondary outcomes {tense.were} tested two-sided, with Holm's correction over all "
        "outcomes and arms.",
        "holm1979",
    )


def _null_model(design: Design) -> str:
    reward = design.reward
    if reward.pilot:
        model = f"every arm's rewards resampled from {count(len(reward.pilot), 'pilot value')}"
    elif reward.kind == "binary":
        model = f"a rate of {exact(reward.mean)} in every arm"
    else:
        model = (
            f"normal rewards of mean {exact(reward.mean)} and standard deviation "
            f"{exact(reward.sd)} in every arm"
        )
    if design.pacing != "wait" and (design.crowd.lag or design.crowd.dropout):
        model += (
            f", rewards lagging by {count(design.crowd.lag, 'participant')} and "
            f"{exact(100 * design.crowd.dropout)}% dropout"
        )
    return model
