"""Results in a terminal and in a notebook: the report's verdict and tables, without figures."""

from collections.abc import Iterator
from dataclasses import replace

from analysis.mathematics.inference.faults import SHARED_DRAWS
from analysis.mathematics.inference.results import Results
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.blocks import Block, Facts, Paragraph, Table, Warnings
from analysis.presentation.layout.formats import MISSING, count, p_value, quoted
from analysis.presentation.layout.text import to_text
from analysis.presentation.report import findings, names, tables
from analysis.presentation.report.decision import guessed_wrong, leading, verdict
from analysis.presentation.report.names import reading_facts, repeated

SEALED_TESTS = {name: one.headline for name, one in STATISTICS.items() if one.headline}
_NOMINAL = [name for name, one in STATISTICS.items() if one.nominal]


def results_text(results: Results) -> str:
    """What `print(results)` and `armwise analyze` show."""
    return to_text(_blocks(results))


def results_html(results: Results) -> str:
    """What a notebook shows."""
    from analysis.presentation.layout.html import to_html  # printing text shouldn't load jinja2

    return to_html(_blocks(results))


def extent(results: Results) -> str:
    """The size of the study in a line."""
    assigned = f" of {results.assigned:,} assigned" * (results.assigned != results.participants)
    batches = f" in {count(results.batches, 'batch', 'batches')}" if results.batches else ""
    people = repeated(results.reading) or count(results.participants, "participant")
    return f"{count(len(results.arms), 'arm')}, {people} analysed{assigned}{batches}"


def source_facts(results: Results) -> list[tuple[str, str]]:
    """What was read: the file's rows, and which column of a foreign log was taken for what."""
    facts = reading_facts(results.reading)
    if results.columns and not results.provenance.fingerprint:
        taken = (f"{role} from {quoted(column)}" for role, column in results.columns.items())
        facts.append(("Columns", ", ".join(taken)))
    return facts


def headline(results: Results) -> list[Block]:
    """The verdict, the three sealed tests right under it, and any warnings."""
    warnings = Warnings([notice.message for notice in results.warnings])
    return [verdict(results), *sealed_tests(results), warnings]


def _blocks(results: Results) -> Iterator[Block]:
    yield from headline(results)
    yield from findings.effects(results)
    yield from findings.best_arm(results)
    yield replace(tables.arms(results), title=extent(results), notes=())
    yield from findings.secondary(results)
    yield from findings.missing(results)
    yield from tables.exclusions(results)
    fingerprint = results.provenance.fingerprint
    yield Facts([*source_facts(results), *([("Fingerprint", fingerprint)] if fingerprint else [])])


def sealed_tests(results: Results) -> Iterator[Table | Paragraph]:
    """The AP-test, BOLS and AW-AIPW against the sealed null, in one table."""
    if results.design is None:
        yield from exploratory_tests(results)
        return
    shown, choice = tables.featured(results)
    tests = {(test.statistic, test.arm): test for test in results.tests}
    if not any(test.p_sealed is not None for test in results.tests):
        return
    level = results.design.level

    def figures(name: str, arm: str) -> list[str]:
        test = tests.get((name, arm))
        if test is None:
            return [MISSING] * 2
        return [tables.statistic(results, test, sealed=True), p_value(test.p_sealed, level)]

    if len(results.arms) == 2:
        columns, labels = ["Test", "Looks at", "Statistic", "p"], 2
        rows = [[*words, *figures(name, shown[0])] for name, words in SEALED_TESTS.items()]
    else:
        heads = (names.STATISTICS[name] for name in SEALED_TESTS)
        columns, labels = ["Arm", *(x for head in heads for x in (head, f"p, {head}"))], 1
        rows = [[arm, *(x for name in SEALED_TESTS for x in figures(name, arm))] for arm in shown]
    gaps = [
        (SEALED_TESTS[name][0], arm, test.reason)
        for (name, arm), test in tests.items()
        if name in SEALED_TESTS and arm in shown
    ]
    null = names.null_name("sealed", results)
    notes = [" ".join(_sealed_note(results, null)), *_ap_against_verdict(results, level)]
    yield Table(
        columns,
        rows,
        f"The AP-test, BOLS and AW-AIPW against the {null} null, {names.sides(results)}",
        [*notes, *tables.reasons(gaps), *tables.as_sealed(results), *choice],
        labels,
        name="sealed-tests",
    )


