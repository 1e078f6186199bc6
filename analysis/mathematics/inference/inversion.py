"""From a test of any shift δ to its interval: every δ that the test doesn't reject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from analysis.mathematics.inference.study import Study
from analysis.records.arrays import Floats
from analysis.records.hypothesis import Hypothesis

Margins = Callable[[Floats], Mapping[str, Floats]]
"""From R shifts to each test's (R, sides) margins: above 0 where it rejects that shift, on the
first side as too low and on the second as too high."""

Ends = tuple[float | None, float | None]

# In standard errors. The first are around a normal interval's end, which mostly brackets it.
_NEAR = np.array([-0.6, 0.2, 1.0])
_FAR = np.array([1, 4, 6, 8, 12, 16, 32, 128, 4096.0])
# An arm with fewer rewards can make a test accept again far beyond where it first rejects.
_THIN = 20


def open_end_note(ends: Ends, sides: int) -> str | None:
    """Why an interval lacks an end, if it does."""
    if None in ends[:sides]:
        return "Where an end is missing, the data give no bound."
    return "A one-sided test bounds the effect on one side only." if sides == 1 else None


@dataclass(frozen=True)
class Search:
    """Where to look for one arm's interval, in working units, and how hard."""

    centre: float
    error: float
    limit: float
    """No shift is larger: 1 for rates."""
    thin: bool
    tail: float
    thorough: bool

    @classmethod
    def of(cls, study: Study, hypothesis: Hypothesis, tail: float, thorough: bool) -> "Search":
        counts, design = study.arm_totals[0][hypothesis.arms], study.design
        assert design is not None
        sd = (study.rewards_vary and study.pooled_sd) or design.reward.sd
        return cls(
            study.plain_lead(hypothesis),
            sd * float(np.sqrt((np.take(hypothesis.weights, hypothesis.arms) ** 2 / counts).sum())),
            1.0 if design.reward.kind == "binary" else np.inf,
            bool(counts.min() < _THIN),
            tail,
            thorough,
        )

    def intervals(
        self, margins: Margins, at_zero: Mapping[str, Floats], sides: int = 2
    ) -> dict[str, Ends]:
        """Each test's ends; None where the data give no bound, or the test has no such side.

        `at_zero` holds the margins of tests of no effect that have been decided already, with
        more replays. Their intervals exclude 0 exactly when they rejected.
        """
        offsets = -ndtri(self.tail) + _NEAR
        if self.thin:
            offsets = np.concatenate([offsets, _FAR[1:]])
        wanted = np.concatenate([self._at(sign * offsets) for sign in (-1, 1)[:sides]])
        shifts, tried = np.empty(0), dict[str, Floats]()
        for _ in range(8 if self.thorough else 3):
            if not len(new := np.setdiff1d(wanted, shifts)):
                break
            for name, found in margins(new).items():
                tried[name] = np.concatenate([tried.get(name, found[:0]), found])
            shifts, wanted = np.concatenate([shifts, new]), np.empty(0)
            ends: dict[str, list[float | None]] = {name: [None, None] for name in tried}
            for name, found in tried.items():
                for side, sign in enumerate((1, -1)[: found.shape[1]]):
                    zero = at_zero[name][side] if name in at_zero else None
                    end, more = self._lowest(sign, sign * shifts, found[:, side], zero)
                    ends[name][side] = None if end is None else sign * end
                    wanted = np.concatenate([wanted, sign * more])
        return {name: (low, high) for name, (low, high) in ends.items()}

    def _at(self, offsets: Floats) -> Floats:
        return (self.centre + offsets * self.error).clip(-self.limit, self.limit)

    def _lowest(
        self, sign: int, shifts: Floats, margins: Floats, zero: float | None
    ) -> tuple[float | None, Floats]:
        """The lowest shift that is accepted, and the shifts that would tell it better."""
        if zero is not None:
            kept = shifts > 0 if zero > 0 else shifts != 0
            shifts, margins = np.append(shifts[kept], 0), np.append(margins[kept], zero)
        order = shifts.argsort()
        shifts, margins = shifts[order], margins[order]
        ladder = np.sort(sign * self._at(np.concatenate([-_FAR, _FAR])))
        accepted = np.flatnonzero(margins <= 0)
        if not len(accepted):
            return float(shifts[-1]) or self.error / 1e6, ladder[ladder > shifts[-1]]
        if (first := accepted[0]) == 0:
            return None if self.limit == np.inf else -self.limit, ladder[ladder < shifts[0]]

        outside, inside = shifts[first - 1 : first + 1]
        past, short = margins[first - 1 : first + 1]
        usual = max(self.error, abs(inside - sign * self.centre) / 4)
        width = (inside - outside) / usual
        # A margin is nearly linear in the shift. Where it jumps, the end is rounded outward.
        smooth = np.isfinite(past - short) and short < -1e-6 * past and width <= 1
        share = past / (past - short) if smooth else 0.0
        if zero is not None and outside == 0:
            share = max(share, 1e-3)
        fine = width <= (0.3 if smooth else 0.05) if self.thorough else width <= 1
        more = np.empty(0) if fine else np.linspace(outside, inside, 4)[1:-1]
        return float(outside + share * (inside - outside)), more
