"""A design's texts as HTML: as typed, or as Markdown without raw HTML, images or code."""

import re
from functools import lru_cache

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from experiment_server.web.hosted.direction import Direction, direction_of, isolated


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
