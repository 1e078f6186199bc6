"""The verdict in one sentence, and what a reader needs so as not to misread it.

Its p-value, estimate and interval all come from one Decision, so they can't disagree.
"""

from collections.abc import Iterator

from analysis.mathematics.inference.faults import (
    REPEATED_PEOPLE,
    SHARED_DRAWS,
    WRONG_GUESSES,
    claims_error_rate,
)
from analysis.mathematics.inference.nominal import OUTSIDE
from analysis.mathematics.inference.results import Decision, Results
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.blocks import Tone, Verdict
from analysis.presentation.layout.formats import (
    count,
    error_rate,
    exact,
    listing,
    p_phrase,
    p_value,
    quoted,
)
from analysis.presentation.report import names
from analysis.presentation.report.names import leading_estimates, reward_scale, with_interval

_OPEN = "The study is still open, so no verdict is final."
_NOT_APART = (*SHARED_DRAWS, *REPEATED_PEOPLE)


def verdict(results: Results) -> Verdict:
    """The top of every summary and report."""
    if not results.primary:
        return _exploratory(results)
    lead = leading(results)
    if lead.fault:
        return _set_aside(results, lead)
    if lead.p_verdict is None:
        sentence = "The study is inconclusive, because its primary test can't be computed."
        if results.still_open:
            sentence = f"{_OPEN} Its primary test can't be computed yet."
        return Verdict(sentence, [lead.reason or "The data are too few.", *_empty(results, lead)])
    paragraphs = (
        [
            *_ending(results, lead),
            *_test(results, lead),
            *_guarantee(results, lead),
            *_beside(results, lead),
        ],
        _count_rule(results),
        _reading(results, lead),
        _without_excluded(results, lead),
    )
    doubtful = results.still_open or _fragile(results) or not claims_error_rate(results, lead)
    sound = lead.verdict != "inconclusive" and not doubtful
    tone: Tone = "positive" if sound else "neutral"
    return Verdict(_sentence(results, lead), list(filter(None, map(" ".join, paragraphs))), tone)


def leading(results: Results) -> Decision:
    """The arm that the verdict's figures are about: the best that did better, if any did."""
    return min(results.primary, key=lambda one: _precedence(results, one))


def by_evidence(results: Results) -> list[str]:
    """The tested arms, the verdict's first; without a verdict, from the most sampled."""
    if results.primary:
        return [one.arm for one in sorted(results.primary, key=lambda d: _precedence(results, d))]
    return [arm.arm for arm in sorted(results.arms[1:], key=lambda arm: -arm.n)]


def pairwise(results: Results, one: Decision) -> bool:
    """Whether the verdict is about this arm and the control, not about all the arms together."""
    chosen = results.design is not None and results.design.test.comparison == "pairwise"
    return chosen or one.basis == "anytime" or len(results.arms) == 2


def guessed_wrong(results: Results) -> bool:
    """Whether the rewards were unlike those from which the sealed null was simulated."""
    return any(notice.code in WRONG_GUESSES for notice in results.warnings)


def _precedence(results: Results, one: Decision) -> tuple[int, float, float]:
    sign = 1 if results.higher_is_better else -1
    gain = sign * (one.estimate or 0)
    p = 2.0 if one.p_verdict is None else one.p_verdict
    if one.verdict == "better":
        return 0, -gain, p
    return 1 if one.verdict == "worse" else 2 if one.fault else 3, p, -abs(gain)


def _set_aside(results: Results, lead: Decision) -> Verdict:
    """For a study whose test can't be trusted, by what the warnings found."""
    if lead.fault in SHARED_DRAWS:
        sentence = "There is no verdict, because the arms were not drawn as the design says."
    else:
        whose = f" for {quoted(lead.arm)}" * (len(results.primary) > 1)
        sentence = (
            f"The study is inconclusive: the finding of its primary test{whose} "
            f"({p_phrase(lead.p, lead.level)}) does not survive a fault in the data."
        )
    return Verdict(
        sentence, [f"{lead.reason} No false-positive rate is claimed; see the warnings."]
    )


def _exploratory(results: Results) -> Verdict:
    details = [
        "Every figure here is exploratory. Given the study's design, Armwise also runs tests that "
        "allow exactly for the adaptive allocation."
    ]
    match leading_estimates(results):
        case _ if any(notice.code in _NOT_APART for notice in results.warnings):
            details.insert(
                0,
                "The rows are not independent of one another, as the warnings explain, so the "
                "intervals and p-values below overstate the evidence and should not be quoted.",
            )
        case [effect]:
            details.insert(
                0,
                f"The mean reward of {quoted(effect.arm)} minus that of "
                f"{quoted(results.arms[0].arm)} is {with_interval(effect, reward_scale(results))}."
                + f" {effect.note}"
                * bool(effect.note),
            )
    return Verdict(
        "There is no verdict, because without a design no test was fixed in advance.", details
    )


