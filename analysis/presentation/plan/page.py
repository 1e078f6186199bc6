"""A plan as one HTML page, complete enough to attach to a preregistration.

Its chart, of the trade-off between power and participants' benefit, can also stand alone.
"""

import io
import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from analysis.mathematics.planning.results import Option, Plan, TradeOff
from analysis.mathematics.planning.variants import is_own
from analysis.mathematics.policies import POLICIES
from analysis.mathematics.policies.allocation import describe
from analysis.mathematics.statistics import STATISTICS, statistics_of
from analysis.presentation.layout.blocks import Chart, Facts, Heading, Panel, Paragraph
from analysis.presentation.layout.figures import ACCENT, COLOURS, INK, MUTED, styled_figure
from analysis.presentation.layout.formats import count, exact
from analysis.presentation.layout.html import to_page
from analysis.presentation.plan import document
from analysis.records.design import Design

_METHOD = (
    "Every figure comes from whole simulated studies, run by the policy that will assign the real "
    "participants. A sealed null is simulated from the design's guesses. A replay null keeps a "
    "study's own rewards and draws its arms again. A nominal null is the textbook approximation. "
    "The studies that measure false positives and power have no part in the cut-offs."
)


def page(plan: Plan) -> str:
    """The plan as HTML that needs no other file."""
    design = plan.design
    terms = [describe, *(s.sentence for s in statistics_of(design).values())]
    versions = ", ".join(" ".join(pair) for pair in plan.versions.items())
    blocks = [
        *document.summary(plan),
        Heading("Design"),
        Facts(list(_design_facts(design))),
        *document.findings(plan, [chart(plan, plan.trade_off)] if plan.trade_off else []),
        Heading("How this was worked out"),
        Paragraph(_METHOD),
        Paragraph(" ".join(term(design) for term in terms), note=True),
        Facts([("Seed", str(plan.simulations.seed)), ("Planned with", versions)]),
    ]
    extent = f"{count(len(design.arms), 'arm')}, {count(design.participants, 'participant')}"
    return to_page("Study plan", design.name, extent, blocks)


def _design_facts(design: Design) -> Iterator[tuple[str, str]]:
    """Every value that the simulations used, by table and as the design file has it."""
    data = design.to_dict()
    if design.reward.pilot:
        data["reward"]["pilot"] = count(len(design.reward.pilot), "value")
    tables = {"Study": {key: value for key, value in data.items() if not isinstance(value, dict)}}
    tables |= {name.title(): data[name] for name in ("reward", "policy", "crowd", "test")}
    for name, table in tables.items():
        lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items())
        yield name, "; ".join(lines)


def chart(plan: Plan, grid: TradeOff) -> Chart:
    """The trade-off, drawn for the page."""
    panels = [Panel(draw, title, title=title, height=3.0) for title, draw in _panels(plan, grid)]
    return Chart(panels, _caption(plan), [(label, colour) for label, colour, _ in _lines(grid)])


def plot_file(plan: Plan, grid: TradeOff, file_format: str) -> bytes:
    """The trade-off, drawn as a file of its own."""
    file = io.BytesIO()
    with styled_figure(8.4, 4.2) as figure:
        for axes, (title, draw) in zip(figure.subplots(1, 2), _panels(plan, grid), strict=True):
            draw(axes)
            axes.set_title(title)
        keys = [Line2D([], [], color=colour, label=label) for label, colour, _ in _lines(grid)]
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
        figure.supxlabel(_caption(plan), fontsize=8, color=MUTED, wrap=True)
        figure.savefig(file, format=file_format, dpi=150)
    return file.getvalue()


def _panels(plan: Plan, grid: TradeOff) -> Iterator[tuple[str, Callable[[Axes], None]]]:
    title = f"{POLICIES[grid.options[0].policy].title}, by floor and burn-in"
    yield title, partial(_floors, plan, grid)
    yield "The policies compared", partial(_policies, plan, grid)


def _caption(plan: Plan) -> str:
    caption = "Each line is one burn-in. The floor, shown in blue, rises from right to left."
    return caption + " The dashed line is the wanted power." * bool(plan.sample_size)


def _lines(grid: TradeOff) -> Iterator[tuple[str, str, list[Option]]]:
    """Each burn-in's label, colour and options."""
    by_burn_in = groupby(grid.options[:-1], lambda option: option.burn_in)
    for colour, (burn_in, options) in zip(COLOURS[1:], by_burn_in, strict=False):
        label = f"Burn-in of {count(burn_in, 'batch', 'batches')}" if burn_in else "No burn-in"
        yield label, colour, sorted(options, key=lambda option: option.share_better)


def _floors(plan: Plan, grid: TradeOff, axes: Axes) -> None:
    def label(option: Option, text: str, offset: tuple[int, int], colour: str) -> None:
        words = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": 8}
        ground = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
        place = (option.share_better, option.power)
        axes.annotate(text, place, offset, color=colour, bbox=ground, **words)  # type: ignore[arg-type]

    lines, shares = list(_lines(grid)), [option.share_better for option in grid.options]
    for _, colour, options in lines:
        places = np.array([(option.share_better, option.power) for option in options])
        axes.plot(*places.T, ".-", color=colour, linewidth=1.3)
    named = math.inf  # the floors of the first line, as many as there is room to name
    for option in reversed(lines[0][2]):
        if option.floor != "decaying" and named - option.share_better > np.ptp(shares) / 9:
            label(option, exact(float(option.floor)), (10, 11), COLOURS[1])
            named = option.share_better
    for option in grid.options:
        if option.policy == "uniform" and not STATISTICS[plan.design.test.statistic].discrete:
            axes.plot(option.share_better, option.power, "s", color=INK, markersize=5)
            label(option, "equal", (0, 12), INK)
        if tags := ["yours"] * is_own(plan.design, option) + ["best"] * (option is grid.best):
            colour = ACCENT if option is grid.best else INK
            axes.plot(option.share_better, option.power, "o", color=colour, ms=11, mfc="none")
            label(option, ", ".join(tags), (12 + 12 * len(tags), -3), colour)
    if plan.sample_size:
        axes.axhline(plan.sample_size.wanted_power, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    axes.margins(x=0.1)
    axes.set(ylim=(0, min(1.15 * axes.get_ylim()[1], 1.08)))
    axes.set(xlabel="Participants on the better arm", ylabel="Power")
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))


def _policies(plan: Plan, grid: TradeOff, axes: Axes) -> None:
    figures = {"power": "Power", "share_better": "On the better arm"}
    if len(plan.design.arms) > 2:
        figures["names_best"] = "Names the best"
    rows = np.arange(len(grid.policies))
    for (name, label), marker, colour in zip(
        figures.items(), "osD", (INK, ACCENT, MUTED), strict=False
    ):
        values = [getattr(option, name) for option in grid.policies]
        axes.plot(values, rows, marker, color=colour, markersize=5, label=label, clip_on=False)
    axes.set_yticks(rows, [POLICIES[o.policy].title.replace(" ", "\n", 1) for o in grid.policies])
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -1.2))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(
        loc="upper left", ncols=2, fontsize=8, handletextpad=0, columnspacing=0.5, borderaxespad=0
    )
