"""A document as text for a terminal."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never

from analysis.presentation.layout import blocks

_WIDEST = 100
_NARROWEST_LABEL = 20
_REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


def to_text(document: Iterable[blocks.Block], wrap: bool = True) -> str:
    """The blocks with a blank line between them, wrapped to the terminal or, to paste, not."""
    terminal = shutil.get_terminal_size((_WIDEST, 24)).columns - 1
    width = max(40, min(_WIDEST, terminal)) if wrap else sys.maxsize
    parts = ("\n".join(_lines(block, width)) for block in document)
    return "\n\n".join(part for part in parts if part)


def printable(text: str) -> str:
    """The text on one line, with whatever could steer a terminal spelled out as an escape."""
    return "".join(ascii(letter)[1:-1] if _steers(letter) else letter for letter in text)


def _steers(letter: str) -> bool:
    return (
        unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(letter) in _REORDERING
    )


def _lines(block: blocks.Block, width: int) -> Iterator[str]:
    match block:
        case blocks.Heading():
            yield printable(block.text)
            yield "-" * min(width, _width(block.text))
        case blocks.Paragraph() | blocks.Prose():
            yield from _wrap(block.text, width)
        case blocks.Verdict():
            yield from _wrap(block.sentence, width)
            for detail in block.details:
                yield ""
                yield from _wrap(detail, width)
        case blocks.Warnings():
            for message in block.messages:
                yield from _wrap(message, width, "Warning: ", "  ")
        case blocks.Facts():
            indent = max((_width(label) for label, _ in block.items), default=0) + 2
            for label, value in block.items:
                yield from _wrap(value, width, _pad(printable(label), indent), " " * indent)
        case blocks.Table():
            yield from _table(block, width)
        case blocks.References():
            for work in block.works:
                yield from _wrap(str(work), width, later="  ")
        case blocks.Chart():
            pass
        case _:
            assert_never(block)


def _table(table: blocks.Table, width: int) -> Iterator[str]:
    yield from _wrap(table.title, width)
    if table.rows:
        yield from _grid(table, width)
    for note in table.notes:
        yield from _wrap(note, width, "  ", "  ")


def _grid(table: blocks.Table, width: int) -> Iterator[str]:
    header, *rows = ([printable(cell) for cell in row] for row in [table.columns, *table.shown])
    excess = sum(_widths([header, *rows])) + 2 * len(header) - width
    if excess > 0 and table.labels:
        # Long names take several lines, so that the figures stay in their columns.
        room = max(_NARROWEST_LABEL, max(_width(row[0]) for row in rows) - excess)
        rows = [folded for row in rows for folded in _fold(row, room)]
    widths = _widths([header, *rows])
    for cells in [header, ["-" * size for size in widths], *rows]:
        padded = (_pad(cell, widths[i], right=i >= table.labels) for i, cell in enumerate(cells))
        yield "  " + "  ".join(padded).rstrip()


def _fold(row: list[str], room: int) -> list[list[str]]:
    if _width(row[0]) <= room:
        return [row]
    letters = room * len(row[0]) // _width(row[0])
    first, *later = textwrap.wrap(row[0], letters, subsequent_indent=" ") or [""]
    return [[first, *row[1:]], *([part, *[""] * (len(row) - 1)] for part in later)]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(_width, column)) for column in zip(*rows, strict=True)]


def _wrap(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    # Fingerprints, keys and URLs stay whole, so that they can be copied.
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _pad(text: str, width: int, right: bool = False) -> str:
    space = " " * (width - _width(text))
    return space + text if right else text + space


def _width(text: str) -> int:
    """Terminal cells: two for a wide letter, none for a combining mark."""
    return sum(
        1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
        if not unicodedata.combining(letter)
    )
