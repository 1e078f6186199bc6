"""The appendix's figures: the rewards of each arm, and statistics on their nulls."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from analysis.mathematics.inference.results import ArmResult, Histogram, NullView, Results
from analysis.mathematics.statistics import STATISTICS
from analysis.presentation.layout.blocks import Chart, Panel
from analysis.presentation.layout.figures import ACCENT, FAINT, INK, MUTED
from analysis.presentation.layout.formats import count, number, percent, quoted
from analysis.presentation.report import names
from analysis.presentation.report.decision import leading
from analysis.presentation.report.figures import (
    Labels,
    arm_colours,
    fitted,
    name_lines,
    round_ticks,
)
from analysis.presentation.report.names import reward_scale
from analysis.presentation.report.summary import SEALED_TESTS

_MOST_HISTOGRAMS = 6
_MOST_SEPARATE_BARS = 60
_FEW = 8  # arms, whose names get more than a line


def rewards(results: Results, labels: Labels) -> Iterator[Chart]:
    """The rewards of each arm: as histograms, or as means where those would say too little."""
    if not results.rewards:
        return
    binary = results.design is not None and results.design.reward.kind == "binary"
    colours, scale = arm_colours(results.arms), reward_scale(results)
    if binary or len(results.arms) > _MOST_HISTOGRAMS:
        draw = partial(_draw_means, results.arms, labels, colours, binary)
        row = 0.15 * (1 + name_lines(labels)) if len(colours) <= _FEW else 0.19
        height = 0.6 + row * len(colours)
        what = "share of rewards that were 1" if binary else "mean reward"
        drawing = Panel(draw, f"The {what} by arm", wide=True, height=height)
        caption = f"The {what} in each arm, with the number of rewards at the right."
        yield Chart([drawing], caption, name="rewards")
        return
    tallest = max(max(h.counts) / max(1, _total(h)) for h in results.rewards)
    panels = [
        Panel(
            partial(_draw_rewards, histogram, arm.mean, colour, tallest),
            f"Histogram of the rewards of {arm.arm}",
            title=f"{labels[arm.arm]}: {count(arm.n, 'reward')}"
            + (f", mean {number(arm.mean, scale)}" if arm.n else ""),
            height=1.7,
        )
        for arm, histogram, colour in zip(results.arms, results.rewards, colours, strict=True)
    ]
    caption = "Rewards by arm, as shares of the arm. The dashed line is the arm's mean."
    yield Chart(panels, caption, name="rewards")


def nulls(results: Results) -> Iterator[Chart]:
    """The primary statistic and the three sealed ones, each marked on its null distribution."""
    if results.design is None or not results.primary:
        return
    lead, two_sided = leading(results), results.design.test.two_sided
    views = {(view.statistic, view.null): view for view in results.nulls if view.arm == lead.arm}
    wanted = dict.fromkeys([(lead.statistic, lead.null), *((s, "sealed") for s in SEALED_TESTS)])
    panels = []
    for view in (views[key] for key in wanted if key in views):
        null = names.null_name(view.null, results)
        title = f"{STATISTICS[view.statistic].title} on its {null} null"
        panels.append(Panel(partial(_draw_null, view, two_sided), title, title, height=1.6))
    caption = "The bars show what each statistic comes to in studies where the arms are alike."
    if not two_sided:
        caption += " Dark bars are at least as large as in this study."
    else:
        caption += " Dark bars are the smaller tail, which the two-sided p-value doubles."
        if not STATISTICS[lead.statistic].mirrored:
            caption += f" {names.STATISTICS[lead.statistic]} has a second statistic for a worse arm"
            caption += ", so neither tail is dark."
    if results.design.test.rule == "evidence":
        caption += " Equal AP counts are ranked further, so only part of a bar may count."
    if len(results.primary) > 1:
        caption += f" Shown for {quoted(lead.arm)}."
    if panels:
        yield Chart(panels, caption, name="nulls")


def _total(histogram: Histogram) -> int:
    return sum(histogram.counts) + histogram.below + histogram.above


def _draw_bars(histogram: Histogram, colours: Sequence[str], axes: Axes) -> None:
    """One outline for each colour, which is far smaller than one shape for each bar."""
    edges = np.array(histogram.edges)
    shares = np.array(histogram.counts) / max(1, _total(histogram))
    gap = np.diff(edges) * (0.07 if len(shares) <= _MOST_SEPARATE_BARS else 0)
    corners = np.column_stack([edges[:-1] + gap, edges[1:] - gap]).ravel()
    for colour in dict.fromkeys(colours):
        heights = np.where(np.array(colours) == colour, shares, 0)
        between = heights * (gap == 0)
        outline = np.column_stack([heights, between]).ravel()[:-1]
        axes.stairs(outline, corners, fill=True, color=colour, linewidth=0)
    whole = bool(np.all(np.diff(edges) == 1) and edges[0] % 1 == 0.5)
    ticks = 12 if whole and len(shares) <= 11 else 4 if np.abs(edges).max() >= 1000 else None
    axes.xaxis.set_major_locator(round_ticks(ticks, whole))
    axes.yaxis.set_major_locator(round_ticks(4))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _draw_rewards(
    histogram: Histogram, mean: float | None, colour: str, tallest: float, axes: Axes
) -> None:
    _draw_bars(histogram, [colour] * len(histogram.counts), axes)
    if mean is None:
        axes.text(0.5, 0.5, "No rewards", ha="center", color=MUTED, transform=axes.transAxes)
    else:
        axes.axvline(mean, color=INK, linewidth=1, linestyle=(0, (4, 3)))
    axes.set(xlabel="Reward", ylim=(0, 1.08 * tallest or 1))


def _draw_means(
    arms: Sequence[ArmResult], labels: Labels, colours: Sequence[str], binary: bool, axes: Axes
) -> None:
    rows = range(len(arms))
    means = [np.nan if arm.mean is None else arm.mean for arm in arms]
    if binary:
        axes.barh(rows, np.nan_to_num(means), 0.62, color=colours)
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        axes.set_xlim(0, min(1, 1.1 * np.nan_to_num(means).max()) or 1)
    else:
        axes.scatter(means, rows, 24, colours, edgecolors=MUTED, linewidths=0.6)
    axes.grid(axis="x")
    axes.grid(not binary, axis="y")
    ticks = [fitted(labels[arm.arm], len(arms) <= _FEW, axes) for arm in arms]
    axes.set_yticks(rows, ticks, color=INK)
    axes.set(ylim=(len(arms) - 0.4, -0.6), xlabel="Rate" if binary else "Mean reward")
    counts = axes.secondary_yaxis("right")
    counts.set_yticks(rows, [f"n = {arm.n:,}" for arm in arms])
    counts.tick_params(length=0)
    counts.spines["right"].set_visible(False)


def _draw_null(view: NullView, two_sided: bool, axes: Axes) -> None:
    histogram, discrete = view.histogram, STATISTICS[view.statistic].discrete
    observed = round(view.observed) if discrete else view.observed
    edges, counts = np.array(histogram.edges), np.array(histogram.counts)
    middles = (edges[:-1] + edges[1:]) / 2
    above = counts[middles >= observed].sum() + histogram.above
    below = counts[middles <= observed].sum() + histogram.below
    tail = middles <= observed if two_sided and below < above else middles >= observed
    # Where a second statistic tests the other side, no tail of this one is the p-value.
    tail &= not two_sided or STATISTICS[view.statistic].mirrored
    _draw_bars(histogram, [MUTED if extreme else FAINT for extreme in tail], axes)

    # A value far outside would squeeze the histogram to a line: it is pointed at instead.
    reach = 0.5 * (edges[-1] - edges[0])
    marked = float(np.clip(observed, edges[0] - reach, edges[-1] + reach))
    label = f"{observed:,}" if discrete else number(observed)
    right = marked > (edges[0] + edges[-1]) / 2
    if marked == observed:
        axes.axvline(marked, color=ACCENT, linewidth=1.6)
        label = f"observed {label}"
    else:
        axes.update_datalim([(marked, 0)])
        label = f"observed {label} →" if right else f"← observed {label}"
    axes.annotate(
        label,
        (marked, 1),
        (-4 if right else 4, 0),
        xycoords=axes.get_xaxis_transform(),
        textcoords="offset points",
        ha="right" if right else "left",
        va="top",
        color=ACCENT,
        annotation_clip=False,
    )
    axes.autoscale_view()
    axes.set_ylim(0, 1.25 * counts.max() / max(1, _total(histogram)) or 1)
    label = STATISTICS[view.statistic].ranked_by or STATISTICS[view.statistic].title
    if (outside := (histogram.below + histogram.above) / max(1, _total(histogram))) >= 0.005:
        label += f" ({percent(outside, 0)} of the null is out of view)"
    axes.set_xlabel(label)
