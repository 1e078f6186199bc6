"""The page's words as HTML, each running in its own direction.

The fixed words are in the design's language, with their numbers filled in. The design's own texts
appear as typed, or as Markdown without raw HTML, images or code.
"""

import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from importlib import resources
from typing import Literal

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup, escape

from analysis.records.design.page import Page

Direction = Literal["ltr", "rtl"]

_RIGHT_TO_LEFT = {"ar", "ckb", "dv", "fa", "he", "iw", "ks", "prs", "ps", "sd", "ug", "ur", "yi"}
_RIGHT_TO_LEFT_SCRIPTS = {"adlm", "arab", "hebr", "nkoo", "rohg", "syrc", "thaa"}
LANGUAGES = {"en": "English", "de": "German", "es": "Spanish", "fr": "French"}
"""Those whose words are shipped. All but English are model-translated."""

_FOLDER = resources.files("experiment_server.web.hosted") / "languages"
_SHIPPED = {
    code: tomllib.loads((_FOLDER / f"{code}.toml").read_text("utf-8")) for code in LANGUAGES
}
_DECIMAL_COMMA = {
    *("af", "az", "be", "bg", "bs", "ca", "cs", "da", "de", "el", "es", "et", "eu", "fi", "fo"),
    *("fr", "gl", "hr", "hu", "hy", "id", "is", "it", "ka", "kk", "ky", "lb", "lt", "lv", "mk"),
    *("nb", "nl", "nn", "no", "pl", "pt", "ro", "ru", "sk", "sl", "sq", "sr", "sv", "tr", "uk"),
    *("uz", "vi"),
}
_DECIMAL_POINT_AFTER_ALL = {
    *("de-ch", "de-li", "it-ch", "es-419", "es-do", "es-gt", "es-hn", "es-mx", "es-ni", "es-pa"),
    *("es-pe", "es-pr", "es-sv", "es-us"),
}


def direction_of_language(tag: str) -> Direction:
    """For a code such as "he-IL"."""
    language, *rest = tag.lower().split("-")
    if rest and len(rest[0]) == 4:  # a script, as in pa-Arab
        return "rtl" if rest[0] in _RIGHT_TO_LEFT_SCRIPTS else "ltr"
    return "rtl" if language in _RIGHT_TO_LEFT else "ltr"


def direction_of(text: str, around: Direction) -> Direction:
    """Which way a text runs: as its surroundings do, unless its letters say otherwise.

    A browser goes by the first letter, and so garbles an Arabic sentence that starts with a brand.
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


def words_in(language: str) -> Mapping[str, str]:
    """The words shipped for a language such as "de-AT"; English if there are none."""
    return _SHIPPED.get(_without_region(language), _SHIPPED["en"])


@dataclass(frozen=True)
class Words:
    """Called with a word's name, it gives that word as HTML."""

    language: str
    replaced: Mapping[str, str]

    @classmethod
    def of(cls, page: Page) -> "Words":
        """The design's own words, or else those of its language."""
        return cls(page.language, page.words)

    def __call__(self, name: str, **numbers: float) -> Markup:
        text = self.plain(name)
        fell_back = name not in self.replaced and _without_region(self.language) not in _SHIPPED
        own = "ltr" if fell_back else direction_of(re.sub(r"\{\w+\}", "", text), self.direction)
        html = escape(text)
        for place, number in numbers.items():  # not str.format: a stray brace is only text
            written = _written(number, "en" if fell_back else self.language)
            # Among right-to-left letters a minus would move to the number's other end.
            shown = Markup("<bdi>{}</bdi>").format(written) if own == "rtl" else written
            html = html.replace(f"{{{place}}}", shown)
        if fell_back:
            return Markup('<span lang="en" dir="ltr">{}</span>').format(html)
        return turned(html, own, self.direction)

    def plain(self, name: str) -> str:
        """The word as text."""
        return self.replaced.get(name) or words_in(self.language)[name]

    @property
    def direction(self) -> Direction:
        return direction_of_language(self.language)


class _SafeMarkdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        return re.match("https?://|mailto:", url, re.IGNORECASE) is not None


_MARKDOWN = _SafeMarkdown("zero", {"breaks": True}).enable(
    ["autolink", "blockquote", "emphasis", "escape", "heading", "hr", "link", "list", "newline"]
)


@lru_cache(maxsize=512)
def paragraphs(text: str, markdown: bool, page: Direction) -> Markup:
    """A consent form or an arm's text."""
    # On a right-to-left page all texts start at the right, so that no arm stands out.
    block = page if page == "rtl" else direction_of(text, page)
    if not markdown:
        return Markup('<p class="lines" dir="{}">{}</p>').format(block, _lines(text, block))
    return Markup(f'<div class="prose" dir="{block}">{_html(_MARKDOWN.parse(text), block)}</div>')


@lru_cache(maxsize=2048)
def phrase(text: str, markdown: bool, page: Direction) -> Markup:
    """A question, which may have emphasis and links but no blocks."""
    if not markdown:
        return Markup('<span class="lines">{}</span>').format(_lines(text, page))
    return Markup(_html(_MARKDOWN.parseInline(text), page))


def _written(number: float, language: str) -> str:
    """As it could be typed: without an exponent, and with the language's decimal mark."""
    digits = f"{Decimal(f'{number:.15g}'):f}"
    comma = _without_region(language) in _DECIMAL_COMMA
    if comma and language.lower() not in _DECIMAL_POINT_AFTER_ALL:
        return digits.replace(".", ",")
    return digits


def _without_region(language: str) -> str:
    return language.lower().partition("-")[0]


def _lines(text: str, around: Direction) -> Markup:
    return Markup("\n").join(isolated(line, around) for line in text.split("\n"))


def _html(tokens: list[Token], around: Direction) -> str:
    # Under the page's own h1, headings start at h2 and skip no level.
    top = None
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            top = min(top or token.tag, token.tag)
            token.tag = "h2" if token.tag == top else "h3"
        children = token.children or []
        for child in children:
            if child.type == "link_open":  # in a new tab, so that the answers stay
                child.attrs |= {"target": "_blank", "rel": "noopener noreferrer"}
        own = direction_of("".join(child.content for child in children), around)
        if own != around:
            opening = Token("span_open", "span", 1, attrs={"dir": own})
            token.children = [opening, *children, Token("span_close", "span", -1)]
    return str(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}))
