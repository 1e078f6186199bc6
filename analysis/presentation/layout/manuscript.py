"""A document in the plain style of a manuscript, for LaTeX or for Word.

The two share their minus signs and the widths of a table's columns. LaTeX gets the text, each table
as a file of its own, and the references.
"""

import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from typing import assert_never

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor
from docx.table import _Row
from docx.text.paragraph import Paragraph as Line

from analysis.presentation.layout import blocks
from analysis.presentation.layout.blocks import Cited, Work
from analysis.presentation.layout.figures import WIDTH
from analysis.presentation.layout.formats import writable

# In the widths of a digit, as a table has them on a manuscript's page.
_LINE, _GAP, _NARROWEST_LABEL = 92, 2.6, 12
# Whatever stands in quotes is the user's, and stays as it was typed.
_MINUS = re.compile(r"“.*?”(?!\w)|(?<![^\s(\[])-(?=\d)")

_LONGEST_FLOAT = 24
_LONGEST_WORD = 24
_SPECIALS = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "#$%&_{}"},
        # These would be taken for options of the command before them.
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        '"': r"\textquotedbl{}",
        "−": r"$-$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)
_GREEK = {"α": "alpha", "δ": "delta", "π": "pi", "σ": "sigma", "φ": "varphi"}
# What pdfLaTeX can set with no further package: the Latin alphabets of Europe.
_BEYOND_LATIN = re.compile("[^\n -~\xa0-\u017e–—‘’‚“”„…•€™]|[ĦħĸĿŀŉŦŧ]")

_SIZES = {"Normal": 12, "Title": 16, "Heading 1": 14, "Heading 2": 12, "Caption": 11}
_SMALL = "Table Text"
_LONGEST_UNBROKEN_TABLE = 16
_RIGHT_TO_LEFT = re.compile("([\u0590-\u08ff]+(?:[ ,.]+[\u0590-\u08ff]+)*)")


def with_minus(text: str) -> str:
    """Our own text, with true minus signs."""
    return _MINUS.sub(lambda found: "−" if found[0] == "-" else found[0], text)


def _cells(table: blocks.Table) -> list[list[str]]:
    """The rows as shown, with true minus signs in the figures."""
    return [[*row[: table.labels], *map(with_minus, row[table.labels :])] for row in table.shown]


def _shares(table: blocks.Table) -> list[float]:
    """Each column's share of the line. Headings wrap first, then labels; figures never do."""
    columns = list(zip(table.columns, *table.rows, strict=True))
    widths = [max(map(_printed_width, column)) for column in columns]
    if sum(widths) > _LINE:
        widths = [max(map(_printed_width, [*head.split(), *rest])) for head, *rest in columns]
    for _ in range(sum(widths) - _LINE):
        widest = max(range(table.labels), key=lambda index: widths[index], default=None)
        if widest is not None and widths[widest] > _NARROWEST_LABEL:
            widths[widest] -= 1
    return [width / sum(widths) for width in widths]


def _printed_width(text: str) -> int:
    """In digits' widths, with the gap to the next column."""
    wide = sum(letter.isupper() or letter in "%<>" for letter in text)
    thin = sum(letter in " .,:;[]()fijlt" for letter in text)
    double = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return math.ceil(len(text) + 0.65 * wide - 0.4 * thin + double + _GAP)


def escape(text: str) -> str:
    """LaTeX that prints exactly this text, on one line."""
    words = unicodedata.normalize("NFC", writable(text)).split()
    text = " ".join(map(_escaped_word, words))
    return re.sub(r"([-',<>])(?=\1)", r"\1\\kern0pt{}", text)  # no ligatures


def _escaped_word(word: str) -> str:
    if word in _GREEK:
        return f"$\\{_GREEK[word]}$"
    # A fingerprint or an address has to break somewhere.
    step = 4 if len(word) > _LONGEST_WORD and word.isascii() else len(word)
    pieces = (word[start : start + step] for start in range(0, len(word), step))
    return r"\allowbreak{}".join(piece.translate(_SPECIALS) for piece in pieces)


def to_latex(title: str, document: Iterable[blocks.Block]) -> str:
    """The main file, which reads tables/NAME.tex, figures/NAME.pdf and references.bib."""
    document = list(document)
    body = "\n\n".join(part for block in document for part in _latex_parts(block))
    tables = (table_latex(block) for block in document if isinstance(block, blocks.Table))
    plain = not _BEYOND_LATIN.search("".join([escape(title), body, *tables]))
    preamble = "latin.tex" if plain else "any_script.tex"
    templates = files("analysis.presentation.layout") / "templates"
    return (
        "".join((templates / name).read_text(encoding="utf-8") for name in (preamble, "common.tex"))
        + f"\\title{{{escape(title)}}}\n\\begin{{document}}\n\\maketitle\n\n"
        + f"{body}\n\n\\end{{document}}\n"
    )


