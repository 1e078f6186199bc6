"""The geometry of the live chart of allocation probabilities, in percent of its frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_MOST_TICKS = 6  # beside the first


@dataclass(frozen=True)
class AllocationChart:
    """One SVG path for each arm, the batches to mark, from 1, and where the drawn ones end."""

    paths: tuple[str, ...]
    ticks: tuple[tuple[int, float], ...]
    reached: float


def allocation_chart(
    numbers: Sequence[int], probabilities: Sequence[Sequence[float]], batches: int
) -> AllocationChart:
    """Steps, since a probability holds for a whole batch, on an axis that spans the study."""
    edges = [round(100 * number / batches, 3) for number in [*numbers, numbers[-1] + 1]]
    paths = []
    for arm in zip(*probabilities, strict=True):
        heights = [round(100 - 100 * probability, 2) for probability in arm]
        steps = (f"V{height}H{end}" for height, end in zip(heights, edges[1:], strict=True))
        paths.append(f"M{edges[0]} {heights[0]}{''.join(steps)}")
    step = _round_step(batches / _MOST_TICKS)
    marked = sorted({1, *range(step, batches + 1, step)})
    ticks = tuple((number, round(100 * (number - 0.5) / batches, 3)) for number in marked)
    return AllocationChart(tuple(paths), ticks, edges[-1])


def _round_step(least: float) -> int:
    power: int = 10 ** max(0, math.floor(math.log10(least)))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