def _sentence(results: Results, lead: Decision) -> str:
    figures = p_phrase(lead.p_verdict, lead.level)
    if lead.estimate is not None:
        kind = f"{'adjusted ' * bool(lead.covariates)}difference in {names.measure(results)}s"
        figures = f"{kind} {with_interval(lead, reward_scale(results))}; {figures}"
    found = [one for one in results.primary if one.verdict != "inconclusive"]
    if len(results.primary) > 1 and len(found) != 1:
        figures = f"{'for' if found else 'closest was'} {quoted(lead.arm)}: {figures}"
    doubt = ""
    if fragile := _fragile(results):
        whose = f"the finding for {listing(fragile, 3)}"
        if len(fragile) == len(found):
            whose = "this finding" if len(found) == 1 else "these findings"
        doubt = f", but missing rewards could undo {whose}"
    claim = f"{_claim(results, lead)} ({figures}){doubt}."
    # A log that is short of its plan doesn't say whether more is to come.
    unknown = results.stopped_early and not (results.closing or results.provenance.fingerprint)
    if not (results.still_open or unknown):
        return claim
    claim = claim.replace("The", "the", 1) if claim.startswith("The") else claim
    return f"{_OPEN} So far, {claim}" if results.still_open else f"If it has ended here, {claim}"


def _claim(results: Results, lead: Decision) -> str:
    control = quoted(results.arms[0].arm)
    if lead.verdict == "inconclusive":
        subject = quoted(lead.arm) if len(results.primary) == 1 else "any arm"
        two_sided = results.design is not None and results.design.test.two_sided
        relation = "differs from" if two_sided else "does better than"
        return f"The study is inconclusive: it does not show that {subject} {relation} {control}"
    ranked = sorted(results.primary, key=lambda one: _precedence(results, one))
    sides = {
        side: listing(arms, 4)
        for side in ("better", "worse")
        if (arms := [quoted(one.arm) for one in ranked if one.verdict == side])
    }
    if not pairwise(results, lead):
        words = {"better": "in favour of", "worse": "against"}
        pointers = " and ".join(f"{words[side]} {arms}" for side, arms in sides.items())
        return f"The {len(results.arms)} arms are not all equal, with evidence {pointers}"
    first, *second = (f"{arms} did {side}" for side, arms in sides.items())
    return ", and ".join([f"{first} than {control}", *second])


def _fragile(results: Results) -> list[str]:
    found = {one.arm for one in results.primary if one.verdict != "inconclusive"}
    return [quoted(gap.arm) for gap in results.missing if gap.fragile and gap.arm in found]


def _ending(results: Results, lead: Decision) -> Iterator[str]:
    """How a study that fell short of its plan came to end, which settles what test decides."""
    closing, design = results.closing, results.design
    if design is None or not (results.stopped_early or lead.basis == "anytime"):
        return
    reached = f"{results.participants:,} of the {design.participants:,} planned rewards"
    if closing and closing.by == "rule":
        yield f"The design's stopping rule closed the study at {reached}."
    elif lead.basis == "anytime" and lead.size is not None:
        yield "The design's stopping rule was met in these data."
    elif not results.stopped_early and results.participants > design.participants:
        yield (
            f"The study went on past its plan, to {results.participants:,} rewards where "
            f"{design.participants:,} were planned, so the results may have swayed when it ended."
        )
    elif closing and closing.reason:
        yield (
            f"The study was closed by hand at {reached}, for a reason declared to have nothing to "
            f"do with the results: {quoted(closing.reason)}."
        )
        if lead.basis == "planned":
            yield "If that is so, the planned test holds."
    elif closing:
        yield (
            f"The study was closed by hand at {reached} with no reason declared, so the results "
            "may have swayed the choice."
        )
    else:
        yield f"These data end at {reached}."


def _test(results: Results, lead: Decision) -> Iterator[str]:
    sides, planned = names.sides(results), names.planned_test(results)
    if lead.basis == "planned":
        adjusted = f", adjusted for {listing(lead.covariates)}" * bool(lead.covariates)
        yield f"The verdict comes from the primary test: {planned}, {sides}{adjusted}."
        return
    yield (
        f"The verdict therefore comes from the {sides} anytime test, which stays valid "
        "whenever a study stops."
    )


def _beside(results: Results, lead: Decision) -> Iterator[str]:
    if lead.basis == "anytime" and lead.p is None:
        yield f"The planned test, {names.planned_test(results)}, can't be computed."
    elif lead.basis == "anytime":
        whose = f" for {quoted(lead.arm)}" * (len(results.primary) > 1)
        yield (
            f"The planned test, {names.planned_test(results)}, has "
            f"{p_phrase(lead.p, lead.level)}{whose}; it does not decide."
        )


