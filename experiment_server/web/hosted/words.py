"""The page's fixed words in a design's language, with their numbers filled in."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from importlib import resources

from markupsafe import Markup, escape

from analysis.records.design.page import Page
from experiment_server.web.hosted.direction import (
    Direction,
    direction_of,
    direction_of_language,
    turned,
)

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


def _written(number: float, language: str) -> str:
    """As it could be typed: without an exponent, and with the language's decimal mark."""
    digits = f"{Decimal(f'{number:.15g}'):f}"
    comma = _without_region(language) in _DECIMAL_COMMA
    if comma and language.lower() not in _DECIMAL_POINT_AFTER_ALL:
        return digits.replace(".", ",")
    return digits


def _without_region(language: str) -> str:
    return language.lower().partition("-")[0]
