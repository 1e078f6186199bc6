"""A document as HTML: a fragment for a notebook, or a page that needs no other file."""

import re
from collections.abc import Iterable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from analysis.presentation.layout.blocks import Block, Panel
from analysis.presentation.layout.formats import writable

_TEMPLATES = Environment(
    loader=PackageLoader("analysis.presentation.layout"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["kind"] = lambda block: type(block).__name__


def to_html(blocks: Iterable[Block]) -> str:
    """A fragment whose styles reach nothing outside it."""
    return _render("fragment.html", blocks=list(blocks))


def to_page(kind: str, title: str, subtitle: str, blocks: Iterable[Block]) -> str:
    """A whole page for screen and print. `kind` stands above the title: "Study report"."""
    return _render("page.html", kind=kind, title=title, subtitle=subtitle, blocks=list(blocks))


def with_preface(
    page: str, blocks: Iterable[Block] = (), link: tuple[str, str] | None = None
) -> str:
    """A finished page with a link (its words and address) and blocks put above its title."""
    start = found.end() if (found := re.search("<main[^>]*>", page)) else 0
    return page[:start] + _render("preface.html", blocks=list(blocks), link=link) + page[start:]


def _render(template: str, **values: Any) -> str:
    return writable(_TEMPLATES.get_template(template).render(svg=_svg, **values))


def _svg(panel: Panel, narrow: bool) -> str:
    from analysis.presentation.layout.figures import panel_svg  # only figures need matplotlib

    return panel_svg(panel, narrow)
