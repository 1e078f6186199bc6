"""What a document is made of. Every string here is plain text; each renderer escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tone = Literal["positive", "neutral", "negative"]


@dataclass(frozen=True)
class Work:
    """An article. A field that isn't known is left empty."""

    key: str
    authors: str
    """As BibTeX has them: "Kasy, M. and Sautmann, A.", ending in "and others" if cut short."""
    year: int
    title: str
    journal: str
    volume: str = ""
    number: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def short(self) -> str:
        """`Kasy & Sautmann, 2021`."""
        names = [author.split(",")[0] for author in self.authors.split(" and ")]
        who = " & ".join(names) if len(names) <= 2 else f"{names[0]} et al."
        return f"{who}, {self.year}"

    @property
    def pieces(self) -> list[tuple[str, bool]]:
        """The entry in a list of references, as (text, whether it is in italics)."""
        *first, last = self.authors.split(" and ")
        if first:
            last = "et al." if last == "others" else f"& {last}"
        where = f"({self.number})" * bool(self.number) + f", {self.pages}" * bool(self.pages)
        return [
            (f"{', '.join([*first, last])} ({self.year}). {self.title}. ", False),
            (self.journal + f", {self.volume}" * bool(self.volume), True),
            (f"{where}." + f" https://doi.org/{self.doi}" * bool(self.doi), False),
        ]

    def __str__(self) -> str:
        return "".join(text for text, _ in self.pieces)


@dataclass(frozen=True)
class Cited:
    """A sentence, without its full stop, and the works that it rests on."""

    clause: str
    works: Sequence[Work]

    def __str__(self) -> str:
        return f"{self.clause} ({'; '.join(work.short for work in self.works)})."


@dataclass(frozen=True)
class Heading:
    """The start of a section, or at level 2 of a part of one."""

    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    """Running text. A `note` is set small."""

    text: str
    note: bool = False


@dataclass(frozen=True)
class Prose:
    """Running text in which some sentences cite their sources."""

    sentences: Sequence[str | Cited]

    @property
    def text(self) -> str:
        """With each citation written out."""
        return " ".join(map(str, self.sentences))


@dataclass(frozen=True)
class Verdict:
    """The answer that a reader came for: one sentence, and what is needed to read it rightly."""

    sentence: str
    details: Sequence[str] = ()
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Warnings:
    """Messages that bear on the verdict. An empty list shows nothing."""

    messages: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Labels with a value each."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Cells that are already formatted. The first `labels` columns are words, the rest figures."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    notes: Sequence[str] = ()
    labels: int = 1
    marked: Sequence[tuple[int, int]] = ()
    """The (row, column) of each cell to emphasise. Text shows no emphasis."""
    grouped: bool = False
    """Whether a first cell that repeats the one above is left blank for the eye."""
    name: str = ""
    """What its own file is called, without the ending."""

    @property
    def shown(self) -> list[list[str]]:
        """The rows as a page has them."""
        firsts = [None, *(row[0] for row in self.rows)]
        return [
            ["" if self.grouped and row[0] == above else row[0], *row[1:]]
            for row, above in zip(self.rows, firsts, strict=False)
        ]


@dataclass(frozen=True)
class Panel:
    """What `draw` puts on one pair of axes, `height` inches high. Each form draws it for itself."""

    draw: Callable[["Axes"], object]
    description: str
    title: str = ""
    wide: bool = False
    height: float = 2.0
    svg: str = ""
    """A figure of many axes, drawn already, which a page shows in place of `draw`."""


@dataclass(frozen=True)
class Chart:
    """Panels under one caption: a wide one fills the width, others pair up. Text leaves it out."""

    panels: Sequence[Panel]
    caption: str
    legend: Sequence[tuple[str, str]] = ()
    """(label, colour). A page sets it in HTML, where names wrap and every script has a font."""
    name: str = ""
    """What its own files are called, without the ending."""


@dataclass(frozen=True)
class References:
    """The works that a document cites."""

    works: Sequence[Work]


Block = Heading | Paragraph | Prose | Verdict | Warnings | Facts | Table | Chart | References
