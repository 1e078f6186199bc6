"""What a study saw, as the values from which to design the next one."""

import heapq
import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass

from analysis.records.design import Design

Step = tuple[int, str, float | None, float, float | None]
"""An assignment's arm, status, reward, and times of assignment and of reward."""


@dataclass(frozen=True)
class PilotFigures:
    """Each is None where there is too little to tell."""

    mean: float | None
    """For reward.mean: of all the rewards."""
    sd: float | None
    """For reward.sd: pooled within arms, so that an effect doesn't inflate it."""
    lag: int | None
    """For crowd.lag: how many others were assigned while the average reward was on its way."""
    dropout: float | None
    """For crowd.dropout: the share of settled assignments that gave no reward in time."""


def observe(design: Design, steps: Iterable[Step], closed_at: float | None) -> PilotFigures:
    """From the log in order of assignment, in one pass."""
    counts, means = [0] * len(design.arms), [0.0] * len(design.arms)
    squares, overtaken, lost = 0.0, 0, 0
    on_their_way: list[float] = []
    timeout = design.reward_timeout
    for arm, status, reward, assigned_at, rewarded_at in steps:
        while on_their_way and on_their_way[0] <= assigned_at:
            heapq.heappop(on_their_way)
        overtaken += len(on_their_way)
        if status == "rewarded" and reward is not None and rewarded_at is not None:
            held_until = assigned_at + (timeout or 0) * (design.reward.on_timeout is not None)
            heapq.heappush(on_their_way, max(rewarded_at, held_until))
            counts[arm] += 1
            step = reward - means[arm]  # Welford's update
            means[arm] += step / counts[arm]
            squares += step * (reward - means[arm])
        elif status == "released":
            lost += 1
        elif status != "pending":
            # Somebody whom the closing cut short didn't drop out.
            lost += not (closed_at and timeout and assigned_at + timeout > closed_at)
    total = sum(counts)
    freedom = total - sum(count > 0 for count in counts)
    return PilotFigures(
        mean=sum(map(operator.mul, counts, means)) / total if total else None,
        sd=math.sqrt(squares / freedom) if freedom and squares > 0 else None,
        lag=round(overtaken / total) if total else None,
        dropout=lost / (lost + total) if lost + total else None,
    )
