"""The tables of the sample and of the appendix, and the pieces that all tables of results share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from analysis.mathematics.inference.results import Results, Secondary, StatisticResult
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.blocks import Table
from analysis.presentation.layout.formats import (
    MISSING,
    count,
    listing,
    number,
    p_value,
    percent,
    quoted,
)
from analysis.presentation.report import names
from analysis.presentation.report.decision import by_evidence
from analysis.presentation.report.names import Finding, interval, interval_name

MOST_ARMS_IN_FULL = 8
_FEATURED = 5

LOSSES = {
    "pending": ("Still at work", "still held a place when the log was taken"),
    "expired": ("No reply", "sent no reward in time"),
    "released": ("Released", "left or timed out elsewhere, or had their place freed"),
    "late": ("Too late", "sent a reward after losing the place, which is not used"),
    "missing": ("Blank", "have a blank reward"),
}
"""Each status other than `rewarded`, as a label and in full."""
_MOST_BALANCE_COLUMNS = 6


def featured(results: Results, every_arm: bool = False) -> tuple[list[str], list[str]]:
    """The tested arms to show in the lead and, if they aren't all, a note on the choice."""
    tested = [arm.arm for arm in results.arms[1:]]
    if every_arm or len(results.arms) <= MOST_ARMS_IN_FULL:
        return tested, []
    how = "the strongest evidence" if results.primary else "the most rewards"
    note = f"Shown for the {_FEATURED} of {len(tested)} tested arms with {how}."
    return by_evidence(results)[:_FEATURED], [f"{note} The report's appendix has them all."]


def arm_labels(results: Results) -> list[str]:
    """The arms' names, with the control marked."""
    control, *others = (arm.arm for arm in results.arms)
    return [control if control.lower() == "control" else f"{control} (control)", *others]


def statistic(results: Results, test: StatisticResult, sealed: bool = False) -> str:
    """A statistic's value; if `sealed`, the one that the sealed p-value is of."""
    value = test.value_sealed if sealed and test.value_sealed is not None else test.value
    if value is None:
        return MISSING
    if STATISTICS[test.statistic].discrete:
        return f"{value:,.0f} of {count(adaptive_batches(results), 'batch', 'batches')}"
    if STATISTICS[test.statistic].ranked_by:
        return "> 0.999" if value > 0.999 else p_value(value)
    return number(value, max(1.0, abs(value)))


def adaptive_batches(results: Results) -> int:
    """How many batches the AP-test counts."""
    return (results.batches or 0) - (results.design.first_adaptive if results.design else 1)


def as_sealed(results: Results) -> list[str]:
    """A note for a study whose seal defines a statistic otherwise than the rest of the report."""
    note = (
        "Against the sealed null, AW-AIPW is computed as it was sealed: from the prior's mean, and "
        "with no allowance for dropout. Its value elsewhere is corrected for both."
    )
    return [note] * any(test.value_sealed is not None for test in results.tests)


def belief(probability: float | None) -> str:
    """A posterior probability is never 0 or 1, whatever it rounds to."""
    return percent(probability if probability is None else min(max(probability, 1e-9), 1 - 1e-9))


def reasons(notes: Sequence[tuple[str, str, str | None]]) -> list[str]:
    """From (subject, arm, reason): each reason once, after whatever it applies to."""
    everyone = len({arm for _, arm, _ in notes})
    arms_of: dict[tuple[str, str], list[str]] = defaultdict(list)
    for subject, arm, reason in notes:
        if reason:
            arms_of[subject, reason].append(quoted(arm))
    subjects: dict[str, list[str]] = defaultdict(list)
    for (subject, reason), some in arms_of.items():
        whom = f"{' for' if subject else 'For'} {listing(some, 4)}" * (len(some) < everyone)
        subjects[reason].append(subject + whom)
    return [f"{listing(some)}: " * any(some) + reason for reason, some in subjects.items()]


Line = tuple[Sequence[str], Finding | None, Mapping[str, str]]
"""A row's labels, its estimate, and its other cells by column."""


