"""The report as files for a manuscript: text, figures, tables and references."""

import csv
import io
import re
import zipfile
from dataclasses import replace

from analysis.files.logs.spelling import escape
from analysis.mathematics.inference.results import Results
from analysis.presentation.layout.blocks import Block, Chart, Heading, References, Table
from analysis.presentation.layout.figures import drawable, pictures
from analysis.presentation.layout.formats import MISSING, quoted, writable
from analysis.presentation.layout.manuscript import table_latex, to_bibtex, to_latex, to_word
from analysis.presentation.report import figures, sections
from analysis.presentation.report.figures import Labels
from analysis.presentation.report.methods import methods
from analysis.presentation.report.references import cited_in
from analysis.presentation.report.sections import headed
from analysis.presentation.report.summary import headline

_NUMBER = re.compile(r"-?\d[\d,]*(\.\d+)?(e[+-]\d+)?")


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
    title = sections.title(results)
    return {
        "paper.docx": to_word(title, document, images),
        "paper.tex": to_latex(title, document).encode(),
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
    people = [*sections.participants(results, labels), *figures.allocation(results, labels)]
    blocks: list[Block] = [
        Heading("Methods"),
        *methods(results),
        *sections.what_was_read(results, 2),
        Heading("Results"),
        *headed("Participants", people, 2),
        *headed("Effects", [*headline(results), *sections.effects(results, labels)], 2),
    ]
    if works := cited_in(blocks):
        blocks += [Heading("References"), References(works)]
    return [*blocks, *sections.appendix(results, labels)]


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
