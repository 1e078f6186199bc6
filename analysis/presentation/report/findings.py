"""The effects, and what bears on them. Each function gives nothing where it doesn't apply."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.mathematics.inference.results import Decision, Effect, Missing, Results
from analysis.mathematics.inference.summaries import FEWEST
from analysis.presentation.layout.blocks import Paragraph, Table
from analysis.presentation.layout.formats import MISSING, count, number, p_value, quoted
from analysis.presentation.report import names, tables
from analysis.presentation.report.decision import pairwise
from analysis.presentation.report.names import (
    leading_estimates,
    reward_scale,
    with_interval,
)


def effects(results: Results, every_arm: bool = False) -> Iterator[Table]:
    """Each arm against the control, as the verdict has it."""
    shown, choice = tables.featured(results, every_arm)
    by_arm = {one.arm: one for one in leading_estimates(results)}
    estimates = [by_arm[arm] for arm in shown if arm in by_arm]
    if decisions := [one for one in estimates if isinstance(one, Decision)]:
        table = _decisions(results, decisions)
    elif others := [one for one in estimates if isinstance(one, Effect)]:
        table = _plain_effects(results, others)
    else:
        return
    title = f"{names.difference(results)} from {quoted(results.arms[0].arm)}"
    notes = [*table.notes, *tables.reasons([("", one.arm, one.note) for one in estimates])]
    table = replace(
        table,
        title=title + " (lower is better)" * (not results.higher_is_better),
        notes=[" ".join(notes), *choice],
        name="effects" + "-every-arm" * every_arm,
    )
    yield tables.tidy(table, *["Analysis"] * all(row[1] == "" for row in table.rows))


def _decisions(results: Results, decisions: Sequence[Decision]) -> Table:
    early = decisions[0].basis == "anytime"
    deciding, other = ("p, anytime", "p, planned") if early else ("p", "p, anytime")
    lines: list[tables.Line] = []
    for decision in decisions:
        versions = [("", decision)]
        if decision.unadjusted:
            versions = [("Adjusted", decision), ("Unadjusted", decision.unadjusted)]
        for label, one in versions:
            # The anytime test takes no covariates.
            beside = one.p if early else None if one.unadjusted else one.p_anytime
            if one.p_verdict is None:  # alone, it would pass for the deciding p
                beside = None
            more = {
                "d": number(one.standardised, 1),
                deciding: p_value(one.p_verdict, one.level),
                other: p_value(beside, one.level),
                "Verdict": names.verdict(one) if one is decision else "",
            }
            lines.append(([one.arm, label], one, more))
    table = tables.hypotheses(["Arm", "Analysis"], lines, reward_scale(results))
    return replace(table, notes=list(_decision_notes(results, decisions)))


def _decision_notes(results: Results, decisions: Sequence[Decision]) -> Iterator[str]:
    one, with_d = decisions[0], [each.standardised is not None for each in decisions]
    yield (
        "Differences are AW-AIPW estimates, which allow for the adaptive allocation"
        + "; d is the difference in pooled standard deviations" * any(with_d)
        + "."
    )
    if len(results.arms) > 2 and pairwise(results, one):
        yield (
            "Each row tests that arm against the control, whatever the other arms do. The "
            "intervals are widened for the number of arms."
        )
    elif len(results.arms) > 2:
        yield "Each p tests that all arms are equal: a difference in another arm can lower it."
    if any(each.estimate is None for each in decisions):
        yield "An estimate needs two rewards in both arms."
    elif not all(with_d):
        yield "The standardised difference, d, is left out where rewards are too few or all alike."
    if one.basis == "planned" and None not in (one.p_anytime, one.p_verdict):
        yield "The anytime p holds however often one looked at the data, but does not decide."
    if one.unadjusted:
        yield "The adjusted analysis decides."


def _plain_effects(results: Results, shown: Sequence[Effect]) -> Table:
    method = shown[0].method
    lines: list[tables.Line] = []
    for effect in shown:
        versions = [("", effect)]
        if method == "adjusted":
            possible = (
                e for e in results.effects if e.arm == effect.arm and e.estimate is not None
            )
            by_method = {str(e.method): e for e in possible if e.method != method}
            plain = [by_method[name] for name in names.ESTIMATES if name in by_method][:1]
            versions = [("Adjusted", effect), *(("Unadjusted", e) for e in plain)]
        lines += [([e.arm, word], e, {}) for word, e in versions]
    note = f"Method: {names.ESTIMATES[method]}."
    if len(results.arms) > 2:
        note += " The intervals are not widened for the number of arms."
    return replace(
        tables.hypotheses(["Arm", "Analysis"], lines, reward_scale(results)), notes=[note]
    )


def best_arm(results: Results) -> Iterator[Paragraph]:
    """Which of several arms leads, how surely, and its mean corrected for the winner's curse."""
    best, scale = results.best, reward_scale(results)
    if len(results.arms) < 3:
        return
    if best is None:
        if results.participants and any(arm.n < FEWEST for arm in results.arms):
            yield Paragraph(f"No arm is named best while any has fewer than {FEWEST} rewards.")
        return
    word = names.measure(results)
    text = f"The arm with the best estimated {word} was {quoted(best.arm)}"
    text += (
        f", but it can't be told apart from {quoted(best.tied_with)}." if best.tied_with else "."
    )
    if best.arm in best.probabilities:
        rival = max(
            best.probabilities.keys() - {best.arm}, key=lambda a: (best.probabilities[a], a)
        )
        text += (
            f" Its posterior probability of being best is "
            f"{tables.belief(best.probabilities[best.arm])}, against "
            f"{tables.belief(best.probabilities[rival])} for {quoted(rival)}."
        )
    if results.primary and all(one.verdict == "inconclusive" for one in results.primary):
        text += " This ranking is not a test, and leaves the verdict inconclusive."
    if best.estimate is not None:
        text += (
            f" A leader tends to have been lucky; corrected for that, its {word} is "
            f"{with_interval(best, scale)} (uncorrected, {number(best.uncorrected, scale)})."
        )
    elif best.low is not None:
        ends = with_interval(replace(best, estimate=best.uncorrected), scale)
        text += (
            f" Its {word} is {ends}. In so close a race that can't be corrected for a leader's "
            "luck, so the interval is one that holds for all arms at once."
        )
    else:
        text += f" Its rewards vary too little for an interval, or a corrected {word}."
    yield Paragraph(text)


