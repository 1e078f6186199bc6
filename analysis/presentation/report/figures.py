"""The report's leading figures. Their size on disk is bounded, however large the study."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from analysis.mathematics.inference.results import ArmResult, Decision, Results
from analysis.presentation.layout.blocks import Chart, Panel
from analysis.presentation.layout.figures import COLOURS, FAINT, INK, MUTED
from analysis.presentation.layout.formats import count, quoted
from analysis.presentation.layout.text import printable
from analysis.presentation.report import names
from analysis.presentation.report.names import interval_name, leading_estimates
from analysis.presentation.report.tables import LOSSES, MOST_ARMS_IN_FULL

Labels = Mapping[str, str]
"""What a figure calls each arm."""
_MOST_STEPS = 250

# Across, as shares of the width; down, in lines of text.
_TRUNK, _COLUMNS = 0.02, ((0.06, 0.39), (0.43, 0.75), (0.79, 0.995))
_TOP, _PADDING, _GAP, _INCHES_A_LINE = 2.0, 0.8, 0.7, 0.15


def effects(results: Results, labels: Labels) -> Iterator[Chart]:
    """Each arm's difference from the control, with its interval."""
    shown = [one for one in leading_estimates(results) if one.estimate is not None]
    if not shown:
        return
    few = len(results.arms) <= MOST_ARMS_IN_FULL
    colours = dict(zip(labels, arm_colours(results.arms), strict=True))
    if not few:
        shown.sort(key=lambda one: -(one.estimate or 0))
    ends = [0.0, *(x for e in shown for x in (e.estimate, e.low, e.high) if x is not None)]
    margin = 0.12 * (max(ends) - min(ends)) or 1.0
    left, right = min(ends) - margin, max(ends) + margin
    bounded = [one for one in shown if (one.low, one.high) != (None, None)]

    def draw(axes: Axes) -> None:
        axes.axvline(0, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        for row, one in enumerate(shown):
            colour = colours[one.arm] if few else COLOURS[1]
            if one in bounded:
                span = [
                    left if one.low is None else one.low,
                    right if one.high is None else one.high,
                ]
                axes.plot(span, [row, row], color=colour, solid_capstyle="butt")
                for end, place, arrow in ((one.low, left, "<"), (one.high, right, ">")):
                    if end is None:
                        axes.plot(place, row, arrow, color=colour, markersize=6, clip_on=False)
            open_point = isinstance(one, Decision) and one.verdict == "inconclusive"
            face = "white" if open_point else colour
            axes.plot(
                one.estimate or 0, row, "o", color=colour, mfc=face, ms=7 if few else 5, mew=1.6
            )
        axes.grid(axis="x")
        axes.grid(False, axis="y")
        axes.set_yticks(
            range(len(shown)), [fitted(labels[e.arm], few, axes) for e in shown], color=INK
        )
        axes.set(xlim=(left, right), ylim=(len(shown) - 0.4, -0.6))
        axes.xaxis.set_major_locator(round_ticks())
        axes.set_xlabel(names.difference(results))

    caption = f"{names.difference(results)} from {quoted(results.arms[0].arm)}"
    caption += f", with the {interval_name(bounded[0])}." if bounded else "."
    caption += " The dashed line is no difference."
    if any(None in (one.low, one.high) for one in bounded):
        caption += " An arrow marks an open end."
    if any(isinstance(one, Decision) and one.verdict == "inconclusive" for one in shown):
        caption += " A hollow point is inconclusive."
    height = 0.75 + (0.12 + 0.15 * max(2, name_lines(labels)) if few else 0.19) * len(shown)
    panel = Panel(draw, "Each arm's difference from the control", wide=True, height=height)
    yield Chart([panel], caption, name="effects")


def allocation(results: Results, labels: Labels) -> Iterator[Chart]:
    """Each arm's probability, batch by batch."""
    if not (results.allocation and results.allocation[0]):
        return
    probabilities = np.array(results.allocation)
    arms, batches = probabilities.shape
    edges = np.unique(np.linspace(0, batches, _MOST_STEPS + 1).round().astype(int))
    steps = np.add.reduceat(probabilities, edges[:-1], axis=1) / np.diff(edges)
    colours = arm_colours(results.arms)
    word = "wave" if results.design and results.design.pacing == "waves" else "batch"

    def draw(axes: Axes) -> None:
        axes.axhline(1 / arms, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        for colour, values in zip(colours, steps, strict=True):
            width, layer = (0.8, 1.8) if colour == FAINT else (1.8, 2)
            axes.stairs(values, edges + 0.5, baseline=None, color=colour, lw=width, zorder=layer)
        top = 1.0 if arms <= 4 else min(1.0, 1.1 * steps.max())
        axes.set(xlim=(0.5, batches + 0.5), ylim=(-0.02 * top, 1.02 * top))
        axes.set(xlabel=word.capitalize(), ylabel="Probability of assignment")
        axes.xaxis.set_major_locator(round_ticks(whole=True))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))

    legend = [(label, c) for label, c in zip(labels.values(), colours, strict=True) if c != FAINT]
    if len(legend) < arms:
        legend.append((count(arms - len(legend), "other arm"), FAINT))
    caption = (
        f"A participant's probability of being assigned to each arm, {word} by {word}. The dashed "
        "line is equal allocation."
    )
    if arms > 2:
        caption += " Lines that coincide hide one another."
    if batches > _MOST_STEPS:
        caption += f" The {batches:,} batches are averaged into {_MOST_STEPS} steps."
    panel = Panel(draw, f"Allocation probability of each arm by {word}", wide=True, height=2.5)
    yield Chart([panel], caption, legend, name="allocation")