def hypotheses(
    labels: Sequence[str], lines: Sequence[Line], scale: float | None, first: Sequence[str] = ()
) -> Table:
    """A table of tested or estimated differences, yet to be given its title and notes.

    The columns named `first` stand before the difference. Without a `scale` each row has its own.
    """
    others = list(dict.fromkeys(column for _, _, more in lines for column in more))
    confidence = next((interval_name(one) for _, one, _ in lines if one), "CI")
    columns = [*first, "Difference", confidence, *(x for x in others if x not in first)]
    rows = []
    for words, one, more in lines:
        figures = dict(more)
        if one is not None:
            own = scale or 10 * max(abs(x or 0) for x in (one.estimate, one.low, one.high))
            figures |= {"Difference": number(one.estimate, own), confidence: interval(one, own)}
        rows.append([*words, *(figures.get(column, MISSING) for column in columns)])
    marked = [
        (row, len(labels) + len(columns) - 1)
        for row, (_, one, more) in enumerate(lines)
        if more.get("Verdict") in ("Better", "Worse") or (isinstance(one, Secondary) and one.reject)
    ]
    return Table([*labels, *columns], rows, "", [], len(labels), marked, grouped=True)


def tidy(table: Table, *unwanted: str) -> Table:
    """Without the `unwanted` columns, and those that hold no figure."""
    keep = [
        index
        for index, column in enumerate(table.columns)
        if column not in unwanted
        and (index < table.labels or any(row[index] not in (MISSING, "") for row in table.rows))
    ]
    return replace(
        table,
        columns=[table.columns[index] for index in keep],
        rows=[[row[index] for index in keep] for row in table.rows],
        labels=sum(index < table.labels for index in keep),
        grouped=table.grouped and 0 in keep,
        marked=[(row, keep.index(column)) for row, column in table.marked if column in keep],
    )


def arms(results: Results) -> Table:
    """What each arm's rewards came to."""
    scale, word = names.reward_scale(results), names.measure(results)
    best = results.best.probabilities if results.best else {}
    rows = [
        [
            *(label, f"{arm.n:,}"),
            *(number(x, scale) for x in (arm.mean, arm.sd, arm.aw_aipw, arm.aw_aipw_se)),
            belief(best.get(arm.arm, arm.probability_best)),
        ]
        for label, arm in zip(arm_labels(results), results.arms, strict=True)
    ]
    notes = []
    if any(arm.aw_aipw is not None for arm in results.arms):
        notes.append(
            f"A plain {word} is biased when allocation adapts to the rewards. AW-AIPW estimates "
            "it with weights that allow for this, and SE is its standard error."
        )
        if any(arm.n == 1 for arm in results.arms):
            notes.append("It needs two rewards.")
    if any(row[-1] != MISSING for row in rows):
        notes.append("P(best) is the posterior probability that the arm is best, not a test.")
    columns = ["Arm", "n", word.capitalize(), "SD", "AW-AIPW", "SE", "P(best)"]
    table = Table(columns, rows, "Rewards by arm", [" ".join(notes)] * bool(notes), name="arms")
    return tidy(table, *["SD"] * (word == "rate"))


def participants(results: Results) -> Table:
    """What became of everyone, from assigned to analysed."""
    losses = [name for name in LOSSES if any(arm.statuses.get(name) for arm in results.arms)]
    columns = ["Arm", "Assigned", *(LOSSES[name][0] for name in losses), "Analysed"]
    counts = [
        [arm.assigned, *(arm.statuses.get(name, 0) for name in losses), arm.n]
        for arm in results.arms
    ]
    counts.append([sum(column) for column in zip(*counts, strict=True)])
    labels = [*(arm.arm for arm in results.arms), "All arms"]
    rows = [[label, *(f"{n:,}" for n in row)] for label, row in zip(labels, counts, strict=True)]
    note = " ".join("{}: they {}.".format(*LOSSES[name]) for name in losses)
    return Table(columns, rows, "Participants by arm", [note] * bool(note), name="participants")