def _guarantee(results: Results, lead: Decision) -> Iterator[str]:
    """The false-positive rate of the verdict, which asks p ≤ level whatever the design's rule."""
    assert results.design is not None
    several = len(results.primary) > 1
    if several:
        yield f"With {len(results.primary)} arms to test, each needs p ≤ {lead.level:.3g}."
    if not claims_error_rate(results, lead):
        yield "No false-positive rate is claimed, for the reasons given in the warnings."
    elif lead.size is not None:
        alpha = f"{exact(100 * results.design.test.alpha)}%"
        subject = "The chance of any false finding" if several else "The false-positive rate"
        sharp = f"held to {alpha} if {'no arm changes any' if several else 'the arm changes no'}"
        sharp += "body's reward"
        if lead.basis == "planned" and lead.null == "sealed":
            yield f"{subject} is held to {alpha} if rewards behave as the design assumed."
        elif several and lead.basis == "planned" and pairwise(results, lead):
            proviso = (
                "" if STATISTICS[lead.statistic].studentised else " if all arms have one spread"
            )
            yield f"{subject} is held to about {alpha}{proviso}."
        elif lead.basis == "anytime" or STATISTICS[lead.statistic].studentised:
            yield f"{subject} is {sharp}, and to about {alpha} if only the means are equal."
        else:
            yield f"{subject} is {sharp}, but can be higher if only the means are equal."


def _count_rule(results: Results) -> Iterator[str]:
    """Where the design's rule for the AP count and the p-value part ways."""
    planned = [one for one in results.primary if one.basis == "planned" and one.p is not None]
    if borderline := [one for one in planned if one.gamma is not None]:
        one = min(borderline, key=lambda one: not one.reject)
        whose = f" of {quoted(one.arm)}" * (len(results.primary) > 1)
        yield (
            f"The AP count{whose} landed on the borderline, where the design's rule rejects by a "
            f"sealed coin, with probability {p_value(one.gamma, one.coin)}."
        )
        if one.coin is None:
            yield "These data come without that coin."
        else:
            yield f"The coin {'rejected' if one.reject else 'did not reject'}."
        yield "A coin is not evidence, so the verdict follows the p-value."
    elif lenient := [one for one in planned if one.reject and one.verdict == "inconclusive"]:
        one = lenient[0]
        rate = f", at a false-positive rate of {error_rate(one.size)}" * (one.size is not None)
        yield (
            f"No AP count in this design is rare enough to give p ≤ {one.level:.3g}. Its “paper” "
            f"rule rejects at the most extreme count anyway{rate}, and does so here. The verdict "
            "follows the p-value."
        )


def _reading(results: Results, lead: Decision) -> Iterator[str]:
    if lead.estimate is not None and not results.higher_is_better:
        yield "Lower rewards are better, so a negative difference favours the arm."
    if lead.note and lead.note.startswith(OUTSIDE):
        yield OUTSIDE
    if empty := list(_empty(results, lead)):
        yield from empty
    elif lead.verdict == "inconclusive":
        yield "This is not evidence that the arms are alike: the study may have missed an effect."
    elif not pairwise(results, lead):
        yield (
            f"That the arms differ does not by itself show that {quoted(lead.arm)} does "
            f"{lead.verdict} than the control, {quoted(results.arms[0].arm)}."
        )
    elif lead.basis == "anytime":
        yield "An estimate tends to overstate when a study stops on a strong result."
    elif len(results.primary) > 1:
        yield f"The estimate tends to overstate, since {quoted(lead.arm)} is picked by its result."
    if lead.basis == "planned" and lead.null == "sealed" and guessed_wrong(results):
        key = (lead.statistic, lead.arm)
        p = next(test.p_replay for test in results.tests if (test.statistic, test.arm) == key)
        yield "The sealed null rests on the design's guesses, which were off."
        if p is not None:
            yield f"By replay, which needs none, the same statistic has {p_phrase(p, lead.level)}."


def _empty(results: Results, lead: Decision) -> Iterator[str]:
    for arm in results.arms:
        if not arm.n and arm.arm in (results.arms[0].arm, lead.arm) and results.participants:
            yield f"No reward came from {quoted(arm.arm)}, so nothing here compares it."


def _without_excluded(results: Results, lead: Decision) -> Iterator[str]:
    other = results.without_excluded
    if other is None or not other.primary or not results.excluded_rewards:
        return
    people = count(results.excluded_rewards, "excluded participant")
    again = next(one for one in other.primary if one.arm == lead.arm)
    yield f"The verdict keeps the {people} in."
    if again.p_verdict is None:
        yield f"Without them the test {'is set aside' if again.fault else 'has no value'}."
        return
    same = [one.verdict for one in other.primary] == [one.verdict for one in results.primary]
    outcome = "is the same" if same else "changes"
    yield f"Without them it {outcome} ({p_phrase(again.p_verdict, again.level)})."
    if STATISTICS[again.statistic].discrete and again.basis == "planned":
        yield "AP counts the probabilities that were used, which no exclusion can change."
