"""Results in a terminal and in a notebook: the report's verdict and tables, without figures."""

from collections.abc import Iterator
from dataclasses import replace

from analysis.mathematics.inference.results import Results
from analysis.presentation.layout.blocks import Block, Facts, Warnings
from analysis.presentation.layout.formats import count, quoted
from analysis.presentation.layout.text import to_text
from analysis.presentation.report import findings, sealed, tables
from analysis.presentation.report.decision import verdict
from analysis.presentation.report.names import reading_facts, repeated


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
    return [verdict(results), *sealed.sealed_tests(results), warnings]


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
