"""Matching an arm's name across a log, its header, a flag and a design."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

from analysis.files.logs.spelling import NO, YES, narrowed, printed, slug, unescape

_WHOLE = re.compile(r"^([+-]?\d+)[.,]0+$")
_ARM_PREFIX = re.compile(r"^arm[ _.-]?(?=.)", re.IGNORECASE)


def plain(name: str) -> str:
    """A name without what a program may have done to it: 1.0 is 1, and TRUE is True."""
    name = _WHOLE.sub(r"\1", " ".join(unicodedata.normalize("NFC", name).split()))
    return name.capitalize() if name.lower() in ("true", "false") else name


def fold(name: str) -> str:
    """Names that fold alike are one arm."""
    return plain(narrowed(name)).casefold()


def match(name: str, names: Sequence[str]) -> int | None:
    """The position of the one of `names` that is spelled most like `name`, if any is."""
    return matcher(names)(name)


def matcher(names: Sequence[str]) -> Callable[[str], int | None]:
    """`match` for many names in turn."""
    return _first_unique(names, (str, lambda text: fold(unescape(text)), _value, printed))


def match_header(name: str, labels: Sequence[str]) -> int | None:
    """As `match`, for parts of column names, in which R turns punctuation into dots."""
    found = match(name, labels)
    if found is not None:
        return found
    return _first_unique(labels, (slug, lambda text: _value(_ARM_PREFIX.sub("", text))))(name)


def same_value(name: str) -> Callable[[str], bool]:
    """A test of whether a spreadsheet would make the same of another name."""
    return lambda other: _value(other) == _value(name)


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts arm 2 before arm 10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]


def _first_unique(
    names: Sequence[str], keys: Sequence[Callable[[str], object]]
) -> Callable[[str], int | None]:
    @cache
    def positions(step: int) -> dict[object, int | None]:
        found: dict[object, int | None] = {"": None}
        for index, key in enumerate(map(keys[step], names)):
            found[key] = None if key in found else index
        return found

    def find(name: str) -> int | None:
        for step, key in enumerate(keys):
            if (index := positions(step).get(key(name))) is not None:
                return index
        return None

    return find


def _value(name: str) -> object:
    """What a spreadsheet makes of a name: 007 is 7, and TRUE is 1."""
    word = fold(name)
    if len(word) > 3 and word in YES | NO:
        return float(word in YES)
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return word
