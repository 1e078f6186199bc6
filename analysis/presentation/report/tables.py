"""The tables that describe the sample, and those of the appendix."""

from collections.abc import Iterator
from dataclasses import replace

from analysis.mathematics.inference.results import Results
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
from analysis.presentation.report import cells, names

LOSSES = {
    "pending": ("Still at work", "still held a place when the log was taken"),
    "expired": ("No reply", "sent no reward in time"),
    "released": ("Released", "left or timed out elsewhere, or had their place freed"),
    "late": ("Too late", "sent a reward after losing the place, which is not used"),
    "missing": ("Blank", "have a blank reward"),
}
"""Each status other than `rewarded`, as a label and in full."""
_MOST_BALANCE_COLUMNS = 6


def arms(results: Results) -> Table:
    """What each arm's rewards came to."""
    scale, word = names.reward_scale(results), names.measure(results)
    best = results.best.probabilities if results.best else {}
    rows = [
        [
            *(label, f"{arm.n:,}"),
            *(number(x, scale) for x in (arm.mean, arm.sd, arm.aw_aipw, arm.aw_aipw_se)),
            cells.belief(best.get(arm.arm, arm.probability_best)),
        ]
        for label, arm in zip(cells.arm_labels(results), results.arms, strict=True)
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
    return cells.tidy(table, *["SD"] * (word == "rate"))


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
    lines: list[cells.Line] = []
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
        cells.hypotheses(["Arm", "Analysis"], lines, scale, first=["n", word]),
        title=f"With and without the {count(results.excluded_rewards, 'excluded participant')}",
        notes=[note],
        name="exclusions",
    )
    yield cells.tidy(table, *(column for column in table.columns if column.endswith("CI")))


def other_estimates(results: Results) -> Iterator[Table]:
    """Each arm's mean minus the control's, by every method that gives a figure."""
    scale, order = names.reward_scale(results), list(names.ESTIMATES)
    position = {arm.arm: index for index, arm in enumerate(results.arms)}
    every = sorted(results.effects, key=lambda e: (position[e.arm], order.index(e.method)))
    known = [e for e in every if (e.estimate, e.low, e.high) != (None, None, None)]
    if not known:
        return
    lines: list[cells.Line] = [([e.arm, names.ESTIMATES[e.method]], e, {}) for e in known]
    yield replace(
        cells.hypotheses(["Arm", "Method"], lines, scale),
        title=f"The difference from {quoted(results.arms[0].arm)}, by every method",
        notes=cells.reasons([(names.ESTIMATES[e.method], e.arm, e.note) for e in every]),
        name="every-estimate",
    )


def other_tests(results: Results) -> Iterator[Table]:
    """Every statistic against every null."""
    position = {arm.arm: index for index, arm in enumerate(results.arms)}
    tests = sorted(results.tests, key=lambda test: position[test.arm])
    rows = [
        [
            *(test.arm, names.STATISTICS[test.statistic], cells.statistic(results, test)),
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
            *cells.reasons([(names.STATISTICS[t.statistic], t.arm, t.reason) for t in tests]),
            *cells.as_sealed(results),
        ],
        labels=2,
        grouped=True,
        name="every-test",
    )
    yield cells.tidy(table)
