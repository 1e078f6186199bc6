"""Which way a language or a text runs.

A browser goes by a text's first letter, and so garbles an Arabic sentence that starts with a brand.
"""

import unicodedata
from collections import Counter
from typing import Literal

from markupsafe import Markup, escape

Direction = Literal["ltr", "rtl"]

_RIGHT_TO_LEFT = {"ar", "ckb", "dv", "fa", "he", "iw", "ks", "prs", "ps", "sd", "ug", "ur", "yi"}
_RIGHT_TO_LEFT_SCRIPTS = {"adlm", "arab", "hebr", "nkoo", "rohg", "syrc", "thaa"}


def direction_of_language(tag: str) -> Direction:
    """For a code such as "he-IL"."""
    language, *rest = tag.lower().split("-")
    if rest and len(rest[0]) == 4:  # a script, as in pa-Arab
        return "rtl" if rest[0] in _RIGHT_TO_LEFT_SCRIPTS else "ltr"
    return "rtl" if language in _RIGHT_TO_LEFT else "ltr"


def direction_of(text: str, around: Direction) -> Direction:
    """That of its surroundings, unless its letters say otherwise.

    Latin names are common in right-to-left text, so there one right-to-left letter is enough.
    """
    kinds = Counter(map(unicodedata.bidirectional, text))
    leftward, rightward = kinds["R"] + kinds["AL"], kinds["L"]
    if around == "rtl":
        return "ltr" if rightward and not leftward else "rtl"
    return "rtl" if leftward > rightward else "ltr"


def isolated(text: str, around: Direction) -> Markup:
    """A line of text as HTML, running its own way."""
    return turned(escape(text), direction_of(text, around), around)


def turned(html: Markup, own: Direction, around: Direction) -> Markup:
    """The HTML, marked if it runs against its surroundings."""
    return html if own == around else Markup('<span dir="{}">{}</span>').format(own, html)
