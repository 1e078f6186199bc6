"""The interval that belongs to a test: by inverting it, or with many arms by an approximation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.inversion import Ends, Search, open_end_note
from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.ranking import DIFFERENCE, Ranked, Ranks, Scoring, ranks
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.replay import Replays
from analysis.records.arrays import Floats
from analysis.records.hypothesis import Hypothesis
from analysis.records.progress import Progress

_USUAL_REPLAYS = 999
_USUAL_SHIFTS = 12
# For all hypotheses together, in the units of Design.work.
_USUAL_WORK, _MOST_WORK = 3e8, 1e10
_FEW, _WORK_AMONG_MANY = 3, 5e8
_NOT_INVERTED = "The study is too large to replay at every shift."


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
