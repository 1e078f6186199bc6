"""The parts of a study's write-up, as one page and as the files for a manuscript."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from analysis.files.logs.spelling import escape
from analysis.mathematics.inference.results import Results
from analysis.presentation.layout.blocks import (
    Block,
    Chart,
    Facts,
    Heading,
    Paragraph,
    References,
    Table,
)
from analysis.presentation.layout.figures import drawable, pictures
from analysis.presentation.layout.formats import MISSING, quoted, writable
from analysis.presentation.layout.html import to_page
from analysis.presentation.layout.manuscript import table_latex, to_bibtex, to_latex, to_word
from analysis.presentation.report import distributions, figures, findings, tables
from analysis.presentation.report.figures import Labels, flow
from analysis.presentation.report.methods import dates, methods, sample
from analysis.presentation.report.references import cited_in
from analysis.presentation.report.summary import exploratory_tests, extent, headline, source_facts
from analysis.presentation.report.tables import MOST_ARMS_IN_FULL

_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e[+-]\d+)?")


def title(results: Results) -> str:
    """What the write-up is called."""
    return results.design.name if results.design else "Analysis of a log"


def what_was_read(results: Results, level: Literal[1, 2]) -> list[Block]:
    """For a log that had to be interpreted. A bundle's rows are counted in the record."""
    facts = [] if results.provenance.fingerprint else source_facts(results)
    return headed("What was read", [Facts(facts)] if facts else [], level)


def effects(results: Results, labels: Labels) -> Iterator[Block]:
    """How the arms compare, and what could change that."""
    yield from figures.effects(results, labels)
    yield from findings.effects(results)
    yield from findings.best_arm(results)
    if len(results.arms) <= MOST_ARMS_IN_FULL:
        yield tables.arms(results)
    yield from findings.secondary(results)


def participants(results: Results, labels: Labels) -> Iterator[Block]:
    """Who took part, and who was lost."""
    yield Paragraph(" ".join(sample(results)))
    if len(results.arms) <= MOST_ARMS_IN_FULL:
        yield from flow(results, labels)
    yield from findings.missing(results)
    yield from tables.exclusions(results)


def appendix(results: Results, labels: Labels) -> Iterator[Block]:
    """Everything else, for a supplement or a reviewer."""
    yield Heading("Appendix")
    yield Heading("The sample", 2)
    yield tables.participants(results)
    yield from tables.balance(results)
    if len(results.arms) > MOST_ARMS_IN_FULL:
        yield tables.arms(results)
    yield from distributions.rewards(results, labels)
    if len(results.arms) > MOST_ARMS_IN_FULL:
        yield from headed("Every arm", list(_every_arm(results)), 2)
    analyses: list[Block] = [
        *tables.other_estimates(results),
        *tables.other_tests(results),
        *distributions.nulls(results),
    ]
    yield from headed("Other estimates and tests", analyses, 2)
    yield Heading("Record", 2)
    yield from _record(results)


def headed(text: str, blocks: list[Block], level: Literal[1, 2] = 1) -> list[Block]:
    """The blocks under a heading, unless there are none."""
    return [Heading(text, level), *blocks] if blocks else []


def _every_arm(results: Results) -> Iterator[Block]:
    for table in (findings.effects, findings.secondary, findings.missing):
        yield from table(results, every_arm=True)
    if results.design is None:
        yield from exploratory_tests(results, every_arm=True)


