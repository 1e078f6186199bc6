"""The look of every figure, and figures as SVG for a page or as PDF and PNG for a manuscript."""

import hashlib
import io
import math
import re
import textwrap
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import matplotlib.style
from cycler import cycler
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D

from analysis.presentation.layout.blocks import Chart, Panel
from analysis.presentation.layout.text import printable

INK = "#1c2430"
MUTED = "#5d6878"
FAINT = "#c5ccd6"
ACCENT = "#c2410c"
# A grey for the control, then hues that stay apart under colour blindness.
COLOURS = ("#6b7686", "#1f6fb5", "#e08a00", "#00946c", "#b9579a", "#56b4e9", "#8c510a", "#5b3fa3")

# In inches. At these widths the page shows a figure's text at about its true size.
_WIDE, _NARROW = 7.4, 3.6

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": FAINT,
    "axes.formatter.limits": (-5, 7),
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": MUTED,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e8ebf0",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "armwise",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
}
_ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings belong to the whole process

WIDTH = 6.5
"""In inches: the text of a manuscript's page."""
_DOTS_PER_INCH = 300
_USUAL_FONT = "DejaVu Sans"
# Before this version, letters were set one by one from the left, whatever their script.
_SHAPES_TEXT = matplotlib.__version_info__ >= (3, 11)


@contextmanager
def styled_figure(width: float, height: float, **style: Any) -> Iterator[Figure]:
    """An empty figure in the house style. Draw it and save it inside the block."""
    styles: list[Any] = ["default", _STYLE, style]
    with _ONE_AT_A_TIME, matplotlib.style.context(styles), warnings.catch_warnings():
        # The browser sets the text, and has fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout="constrained")


def panel_svg(panel: Panel, narrow: bool) -> str:
    """The panel at the width of a page, or of half a page or a phone."""
    with styled_figure(_NARROW if narrow else _WIDE, panel.height) as figure:
        panel.draw(figure.add_subplot())
        return to_svg(figure)


def to_svg(figure: Figure) -> str:
    """An <svg> element to stand inside a page: the same bytes for the same figure."""
    file = io.StringIO()
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(file, format="svg", metadata=metadata, transparent=True)
    svg = file.getvalue()
    svg = svg[svg.index("<svg") :]
    # Its style sheet would apply to the whole page, and its ids would clash with other figures'.
    svg = re.sub(r"<defs>\s*<style.*?</defs>", "", svg, count=1, flags=re.DOTALL)
    prefix = "f" + hashlib.sha256(svg.encode(errors="replace")).hexdigest()[:6]
    svg = re.sub(r"<[^<>]+>", lambda tag: _tidy(tag[0], prefix), svg)
    return re.sub(r">\s+<", "><", svg)


def _tidy(tag: str, prefix: str) -> str:
    tag = re.sub(r'^<g id="[^"]*"', "<g", tag)
    tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag)
    tag = re.sub(r"font-family: [^;\"]*;? ?", "", tag)
    tag = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), tag)
    return re.sub(r"\s+", " ", tag)


def pictures(chart: Chart, names: Iterable[str] = ()) -> dict[str, bytes]:
    """The chart's `pdf` and `png`, with fonts for the users' `names` that it may show."""
    fonts = list(dict.fromkeys([_USUAL_FONT, *filter(None, map(_font_for, "".join(names)))]))
    columns = 1 if chart.panels[0].wide else 2
    rows = math.ceil(len(chart.panels) / columns)
    keys = [Line2D([], [], color=colour) for _, colour in chart.legend]
    labels = [textwrap.fill(printable(label), 30) for label, _ in chart.legend]
    across = max(1, 80 // (6 + min(30, max(map(len, labels), default=0))))
    legend = math.ceil(len(labels) / across) * max((1 + x.count("\n") for x in labels), default=0)
    height = rows * max(p.height + 0.3 * bool(p.title) for p in chart.panels) + 0.2 * legend
    # Journals ask for TrueType (42), which can't hold the outlines of many East Asian fonts.
    style = {"font.family": fonts, "pdf.fonttype": 42 if len(fonts) == 1 else 3}
    files = {"pdf": io.BytesIO(), "png": io.BytesIO()}
    with styled_figure(WIDTH, height, **style) as figure:
        for index, panel in enumerate(chart.panels, 1):
            axes = figure.add_subplot(rows, columns, index)
            panel.draw(axes)
            axes.set_title(textwrap.fill(printable(panel.title), 80 // columns), fontsize=9)
        if keys:
            figure.legend(keys, labels, loc="outside upper center", ncols=across)
        figure.savefig(files["png"], format="png", dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")
        figure.savefig(files["pdf"], format="pdf", metadata={"CreationDate": None})
    return {ending: file.getvalue() for ending, file in files.items()}


def drawable(text: str) -> bool:
    """Whether this computer can set the text rightly in a picture."""
    joined = (
        unicodedata.bidirectional(letter) in ("R", "AL") or unicodedata.category(letter)[0] == "M"
        for letter in text
    )
    return all(map(_font_for, printable(text))) and (_SHAPES_TEXT or not any(joined))


@cache
def _font_for(letter: str) -> str | None:
    for entry in _fonts():
        try:
            font = FT2Font(entry.fname)
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        if font.get_char_index(ord(letter)) and font.scalable:
            return entry.name
    return None


def _fonts() -> list[font_manager.FontEntry]:
    # A font of last resort has a box for every letter, and emoji fonts hold only bitmaps.
    upright = {
        font.name: font
        for font in font_manager.fontManager.ttflist
        if (font.weight, font.style) == (400, "normal")
        and not any(word in font.name for word in ("Resort", "Emoji"))
    }
    names = sorted(upright, key=lambda n: (n != _USUAL_FONT, "Sans" not in n, len(n), n))
    return [upright[name] for name in names]
