"""The interval that belongs to a test: every shift that it doesn't reject, or an approximation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.ranking import DIFFERENCE, Ranked, Ranks, Scoring, ranks
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.replay import Replays
from analysis.records.arrays import Floats
from analysis.records.hypothesis import Hypothesis
from analysis.records.progress import Progress

Margins = Callable[[Floats], Mapping[str, Floats]]
"""From R shifts to each test's (R, sides) margins: above 0 where it rejects that shift, on the
first side as too low and on the second as too high."""

Ends = tuple[float | None, float | None]

# In standard errors. The first are around a normal interval's end, which mostly brackets it.
_NEAR = np.array([-0.6, 0.2, 1.0])
_FAR = np.array([1, 4, 6, 8, 12, 16, 32, 128, 4096.0])
# An arm with fewer rewards can make a test accept again far beyond where it first rejects.
_THIN = 20

_USUAL_REPLAYS = 999
_USUAL_SHIFTS = 12
# For all hypotheses together, in the units of Design.work.
_USUAL_WORK, _MOST_WORK = 3e8, 1e10
_FEW, _WORK_AMONG_MANY = 3, 5e8
_NOT_INVERTED = "The study is too large to replay at every shift."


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


def worth_inverting(study: Study, tests: Sequence[Ranks]) -> list[Hypothesis]:
    """All of a few hypotheses. Of many, those nearest a finding, as far as the budget goes."""
    if not study.simulable:
        return []
    each = _replays(study) * study.work * _USUAL_SHIFTS
    if each * len(tests) <= (_MOST_WORK if len(tests) <= _FEW else _USUAL_WORK):
        return list(study.hypotheses)
    p = {one: [*test.values()][-1].p for one, test in zip(study.hypotheses, tests, strict=True)}
    near = [one for one in sorted(p, key=p.__getitem__) if p[one] <= 2 * one.level]
    return near[: int(_WORK_AMONG_MANY / each)]


def of_tests(
    study: Study,
    hypothesis: Hypothesis,
    tests: Mapping[str, tuple[Ranked, Estimate | None]],
    adjustment: Adjustment | None,
    inverting: Progress | None,
    purpose: str,
) -> dict[str, Estimate]:
    """The interval of DIFFERENCE, and of each test, which comes with its normal interval.

    Only with a progress to report are they `inverting`.
    """
    design, names = study.recording.design, [DIFFERENCE, *tests]
    if not study.arm_totals[0][hypothesis.arms].all():
        return dict.fromkeys(names, Estimate(note="It needs rewards in both arms."))
    lead = study.plain_lead(hypothesis)
    if inverting is None:
        found = {name: _approximate(*test, hypothesis.level) for name, test in tests.items()}
        return {DIFFERENCE: Estimate(lead, note=_NOT_INVERTED), **found}
    count, step = _replays(study), f"Finding the interval for {hypothesis.name}"
    at_zero = {name: ranked.margins(hypothesis.level) for name, (ranked, _) in tests.items()}
    quick = count * study.work * _USUAL_SHIFTS * len(study.hypotheses) < _USUAL_WORK / 2

    def invert(names: Sequence[str], fresh: bool) -> dict[str, Ends]:
        replays = Replays(study.recording, count, purpose, sweeping=True, fresh=fresh)
        scoring = Scoring(study, [hypothesis], names, adjustment)

        def margins(shifts: Floats) -> dict[str, Floats]:
            found = scoring.run(replays, scoring.levels(shifts), step, inverting)
            by_shift = [ranks(found, shift, 0) for shift in range(len(shifts))]
            return {
                name: np.array([one[name].margins(hypothesis.level) for one in by_shift])
                for name in names
            }

        sides = hypothesis.sides if fresh else 2
        search = Search.of(study, hypothesis, hypothesis.level / sides, thorough=quick)
        return search.intervals(margins, at_zero, sides)

    if design.test.null == "replay" or not tests:
        ends = invert(names, fresh=False)
    else:
        ends = invert([DIFFERENCE], fresh=False) | invert(list(tests), fresh=True)
    return {
        name: Estimate(lead, *found, _note(study, found, name == DIFFERENCE))
        for name, found in ends.items()
    }


def from_cut_offs(ranked: Ranked, level: float, note: str) -> Estimate:
    """How far a studentised score is past each cut-off of its null, in the outcome's units."""
    past = zip(ranked.margins(level), (ranked.error, -ranked.error), strict=False)
    low, high, *_ = (*(float(x * error) if np.isfinite(x) else None for x, error in past), None)
    return Estimate(float(ranked.observed[0] * ranked.error), low, high, note, ranked.p)


def _approximate(ranked: Ranked, normal: Estimate | None, level: float) -> Estimate:
    """An interval that needs no more replays, provided that it agrees with the test."""
    if ranked.error > 0 and not ranked.cut_short:
        note = "Approximate: the cut-offs of the test of no effect serve for every effect."
        return from_cut_offs(ranked, level, note)
    margins = ranked.margins(level)
    if normal is None or normal.low is None or normal.high is None:
        return Estimate(note=_NOT_INVERTED)
    if [normal.low > 0, normal.high < 0][: len(margins)] != (margins > 0).tolist():
        return Estimate(note=_NOT_INVERTED)
    note = "A normal approximation, which runs narrow where an arm has few rewards."
    return replace(normal, note=note, high=normal.high if len(margins) == 2 else None)


def _replays(study: Study) -> int:
    """For each shift. With fewer, a tail would hold under five."""
    design, work = study.recording.design, study.work * _USUAL_SHIFTS * len(study.hypotheses)
    usual = min(_USUAL_REPLAYS, design.test.simulations, int(_USUAL_WORK / work))
    return max(math.ceil(10 / design.level) - 1, usual)


def _note(study: Study, ends: Ends, of_difference: bool) -> str | None:
    design = study.recording.design
    notes = [open_end_note(ends, 2 if of_difference else design.sides)]
    if design.test.null == "sealed" and not of_difference:
        notes.append("Like the sealed null, it takes the design's guesses to be right.")
    elif design.reward.kind == "binary":
        notes.append("Approximate: outcomes in the other arm are imputed from the success rates.")
    elif len(design.arms) > 2:
        notes.append("Approximate: the other arms' means are held at their estimates.")
    return " ".join(filter(None, notes)) or None