def balance(results: Results) -> Iterator[Table]:
    """The covariates by arm: side by side, or with many arms one under another."""
    lines: list[list[str]] = []
    for index, one in enumerate(results.balance):
        if one.level is None:
            scale = max(abs(mean or 0) for mean in one.means)
            lines.append([one.covariate, "mean", *(number(mean, scale) for mean in one.means)])
        else:
            lines.append([one.covariate, one.level, *map(percent, one.means)])
        following = [other.covariate for other in results.balance[index + 1 : index + 2]]
        if any(one.missing) and following != [one.covariate]:
            lines.append([one.covariate, "n missing", *(f"{n:,}" for n in one.missing)])
    labels = [arm.arm for arm in results.arms]
    columns, words = ["Covariate", "Level", *labels], 2
    if len(labels) > _MOST_BALANCE_COLUMNS:
        columns, words = ["Covariate", "Level", "Arm", "Value"], 3
        lines = [
            [*line[:2], *pair] for line in lines for pair in zip(labels, line[2:], strict=True)
        ]
    if lines:
        note = "Measured before assignment. Small arms differ more by chance."
        yield Table(columns, lines, "Balance by arm", [note], words, grouped=True, name="balance")


def exclusions(results: Results) -> Iterator[Table]:
    """The analysis of everyone, and beside it the one without the excluded participants."""
    if results.without_excluded is None:
        return
    scale, word = names.reward_scale(results), names.measure(results).capitalize()
    versions = {"Everyone": results, "Without the excluded": results.without_excluded}
    lines: list[Line] = []
    for index, arm in enumerate(results.arms):
        for label, version in versions.items():
            own = version.arms[index]
            more = {"n": f"{own.n:,}", word: number(own.mean, scale)}
            if one := next((one for one in version.primary if one.arm == arm.arm), None):
                more |= {"p": p_value(one.p_verdict, one.level), "Verdict": names.verdict(one)}
            lines.append(([arm.arm, label], one, more))
    reasons = [f"{quoted(reason)} ({n:,})" for reason, n in results.exclusions.items()]
    note = f"Excluded after assignment for: {listing(reasons, 12)}."
    if silent := sum(results.exclusions.values()) - results.excluded_rewards:
        note += f" Of those, {silent:,} gave no reward, and so had none to leave out."
    table = replace(
        hypotheses(["Arm", "Analysis"], lines, scale, first=["n", word]),
        title=f"With and without the {count(results.excluded_rewards, 'excluded participant')}",
        notes=[note],
        name="exclusions",
    )
    yield tidy(table, *(column for column in table.columns if column.endswith("CI")))


def other_estimates(results: Results) -> Iterator[Table]:
    """Each arm's mean minus the control's, by every method that gives a figure."""
    scale, order = names.reward_scale(results), list(names.ESTIMATES)
    position = {arm.arm: index for index, arm in enumerate(results.arms)}
    every = sorted(results.effects, key=lambda e: (position[e.arm], order.index(e.method)))
    known = [e for e in every if (e.estimate, e.low, e.high) != (None, None, None)]
    if not known:
        return
    lines: list[Line] = [([e.arm, names.ESTIMATES[e.method]], e, {}) for e in known]
    yield replace(
        hypotheses(["Arm", "Method"], lines, scale),
        title=f"The difference from {quoted(results.arms[0].arm)}, by every method",
        notes=reasons([(names.ESTIMATES[e.method], e.arm, e.note) for e in every]),
        name="every-estimate",
    )


def other_tests(results: Results) -> Iterator[Table]:
    """Every statistic against every null."""
    position = {arm.arm: index for index, arm in enumerate(results.arms)}
    tests = sorted(results.tests, key=lambda test: position[test.arm])
    rows = [
        [
            *(test.arm, names.STATISTICS[test.statistic], statistic(results, test)),
            *map(p_value, (test.p_sealed, test.p_replay, test.p_nominal)),
        ]
        for test in tests
        if test.value is not None
    ]
    if not rows:
        return
    simulated = names.null_name("sealed", results)
    table = Table(
        ["Arm", "Statistic", "Value", f"p, {simulated}", "p, replay", "p, nominal"],
        rows,
        f"Every statistic against every null, {names.sides(results)}",
        [
            "These p-values are not corrected for their number, so the smallest of them overstates "
            f"the evidence. Larger statistics favour the arm. {results.hypothesis}",
            *reasons([(names.STATISTICS[t.statistic], t.arm, t.reason) for t in tests]),
            *as_sealed(results),
        ],
        labels=2,
        grouped=True,
        name="every-test",
    )
    yield tidy(table)
