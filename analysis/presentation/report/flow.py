"""The flow of participants, as CONSORT draws it but from left to right, to hold more arms."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from analysis.mathematics.inference.results import ArmResult, Results
from analysis.presentation.layout.blocks import Chart, Panel
from analysis.presentation.layout.figures import INK, MUTED
from analysis.presentation.report.figures import Labels, fitted, is_wide, name_lines
from analysis.presentation.report.tables import LOSSES

# Across, as shares of the width; down, in lines of text.
_TRUNK, _COLUMNS = 0.02, ((0.06, 0.39), (0.43, 0.75), (0.79, 0.995))
_TOP, _PADDING, _GAP, _INCHES_A_LINE = 2.0, 0.8, 0.7, 0.15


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
