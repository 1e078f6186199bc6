"""What is tested: a contrast of arms, over some rows, of one outcome, at a level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # reading a design loads no NumPy
    from analysis.records.arrays import Bools


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That Σ c_k μ_k is 0, where μ_k is the mean of arm k."""

    name: str
    weights: tuple[float, ...]
    """The c_k, which add up to 0. The positive ones add up to 1."""
    level: float
    sides: int
    """1 looks only for a contrast above 0."""
    outcome: str | None = None
    """None for the reward."""
    rows: "Bools | None" = None
    """(N,) the rows of the log that it is about; None for all."""

    @property
    def arms(self) -> list[int]:
        """Those that it compares."""
        return [arm for arm, weight in enumerate(self.weights) if weight]

    @property
    def pair(self) -> tuple[int, int]:
        """The reference and the arm, for a test that can only compare one arm with another."""
        return self.weights.index(min(self.weights)), self.weights.index(max(self.weights))


def against_control(arms: Sequence[str], level: float, sides: int) -> tuple[Hypothesis, ...]:
    """Each later arm less the first, named after the later."""
    places = range(len(arms))
    return tuple(
        Hypothesis(arms[arm], tuple(float((k == arm) - (k == 0)) for k in places), level, sides)
        for arm in places[1:]
    )
