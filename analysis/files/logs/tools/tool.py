"""What the reader may need to know of a tool. Columns are named by their slugs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analysis.files.logs.table import Column, Table
from analysis.records.errors import Notice


class Mark(NamedTuple):
    """Rows that the tool itself says are not real."""

    column: str
    words: frozenset[str]
    """In lower case."""
    what: str
    """What such rows are, to begin a sentence."""
    code: str = "unreal_rows"
    guessed: bool = False
    """Whether the column might instead be the study's own, such as its arms."""


@dataclass(frozen=True)
class Tool:
    """One tool's export."""

    recognises: Callable[[Sequence[str]], bool]
    """From the slugs of a header."""
    trim: Callable[[Table], Table] = lambda table: table
    """Takes off extra header and footer rows."""
    marks: Callable[[Table], Iterable[Mark]] = lambda table: ()
    ids: tuple[str, ...] = ()
    """Columns that identify a person, beside the names that any log may use; the best first."""
    statuses: tuple[str, ...] = ()
    """Columns that may say whether a person's work was accepted."""
    kinds: tuple[str, ...] = ()
    """In an export with a row for each event, the columns that tell kinds of event apart."""
    counter: str | None = None
    """The column that numbers a person's trials or rounds."""
    cautions: Callable[[Column], Iterable[Notice]] = lambda rewards: ()