def _record(results: Results) -> Iterator[Block]:
    provenance, facts = results.provenance, []
    if provenance.fingerprint:
        facts += [*source_facts(results), ("Fingerprint", provenance.fingerprint)]
    if provenance.sealed_at:
        facts.append(
            ("Sealed at", provenance.sealed_at.replace("T", " ").replace("+00:00", " UTC"))
        )
    for label, versions in (
        ("Sealed with", provenance.sealed_versions),
        ("Analysed with", provenance.versions),
    ):
        if versions:
            facts.append((label, ", ".join(f"{name} {v}" for name, v in versions.items())))
    if provenance.simulations:
        facts.append(("Simulations", f"{provenance.simulations:,}"))
    if provenance.replays:
        up_to = "up to " if results.design and results.design.pairwise else ""
        facts.append(("Replays", f"{up_to}{provenance.replays:,}"))
    yield Facts(facts)
    if provenance.fingerprint:
        yield Paragraph(
            "With the study's bundle anyone can check the fingerprint and every draw (armwise "
            "verify) and compute these results again (armwise analyze).",
            note=True,
        )


def page(results: Results) -> str:
    """One HTML file that needs no other."""
    labels = {arm.arm: arm.arm for arm in results.arms}
    blocks: list[Block] = [
        *headline(results),
        *what_was_read(results, 1),
        *headed("Effects", list(effects(results, labels))),
        *headed("Participants", list(participants(results, labels))),
        *headed("Allocation over time", list(figures.allocation(results, labels))),
        Heading("Methods"),
        *methods(results),
    ]
    if works := cited_in(blocks):
        blocks += [Heading("References"), References(works)]
    blocks += appendix(results, labels)
    subtitle = ", ".join(filter(None, [extent(results), dates(results)]))
    return to_page("Study report", title(results), subtitle, blocks)


def paper_files(results: Results) -> dict[str, bytes]:
    """Each file by its path, with forward slashes."""
    labels = {
        arm.arm: arm.arm if drawable(arm.arm) else f"Arm {number}"
        for number, arm in enumerate(results.arms, 1)
    }
    document = [_keyed(block, labels) for block in _document(results, labels)]
    files: dict[str, bytes] = {}
    images = {}
    for block in document:
        if isinstance(block, Chart):
            drawn = pictures(block, labels.values())
            files |= {f"figures/{block.name}.{ending}": data for ending, data in drawn.items()}
            images[block.name] = drawn["png"]
        elif isinstance(block, Table):
            files[f"tables/{block.name}.csv"] = _csv(block)
            files[f"tables/{block.name}.tex"] = table_latex(block).encode()
    return {
        "paper.docx": to_word(title(results), document, images),
        "paper.tex": to_latex(title(results), document).encode(),
        "references.bib": to_bibtex(cited_in(document)).encode(),
        **files,
    }


def paper_archive(results: Results) -> bytes:
    """The same files in one zip."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in paper_files(results).items():
            archive.writestr(name, content)
    return file.getvalue()


def _document(results: Results, labels: Labels) -> list[Block]:
    people = [*participants(results, labels), *figures.allocation(results, labels)]
    blocks: list[Block] = [
        Heading("Methods"),
        *methods(results),
        *what_was_read(results, 2),
        Heading("Results"),
        *headed("Participants", people, 2),
        *headed("Effects", [*headline(results), *effects(results, labels)], 2),
    ]
    if works := cited_in(blocks):
        blocks += [Heading("References"), References(works)]
    return [*blocks, *appendix(results, labels)]


def _keyed(block: Block, labels: Labels) -> Block:
    """A caption gives the names that this computer has no font to draw."""
    key = "".join(f" {label} is {quoted(arm)}." for arm, label in labels.items() if arm != label)
    return replace(block, caption=block.caption + key) if isinstance(block, Chart) else block


def _csv(table: Table) -> bytes:
    """Figures that R and Excel read as numbers, and words that no spreadsheet runs."""

    def figure(cell: str) -> str:
        if _NUMBER.fullmatch(cell):
            return cell.replace(",", "")
        return "" if cell == MISSING else escape(cell)

    file = io.StringIO()
    csv.writer(file).writerows(
        [
            map(escape, table.columns),
            *(
                [*map(escape, row[: table.labels]), *map(figure, row[table.labels :])]
                for row in table.rows
            ),
        ]
    )
    # Excel takes a file for UTF-8 only if it starts with the mark.
    return writable(file.getvalue()).encode("utf-8-sig")