def _latex_parts(block: blocks.Block) -> Iterator[str]:
    match block:
        case blocks.Heading():
            yield f"\\{'sub' * (block.level - 1)}section*{{{escape(block.text)}}}"
        case blocks.Paragraph():
            yield _sentence(block.text)
        case blocks.Prose():
            yield "\n".join(map(_sentence, block.sentences))
        case blocks.Verdict():
            yield from map(_sentence, (block.sentence, *block.details))
        case blocks.Warnings():
            yield from (f"\\emph{{Warning.}} {escape(message)}" for message in block.messages)
        case blocks.Facts():
            for label, value in block.items:
                lines = "\\newline\n".join(filter(None, map(escape, value.splitlines())))
                yield f"\\noindent\\hangindent=2em\\emph{{{escape(label)}:}} {lines}"
        case blocks.Table():
            yield f"\\input{{tables/{block.name}}}"
        case blocks.Chart():
            size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
            yield (
                "\\begin{figure}\n\\centering\n"
                f"\\includegraphics[{size}]{{figures/{block.name}.pdf}}\n"
                f"\\caption{{{escape(block.caption)}}}\\label{{fig:{block.name}}}\n\\end{{figure}}"
            )
        case blocks.References():
            yield "\\bibliographystyle{apalike}\n\\bibliography{references}"
        case _:
            assert_never(block)


def _sentence(sentence: str | Cited) -> str:
    if isinstance(sentence, str):
        return escape(with_minus(sentence))
    keys = ",".join(work.key for work in sentence.works)
    return f"{_sentence(sentence.clause)} \\citep{{{keys}}}."


def table_latex(table: blocks.Table) -> str:
    """A table to \\input, ready for any document that has the packages named in its first line."""
    columns = "".join(
        f">{{\\ragged{'right' if index < table.labels else 'left'}\\arraybackslash}}"
        f"p{{\\dimexpr{share - 0.0005:.3f}\\linewidth-2\\tabcolsep}}"
        for index, share in enumerate(_shares(table))
    )
    head, *rows = (" & ".join(map(escape, row)) + r" \\" for row in [table.columns, *_cells(table)])
    caption = f"\\caption{{{escape(table.title)}}}\\label{{tab:{table.name}}}"
    notes = " ".join(map(_sentence, table.notes))
    note = notes and f"\\par\\smallskip\\noindent{{\\footnotesize\\emph{{Note.}} {notes}\\par}}"
    if len(rows) > _LONGEST_FLOAT:
        lines = [
            "% Needs the packages array, booktabs and longtable.",
            f"{{\\small\\begin{{longtable}}{{{columns}}}",
            *(caption + r" \\", r"\toprule", head, r"\midrule\endfirsthead"),
            *(r"\toprule", head, r"\midrule\endhead"),
            *(*rows, r"\bottomrule", r"\end{longtable}}", note),
        ]
    else:
        lines = [
            "% Needs the packages array and booktabs.",
            *(r"\begin{table}", caption, f"\\small\\begin{{tabular}}{{{columns}}}"),
            *(r"\toprule", head, r"\midrule", *rows, r"\bottomrule"),
            *(r"\end{tabular}", note, r"\end{table}"),
        ]
    return "\n".join(filter(None, lines)) + "\n"


def to_bibtex(works: Iterable[Work]) -> str:
    """A .bib file. It is ASCII, since BibTeX sorts and cuts by the byte."""
    entries = []
    for work in works:
        fields = {
            "author": work.authors,
            "year": str(work.year),
            "title": f"{{{work.title}}}",  # keeps its capitals
            "journal": work.journal.replace("&", r"\&"),
            "volume": work.volume,
            "number": work.number,
            "pages": work.pages.replace("–", "--"),
            "doi": work.doi,
        }
        lines = "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items() if text)
        entries.append(f"@article{{{work.key},\n{lines}}}\n")
    accents = {"\u0301": "'", "\u0308": '"', "\u030c": "v "}
    return re.sub(
        f"(.)([{''.join(accents)}])",
        lambda found: f"{{\\{accents[found[2]]}{found[1]}}}",
        unicodedata.normalize("NFD", "\n".join(entries)),
    )


