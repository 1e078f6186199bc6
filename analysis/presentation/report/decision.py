"""The verdict in one sentence, and what a reader needs so as not to misread it.

Its p-value, estimate and interval all come from one Decision, so they can't disagree.
"""

from collections.abc import Iterator

from analysis.mathematics.inference.results import Decision, Results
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
from analysis.presentation.report.estimates import leading_estimates, reward_scale, with_interval

# The warnings that undo a sealed null's error rate, and those that undo any test's.
_WRONG_GUESSES = {"mean_differs", "spread_differs", "drift", "lag_differs", "dropout_far"}
_BAD_CONDUCT = {"dropout_differs", "counts_contradict_probabilities", "spreads_differ"}


def verdict(results: Results) -> Verdict:
    """The top of every summary and report."""
    if not results.primary:
        return _exploratory(results)
    lead = leading(results)
    if lead.p_verdict is None:
        sentence = "The study is inconclusive, because its primary test can't be computed."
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
    sound = lead.verdict != "inconclusive" and not (_voided(results, lead) or _fragile(results))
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
    return any(notice.code in _WRONG_GUESSES for notice in results.warnings)


def _precedence(results: Results, one: Decision) -> tuple[int, float, float]:
    sign = 1 if results.higher_is_better else -1
    gain = sign * (one.estimate or 0)
    p = 2.0 if one.p_verdict is None else one.p_verdict
    if one.verdict == "better":
        return 0, -gain, p
    return 1 if one.verdict == "worse" else 2, p, -abs(gain)


def _exploratory(results: Results) -> Verdict:
    details = [
        "Every figure here is exploratory. Given the study's design, Armwise also runs tests that "
        "allow exactly for the adaptive allocation."
    ]
    match leading_estimates(results):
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
    return f"{_claim(results, lead)} ({figures}){doubt}."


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
    sides = "two" if results.design and results.design.test.two_sided else "one"
    planned = names.planned_test(results)
    if lead.basis == "planned":
        adjusted = f", adjusted for {listing(lead.covariates)}" * bool(lead.covariates)
        yield f"The verdict comes from the primary test: {planned}, {sides}-sided{adjusted}."
        return
    yield (
        f"The verdict therefore comes from the {sides}-sided anytime test, which stays valid "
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


def _voided(results: Results, lead: Decision) -> bool:
    if any(notice.code in _BAD_CONDUCT for notice in results.warnings):
        return True
    sealed = lead.null == "sealed"
    return lead.basis == "planned" and (lead.size is None or (sealed and guessed_wrong(results)))


def _guarantee(results: Results, lead: Decision) -> Iterator[str]:
    """The false-positive rate of the verdict, which asks p ≤ level whatever the design's rule."""
    assert results.design is not None
    several = len(results.primary) > 1
    if several:
        yield f"With {len(results.primary)} arms to test, each needs p ≤ {lead.level:.3g}."
    if _voided(results, lead):
        yield "No false-positive rate is claimed, for the reasons given in the warnings."
    elif lead.size is not None:
        alpha = f"{exact(100 * results.design.test.alpha)}%"
        if lead.basis == "planned" and lead.null == "sealed":
            alpha += " if rewards behave as the design assumed"
        approximate = several and lead.basis == "planned" and pairwise(results, lead)
        subject = "The chance of any false finding" if several else "The false-positive rate"
        yield f"{subject} is held to {'about ' * approximate}{alpha}."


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
    if other is None or not other.primary:
        return
    people = count(sum(results.exclusions.values()), "excluded participant")
    again = next(one for one in other.primary if one.arm == lead.arm)
    yield f"The verdict keeps the {people} in."
    if again.p_verdict is None:
        yield "Without them the test can't be computed."
        return
    same = [one.verdict for one in other.primary] == [one.verdict for one in results.primary]
    outcome = "is the same" if same else "changes"
    yield f"Without them it {outcome} ({p_phrase(again.p_verdict, again.level)})."
    if again.statistic == "ap" and again.basis == "planned":
        yield "AP counts the probabilities that were used, which no exclusion can change."
