"""Pieces that the tables of results share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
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
from analysis.presentation.report.decision import by_evidence
from analysis.presentation.report.names import Finding, interval, interval_name

MOST_ARMS_IN_FULL = 8
_FEATURED = 5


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