def arm_colours(arms: Sequence[ArmResult]) -> list[str]:
    """With too many arms to tell apart, only the control and the most used get a colour."""
    others = range(1, len(arms))
    if len(arms) > len(COLOURS):
        others_shown = sorted(sorted(others, key=lambda index: -arms[index].assigned)[:5])
        chosen = dict(zip([0, *others_shown], COLOURS, strict=False))
        return [chosen.get(index, FAINT) for index in range(len(arms))]
    return list(COLOURS[: len(arms)])


def round_ticks(most: int | None = None, whole: bool = False) -> MaxNLocator:
    """Ticks at multiples of 1, 2 and 5."""
    return MaxNLocator(most or "auto", steps=(1, 2, 5, 10), integer=whole, min_n_ticks=1)


def is_wide(axes: Axes) -> bool:
    """Whether the figure is drawn for a page, not for a phone."""
    return bool(axes.figure.bbox.width > 5 * axes.figure.dpi)


def fitted(name: str, whole: bool, axes: Axes) -> str:
    """A name beside an axis: `whole`, on `name_lines` at most, or else on one line.

    There it loses its middle, as names often differ at the end.
    """
    name = printable(name)
    width = _letters(name, is_wide(axes))
    lines = textwrap.wrap(name, width) or [""]
    if whole or len(lines) == 1:
        return "\n".join(lines)
    return f"{name[: width // 2]}…{name[1 - width // 2 :]}"


def name_lines(labels: Labels) -> int:
    """The lines that the longest name takes on a phone."""
    texts = map(printable, labels.values())
    return max(1, *(len(textwrap.wrap(text, _letters(text, wide=False))) for text in texts))


def _letters(name: str, wide: bool) -> int:
    width = 26 if wide else 16
    # East Asian letters are twice as wide.
    return width * 3 // 5 if not name.isascii() and max(name) >= "\u2e80" else width


def flow(results: Results, labels: Labels) -> Iterator[Chart]:
    """Everyone from screening to analysis."""
    lines = max(3, name_lines(labels) + 1, *(len(_lost(arm)) for arm in results.arms)) + _PADDING
    depth = _TOP + len(results.arms) * (lines + _GAP)
    start = f"{'Randomised' if results.design else 'Assigned'} (n = {results.assigned:,})"
    above = _TOP + _GAP if results.screened_out else 0

    def draw(axes: Axes) -> None:
        size = 9 if is_wide(axes) else 7.5
        axes.set(xlim=(0, 1), ylim=(depth + 0.1, -above - 0.1))
        axes.set_axis_off()

        def box(across: tuple[float, float], top: float, height: float, text: str) -> None:
            outline = Rectangle((across[0], top), across[1] - across[0], height, fill=False)
            axes.add_patch(outline).set(edgecolor=MUTED, linewidth=0.8)
            middle = (sum(across) / 2, top + height / 2)
            axes.text(
                *middle, text, ha="center", va="center", size=size, color=INK, in_layout=False
            )

        def arrow(start: float, end: float, height: float) -> None:
            axes.plot([start, end - 0.004], [height] * 2, color=MUTED, linewidth=0.8)
            axes.plot(end, height, marker=5, markersize=4, color=MUTED, mew=0)

        if results.screened_out:
            edge, aside = _COLUMNS[0][1], (_COLUMNS[1][0], _COLUMNS[-1][1])
            assessed = results.assigned + results.screened_out
            box((0.002, edge), -above, _TOP, f"Assessed (n = {assessed:,})")
            box(aside, -above, _TOP, f"Screened out (n = {results.screened_out:,})")
            arrow(edge, aside[0], _TOP / 2 - above)
            axes.plot([_TRUNK] * 2, [-_GAP, 0], color=MUTED, linewidth=0.8)
        box((0.002, _COLUMNS[-1][1]), 0, _TOP, start)
        for row, arm in enumerate(results.arms):
            top = _TOP + _GAP + row * (lines + _GAP)
            middle = top + lines / 2
            name = fitted(labels[arm.arm], True, axes)
            flagged = arm.n - (results.without_excluded or results).arms[row].n
            analysed = [f"Analysed\n(n = {arm.n:,})", *[f"{flagged:,} flagged"][:flagged]]
            texts = [f"{name}\n(n = {arm.assigned:,})", "\n".join(_lost(arm)), "\n".join(analysed)]
            starts = [_TRUNK, *(right for _, right in _COLUMNS)]
            for origin, across, text in zip(starts, _COLUMNS, texts, strict=False):
                box(across, top, lines, text)
                arrow(origin, across[0], middle)
        axes.plot([_TRUNK] * 2, [_TOP, depth - lines / 2], color=MUTED, linewidth=0.8)

    caption = "The flow of participants: assigned to each arm, lost, and analysed."
    if results.excluded_rewards:
        caption += " Those flagged for exclusion are left out only in a second analysis."
    if results.timed_out:
        caption += f" Of those analysed, {results.timed_out:,} sent nothing and got the set reward."
    description = "The flow of participants from assignment to analysis"
    panel = Panel(draw, description, wide=True, height=0.2 + (above + depth) * _INCHES_A_LINE)
    yield Chart([panel], caption, name="flow")


def _lost(arm: ArmResult) -> list[str]:
    causes = [f"{LOSSES[s][0]}: {n:,}" for s in LOSSES if (n := arm.statuses.get(s))]
    return [f"Missing (n = {arm.assigned - arm.n:,})", *causes]
