"""The betting test on a log: its p-value for each arm, and the interval that inverts it."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.mathematics.inference.interval import Search, open_end_note
from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.results import Anytime
from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics.betting import Bets, Wealth, pair_chances
from analysis.records.arrays import Floats, Ints
from analysis.records.hypothesis import Hypothesis
from analysis.records.log import STATUSES

_BLOCK = 2**16  # people × shifts worked on at once
_FIRST = 20  # rewards, which stand in for a design's guesses
_USUAL_EFFECT = 0.3  # in sds, as a design has it by default


@dataclass(frozen=True, eq=False)
class Betting:
    """The rewards that count, in order of assignment, as far as the first person still pending."""

    study: Study
    rows: Ints
    bets: Bets
    probabilities: Floats

    @classmethod
    def of(cls, study: Study, legacy: bool = False) -> "Betting | None":
        """None if the log lacks the probabilities. `legacy` bets as an older seal's rule did."""
        log, probabilities = study.log, study.row_probabilities
        if probabilities is None:
            return None
        rows = log.in_order
        settled = np.logical_and.accumulate(log.status[rows] != STATUSES.index("pending"))
        rows = rows[settled & study.counted[rows]]
        if study.design is None:
            bets = _guessed(study.scale.to_working(log.reward[rows]))
            if np.isfinite(study.bounds).all():
                low, high = sorted(map(study.scale.to_working, study.bounds))
                bets = replace(bets, bounds=(low, high))
        else:
            bets = Bets.of(study.design, study.scale, legacy)
        return cls(study, rows, bets, probabilities)

    def wealth(self, hypothesis: Hypothesis, shifts: Floats) -> Wealth:
        """With each of R shifts taken off the arm's rewards."""
        log, wealth = self.study.log, Wealth.start(self.bets.sides, len(shifts))
        bets, (reference, arm) = self.bets.shifted(shifts), hypothesis.pair
        pair = self.rows[np.isin(log.arm[self.rows], (reference, arm))]
        for rows in np.array_split(pair, 1 + len(pair) * len(shifts) // _BLOCK):
            in_arm = (log.arm[rows] == arm)[:, None]
            rewards = self.study.scale.to_working(log.reward[rows, None]) - in_arm * shifts
            chance = pair_chances(self.probabilities[rows], reference, arm)[:, None]
            wealth = wealth.after(bets, rewards, in_arm, np.ones_like(in_arm), chance)
        return wealth

    def interval(self, hypothesis: Hypothesis) -> Estimate:
        """Every shift that the bets have not ruled out, at this look or any earlier one."""
        if not self.study.arm_totals[0][hypothesis.arms].all():
            return Estimate(note="It needs rewards in both arms.")
        sides, level = self.bets.sides, hypothesis.level

        def margins(shifts: Floats) -> dict[str, Floats]:
            return {"bets": self.wealth(hypothesis, shifts).peaks.T - np.log(sides / level)}

        search = Search.of(self.study, hypothesis, level / sides, thorough=True)
        ends = search.intervals(margins, {"bets": margins(np.zeros(1))["bets"][0]}, sides)["bets"]
        note = (
            "The interval holds whenever the study ended, and is wider for that. The estimate "
            "may be too far from 0, since a study tends to stop when it looks good."
        )
        if self.bets.bounds is None:
            note += " Approximate: the design sets no close bounds on the rewards."
        return Estimate(None, *ends, f"{open_end_note(ends, sides) or ''} {note}".strip())


def anytime_test(study: Study, betting: Betting | None, hypothesis: Hypothesis) -> Anytime:
    """The bets on no effect."""
    name = hypothesis.name
    if len(hypothesis.arms) > 2:
        return Anytime(name, None, reason="It compares two arms only.")
    if betting is None:
        return Anytime(name, None, reason="It needs every arm's allocation probability.")
    wealth, reason = betting.wealth(hypothesis, np.zeros(1)), None
    if study.design is None:
        reason = (
            "Without a design, the bets are sized from the first rewards, for an effect of "
            f"{_USUAL_EFFECT} standard deviations."
        )
    worse = wealth.peaks[:, 0].argmax()
    return Anytime(name, float(wealth.p_values[0]), "worse" if worse else "better", reason)


def _guessed(rewards: Floats) -> Bets:
    """From the first rewards that vary, blind to the arm, so that later looks bet alike."""
    unlike = np.flatnonzero(rewards != rewards[:1])
    if not len(unlike):
        return Bets(0.0, 1.0, 0.0, 2)
    first = rewards[: max(_FIRST, unlike[0] + 1)]
    return Bets(float(first.mean()), float(first.var()), _USUAL_EFFECT * float(first.std()), 2)