def _sealed_note(results: Results, null: str) -> Iterator[str]:
    when = "before the study began" if null == "sealed" else "after the study"
    yield f"Each p-value compares the study with ones simulated {when} with all arms alike."
    if any(one.fault in SHARED_DRAWS for one in results.primary):
        yield "Those drew each person's arm separately, so these p-values don't hold here."
    elif guessed_wrong(results):
        yield "Those rest on the design's guesses, which were off, so these p-values may mislead."
    else:
        yield "It holds if the design's guesses about the rewards were right."
    if len(results.arms) > 2:
        yield "It tests that all arms are equal, so one strong arm can make another's p small."
    test = results.primary[0]
    if test.basis == "anytime":
        yield "These tests don't allow for how the study ended, and don't decide the verdict."
    elif test.null == "sealed" and test.statistic in SEALED_TESTS:
        yield f"Only {names.STATISTICS[test.statistic]} decides the verdict."
    else:
        yield "These three tests don't decide the verdict."


def _ap_against_verdict(results: Results, level: float) -> Iterator[str]:
    """Why the AP-test and the verdict on the leading arm part ways, where they do."""
    lead = leading(results)
    test = next(
        one for one in results.tests if one.arm == lead.arm and STATISTICS[one.statistic].discrete
    )
    if test.p_sealed is None or lead.p_verdict is None:
        return
    found = lead.verdict != "inconclusive"
    if found == (test.p_sealed <= level):
        return
    counts = f"it only counts the batches that favoured the arm ({tables.statistic(results, test)})"
    if lead.basis == "anytime" and not found:
        why = "it makes no allowance for how the study ended"
    elif lead.basis == "planned" and lead.statistic == test.statistic:
        why = "it rests on the design's guesses here, and the verdict on a replay"
    elif found:
        why = f"{counts}, however large the difference, and luck often gives as extreme a count"
    else:
        why = f"{counts}, and a small lead that comes early is enough for that"
    whose = f" on {quoted(lead.arm)}" * (len(results.arms) > 2)
    yield f"The AP-test disagrees with the verdict{whose} because {why}."


def exploratory_tests(results: Results, every_arm: bool = False) -> Iterator[Table | Paragraph]:
    """What can be tested without a design."""
    shown, choice = tables.featured(results, every_arm)
    tests = [test for test in results.tests if test.statistic in _NOMINAL]
    nominal = {(test.statistic, test.arm): test.p_nominal for test in tests}
    anytime = {test.arm: test for test in results.anytime}
    rows = [
        [
            arm,
            *(p_value(nominal.get((name, arm))) for name in _NOMINAL),
            p_value(anytime[arm].p_anytime if arm in anytime else None),
        ]
        for arm in shown
    ]
    notes = [results.hypothesis]
    if any(test.p_anytime is not None for test in results.anytime):
        notes.append("The anytime p-value holds under any policy, whenever the study stopped.")
        notes += tables.reasons([("", t.arm, t.reason) for t in results.anytime if t.p_anytime])
    columns = ["Arm", *(f"p, {names.STATISTICS[name]}" for name in _NOMINAL), "p, anytime"]
    title = f"Exploratory tests against {quoted(results.arms[0].arm)}, {names.sides(results)}"
    name = "tests" + "-every-arm" * every_arm
    table = tables.tidy(Table(columns, rows, title, [" ".join(notes), *choice], name=name))
    gaps = [
        *((names.STATISTICS[t.statistic], t.arm, t.reason) for t in tests),
        *(("Anytime", t.arm, t.reason) for t in results.anytime if t.p_anytime is None),
    ]
    why_not = tables.reasons([gap for gap in gaps if gap[1] in shown])
    if len(table.columns) > 1:
        yield replace(table, notes=[*table.notes, *why_not])
    elif why_not and not every_arm:
        yield Paragraph(" ".join(["No test is possible with this log.", *why_not]), note=True)
