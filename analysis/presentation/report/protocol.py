"""How a study is run and analysed, in words: as it was, or as it will be, to preregister."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.policies.allocation import describe
from analysis.mathematics.statistics import ESTIMATOR, STATISTICS
from analysis.presentation.layout.blocks import Cited, Facts
from analysis.presentation.layout.formats import count, exact, listing, quoted
from analysis.presentation.report.references import cite
from analysis.records.design import Design

Sentences = Iterator[str | Cited]
_OUTCOME_KINDS = {"number": "a number", "binary": "yes or no", "text": "free text, not tested"}

_RULES = {
    "evidence": "Equal counts are ranked by the arm's final probability of being best.",
    "coin": "At its borderline value the test rejects by a coin fixed in advance; such a rejection "
    "is reported as inconclusive.",
    "paper": "The test rejects at the most extreme count even where p exceeds the level; such a "
    "rejection is reported as inconclusive.",
    "strict": "The test rejects when p is at or below the level.",
}


@dataclass(frozen=True)
class Tense:
    """Whether a text looks back on the study or ahead to it."""

    was: str
    were: str


PAST, FUTURE = Tense("was", "were"), Tense("will be", "will be")


def conditions(design: Design, tense: Tense) -> Sentences:
    control, *others = map(quoted, design.arms)
    if design.arms[0].lower() != "control":
        control += " (the control)"
    yield (
        f"Each participant {tense.was} randomly assigned to one of {len(design.arms)} conditions "
        f"(arms): {listing([control, *others], 12)}."
    )


def wording(design: Design) -> Iterator[Facts]:
    """What each arm shows, as the design has it."""
    links = design.page.links if design.page else {}
    items = []
    for arm in design.arms:
        content = dict(design.content.get(arm, {}))
        if arm in links:
            content["link"] = links[arm]
        if content:
            items.append((arm, "\n".join(map(_shown, content, content.values()))))
    if items:
        yield Facts(items)


def outcome(design: Design, tense: Tense) -> Sentences:
    reward, page = design.reward, design.page
    if reward.kind == "binary":
        kind = "yes (1) or no (0)"
    elif reward.min is not None and reward.max is not None:
        kind = f"a number from {exact(reward.min)} to {exact(reward.max)}"
    else:
        kind = "a number"
    better = "higher" if reward.higher_is_better else "lower"
    yield f"The primary outcome, called the reward, {tense.was} {kind}; {better} is better."
    if page and page.question:
        ends = ""
        if page.low_label and page.high_label:
            ends = f", from {quoted(page.low_label)} to {quoted(page.high_label)}"
        yield f"It {tense.was} the answer to {quoted(page.question)}{ends}."
    elif page and (items := page.reward_items):
        asked = [quoted(item.text) + " (reversed)" * item.reversed for item in items]
        what = "answer" if len(items) == 1 else "mean of the answers"
        yield f"It {tense.was} the {what} to {listing(asked, len(asked))}."
    if reward.on_timeout is not None and design.reward_timeout is not None:
        yield (
            f"Anyone with no reward within {_duration(design.reward_timeout)} "
            f"{tense.was} given a reward of {exact(reward.on_timeout)}, and no reward "
            f"{tense.was} used for allocation before the end of that time."
        )


def other_measures(design: Design, tense: Tense) -> Sentences:
    covariates = [
        name if levels == "number" else f"{name} ({', '.join(map(quoted, levels))})"
        for name, levels in design.covariates.items()
    ]
    if covariates:
        yield (
            f"The following {tense.were} recorded before assignment, as covariates: "
            f"{listing(covariates, len(covariates))}."
        )
    outcomes = [f"{name} ({_OUTCOME_KINDS[k]})" for name, k in design.outcomes.items()]
    if outcomes:
        subject = f"outcome {tense.was}" if len(outcomes) == 1 else f"outcomes {tense.were}"
        yield f"The secondary {subject} {listing(outcomes, len(outcomes))}."


def allocation(design: Design, tense: Tense) -> Sentences:
    policy = design.policy
    kind = POLICIES[policy.kind]
    if not design.adapts:
        yield f"Allocation {tense.was} equal. {kind.sentence(design)}"
        return
    yield cite(
        f"Allocation {tense.was} adaptive: participants {tense.were} assigned in batches, with "
        f"probabilities that depend on the rewards so far, by {_lowered(kind.title)}.",
        *kind.references,
    )
    yield describe(design)
    if design.reward.kind == "binary":
        model = "a Beta({}, {}) prior on each arm's rate".format(*map(exact, policy.beta_prior))
    else:
        model = (
            f"a normal prior on each arm's mean (mean {exact(policy.prior_mean)}, variance "
            f"{exact(policy.prior_variance)}) and a reward standard deviation taken as "
            f"{exact(design.reward.sd)}"
        )
    yield f"Posteriors {tense.were} computed with {model}."
    if policy.burn_in:
        first = (
            f"batch {tense.was}"
            if policy.burn_in == 1
            else f"{policy.burn_in:,} batches {tense.were}"
        )
        yield f"The first {first} allocated equally."
    if policy.floor == "decaying":
        yield (
            f"In batch t, counted from 0, no arm's probability {tense.was} allowed below "
            f"a floor of (t + 1)^-0.7 / {len(design.arms)}."
        )
    elif policy.floor:
        yield f"No arm's probability {tense.was} allowed below a floor of {exact(policy.floor)}."
    else:
        yield f"No lower limit {tense.was} set on an arm's probability."


def pacing(design: Design, tense: Tense) -> Sentences:
    if design.pacing == "waves":
        yield (
            f"Each batch {tense.was} a wave: a list of people assigned together, with "
            "probabilities based on the rewards in hand at the time."
        )
    elif design.pacing == "wait":
        yield f"A batch {tense.was} opened only after the last reward of the one before."
    elif design.adapts:
        yield f"Each batch {tense.was} based on the rewards in hand at its start."
    if design.reward_timeout is not None and design.reward.on_timeout is None:
        yield (
            f"Anyone with no reward within {_duration(design.reward_timeout)} {tense.was} "
            f"counted as missing{'' if design.pacing == 'waves' else ' and replaced'}."
        )


def sample(design: Design, tense: Tense) -> Sentences:
    batches = count(design.batches, "batch", "batches")
    if design.pacing == "waves":
        batches = count(design.batches, "wave")
    yield (
        f"The planned sample {'is' if tense is FUTURE else 'was'} "
        f"{count(design.participants, 'participant')}, in {batches} of "
        f"{'about ' * (design.pacing == 'waves')}{design.batch_size:,}."
    )
    if design.test.stop_early:
        yield (
            f"The study {'will' if tense is FUTURE else 'was to'} stop early once an arm's anytime "
            f"p-value is at most {design.level / 2:.3g}, half of its level. The final test "
            "allows for this rule, so that the whole procedure keeps its false-positive rate."
        )


def _shown(key: str, value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return quoted(text) if key == "text" else f"{key}: {text}"


def _lowered(title: str) -> str:
    """A title inside a sentence, where only a name keeps its capital."""
    return (
        title if title.startswith("Thompson") or title[1:] != title[1:].lower() else title.lower()
    )


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1)):
        if seconds % length == 0:
            return count(int(seconds // length), unit)
    return f"{exact(seconds)} seconds"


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