def to_word(title: str, document: Iterable[blocks.Block], images: Mapping[str, bytes]) -> bytes:
    """A .docx file. `images` has a PNG for each chart, by its name."""
    word, numbers = _blank(title), Counter[str]()
    for block in document:
        match block:
            case blocks.Heading():
                word.add_heading(writable(block.text), block.level)
            case blocks.Paragraph() | blocks.Prose():
                _write(word.add_paragraph(), with_minus(block.text))
            case blocks.Verdict():
                for text in (block.sentence, *block.details):
                    _write(word.add_paragraph(), with_minus(text))
            case blocks.Warnings():
                for message in block.messages:
                    _write(word.add_paragraph(style="List Bullet"), f"Warning: {message}")
            case blocks.Facts():
                for label, value in block.items:
                    _write(_write(_hanging(word), f"{label}: ", italic=True), value)
            case blocks.Table():
                _word_table(word, block, numbers)
            case blocks.Chart():
                picture = word.add_picture(io.BytesIO(images[block.name]), Inches(WIDTH))
                picture._inline.docPr.set("descr", writable(block.panels[0].description))
                picture._inline.attrib.update({"distL": "0", "distR": "0"})
                word.paragraphs[-1].paragraph_format.keep_with_next = True
                _caption(word, "Figure", block.caption, numbers)
            case blocks.References():
                for work in block.works:
                    line = _hanging(word)
                    for text, italic in work.pieces:
                        _write(line, text, italic=italic)
            case _:
                assert_never(block)
    file = io.BytesIO()
    word.save(file)
    return file.getvalue()


def _blank(title: str) -> Document:
    word = docx.Document()
    word.core_properties.title, word.core_properties.author = writable(title), ""
    word.core_properties.comments = ""
    word.sections[0].left_margin = word.sections[0].right_margin = Inches(1)
    for name, size in _SIZES.items():
        style = word.styles[name]
        # The template's theme fonts and the title's rule would override what is set here.
        for themed in style.element.xpath(".//w:rFonts | .//w:pBdr"):
            themed.getparent().remove(themed)
        style.font.name, style.font.size = "Times New Roman", Pt(size)
        style.font.color.rgb, style.font.bold = RGBColor(0, 0, 0), name not in ("Normal", "Caption")
        style.paragraph_format.space_after = Pt(8)
    small = word.styles.add_style(_SMALL, WD_STYLE_TYPE.PARAGRAPH)
    small.base_style, small.font.size = word.styles["Normal"], Pt(10)
    small.paragraph_format.space_before = small.paragraph_format.space_after = Pt(2)
    word.add_heading(writable(title), 0)
    return word


def _write(line: Line, text: str, *, italic: bool = False) -> Line:
    for index, piece in enumerate(_RIGHT_TO_LEFT.split(writable(text))):
        run = line.add_run(piece)
        run.font.italic, run.font.rtl = italic or None, bool(index % 2) or None
    return line


def _hanging(word: Document) -> Line:
    line = word.add_paragraph()
    line.paragraph_format.left_indent = Inches(0.5)
    line.paragraph_format.first_line_indent = Inches(-0.5)
    return line


def _caption(word: Document, kind: str, text: str, numbers: Counter[str]) -> Line:
    numbers[kind] += 1
    line = word.add_paragraph(style="Caption")
    line.add_run(f"{kind} {numbers[kind]}. ").bold = True
    return _write(line, text)


def _word_table(word: Document, table: blocks.Table, numbers: Counter[str]) -> None:
    caption = _caption(word, "Table", table.title, numbers).paragraph_format
    caption.keep_with_next, caption.space_before = True, Pt(10)
    widths = [Inches(WIDTH * share) for share in _shares(table)]
    grid = word.add_table(0, len(widths))
    grid.autofit, small = False, word.styles[_SMALL]
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = width
    for texts in [table.columns, *_cells(table)]:
        for index, (cell, text) in enumerate(zip(grid.add_row().cells, texts, strict=True)):
            line = _write(cell.paragraphs[0], text)
            line.style = small
            line.paragraph_format.keep_with_next = len(table.rows) <= _LONGEST_UNBROKEN_TABLE
            if index >= table.labels:
                line.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    _rule(grid.rows[0], "top", "bottom")
    _rule(grid.rows[-1], "bottom")
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    note = word.add_paragraph(style=small)
    note.paragraph_format.space_after = Pt(10)
    if table.notes:
        _write(note, "Note. ", italic=True)
        _write(note, with_minus(" ".join(table.notes)))


def _rule(row: _Row, *sides: str) -> None:
    for cell in row.cells:
        borders = OxmlElement("w:tcBorders")
        for side in sides:
            borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
        cell._tc.get_or_add_tcPr().append(borders)