def missing(results: Results, every_arm: bool = False) -> Iterator[Table]:
    """What the rewards that never came could do to each comparison."""
    scale, (shown, choice) = reward_scale(results), tables.featured(results, every_arm)
    gaps = [gap for gap in results.missing if gap.arm in shown]
    rows = [
        [
            *(gap.arm, f"{gap.missing:,}", f"{gap.missing_control:,}", _tipping_point(gap, scale)),
            f"[{number(gap.low, scale)}, {number(gap.high, scale)}]"
            if gap.low is not None and gap.high is not None
            else MISSING,
        ]
        for gap in gaps
    ]
    notes = ["No test can show whether those who gave no reward were like the rest."]
    if any(gap.tipping_point is not None for gap in gaps):
        notes.append(
            "The finding would go if the leading arm's missing rewards were worse than its mean by "
            "the tipping point, and the other's better by as much. Under 1 SD counts as fragile."
        )
    if any(gap.low is not None for gap in gaps):
        notes.append(
            "The worst cases put every missing reward at an end of the scale; they are not a "
            "confidence interval."
        )
    columns = ["Arm", "Missing", "Missing in the control", "Tipping point", "Worst-case difference"]
    title = "Missing rewards" + ", and what they could change" * (len(notes) > 1)
    name = "missing" + "-every-arm" * every_arm
    if rows:
        yield tables.tidy(Table(columns, rows, title, [" ".join(notes), *choice], name=name))


def _tipping_point(gap: Missing, scale: float | None) -> str:
    if gap.tipping_point is None:
        return MISSING
    in_sd = f" ({number(gap.tipping_point_sd, max(1, gap.tipping_point_sd or 0))} SD)"
    return number(gap.tipping_point, scale) + in_sd * (gap.tipping_point_sd is not None)


def secondary(results: Results, every_arm: bool = False) -> Iterator[Table]:
    """The secondary outcomes, marked as such."""
    shown, choice = tables.featured(results, every_arm)
    tests = [one for one in results.secondary if one.arm in shown]
    if not tests:
        return
    order = list(dict.fromkeys(one.outcome for one in tests))
    tests.sort(key=lambda one: order.index(one.outcome))
    alpha = results.design.test.alpha if results.design else None
    lines: list[tables.Line] = []
    for one in tests:
        more = {"n": f"{one.n:,}", "p": p_value(one.p), "p, Holm": p_value(one.p_holm, alpha)}
        lines.append(([one.outcome, one.arm], one, more))
    tested = sum(one.p is not None for one in results.secondary)
    note = (
        "These outcomes are secondary: they did not steer the allocation and do not decide the "
        "study."
    )
    if tested:
        note += (
            " Each difference is in the outcome's own units. The tests are two-sided, and Holm's "
            f"p is corrected over {count(tested, 'comparison')}; the intervals are not."
        )
    alike = len({one.note for one in tests}) == 1
    gaps = tables.reasons([("" if alike else one.outcome, one.arm, one.note) for one in tests])
    yield replace(
        tables.hypotheses(["Outcome", "Arm"], lines, None, first=["n"]),
        title=f"Secondary outcomes: difference from {quoted(results.arms[0].arm)}",
        notes=[" ".join([note, *gaps]), *choice],
        name="secondary-outcomes" + "-every-arm" * every_arm,
    )
