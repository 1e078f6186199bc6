"""How long work reports its progress."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

Progress = Callable[[str, float], None]
"""Takes the name of the current step and the share of the whole job done, from 0 to 1."""


def silent(step: str, done: float) -> None:
    """Show no progress."""


def portions(progress: Progress, shares: Sequence[float]) -> list[Progress]:
    """One for each part of a job, in proportion. A part that starts again shows no step back."""
    reached = 0.0

    def portion(start: float, end: float) -> Progress:
        def advance(step: str, done: float) -> None:
            nonlocal reached
            reached = max(reached, (start + done * (end - start)) / (sum(shares) or 1))
            progress(step, reached)

        return advance

    return [portion(*ends) for ends in pairwise(accumulate(shares, initial=0.0))]
