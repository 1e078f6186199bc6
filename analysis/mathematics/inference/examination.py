"""Testing and estimating hypotheses: each one's nulls, verdict, estimates and interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from analysis.mathematics.inference import interval, nominal
from analysis.mathematics.inference.anytime import Betting, anytime_test
from analysis.mathematics.inference.covariates import Adjustment, adjusted_estimates
from analysis.mathematics.inference.nominal import VERDICT, Estimate, Observed, observe
from analysis.mathematics.inference.ranking import (
    ADJUSTED,
    DIFFERENCE,
    Ranked,
    Ranks,
    among_replays,
    among_simulated,
)
from analysis.mathematics.inference.results import Anytime, Decision, EffectMethod
from analysis.mathematics.inference.study import Study, too_few
from analysis.mathematics.sealing.draws import coin
from analysis.mathematics.sealing.seal import Seal
from analysis.mathematics.statistics import ESTIMATOR, STATISTICS, statistics_of
from analysis.mathematics.statistics.null import rule_for
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis
from analysis.records.progress import Progress, portions, silent

_NO_REPLAY = Estimate(note="It needs rewards, their batches and the design that assigned them.")
_GLOBAL = Estimate(
    note="The test is of whether all arms are equal, so no interval for one arm belongs to it. "
    'test.comparison = "pairwise" gives one.'
)
_REWARDS_HELD = "Approximate: each arm's effect on the reward is held at its estimate."


@dataclass(frozen=True, eq=False)
class Examined:
    """All that was found of one hypothesis."""

    hypothesis: Hypothesis
    ranks: Mapping[str, Ranks]
    """By the kind of null."""
    estimates: Mapping[EffectMethod, Estimate]
    """In working units. These and `anytime` are of the reward only."""
    anytime: Anytime | None = None
    decision: Decision | None = None
    """None without a design."""


@dataclass(frozen=True)
class Effort:
    """How much to compute. A validation of thousands of studies wants only the deciding test."""

    other_tests: bool = True
    intervals: bool = True
    purpose: str = ""
    """Picks the random streams, in place of the usual ones."""


def examine(
    study: Study,
    hypotheses: Sequence[Hypothesis],
    seal: Seal | None = None,
    seed: bytes | None = None,
    progress: Progress = silent,
    effort: Effort | None = None,
) -> list[Examined]:
    """Test and estimate hypotheses that share their rows, all of the reward or all of outcomes."""
    if not hypotheses:
        return []
    examiner = _Examiner(study.about(hypotheses), seal, seed, effort or Effort())
    if hypotheses[0].outcome is None:
        return examiner.of_reward(progress)
    return examiner.of_outcomes(progress)


@dataclass(frozen=True, eq=False)
class _Examiner:
    study: Study
    seal: Seal | None
    seed: bytes | None
    effort: Effort

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return Adjustment.of(self.study)

    @cached_property
    def betting(self) -> Betting | None:
        return Betting.of(self.study)

    @cached_property
    def by_rule(self) -> bool:
        """Whether test.stop_early closed the study, or would have."""
        study, closing = self.study, self.study.log.closing
        if study.design is None or not study.design.test.stop_early:
            return False
        as_sealed = Betting.of(study, study.legacy)
        crossed = any(
            (anytime_test(study, as_sealed, one).p_anytime or 1) <= one.level / 2
            for one in study.hypotheses
        )
        return crossed or (closing is not None and closing.by == "rule")

    @cached_property
    def looked(self) -> bool:
        """Whether the study may have ended because of how it looked."""
        study, closing = self.study, self.study.log.closing
        declared = closing is not None and closing.reason is not None
        return study.simulable and (
            self.by_rule or ((study.short or study.overran) and not declared)
        )

    def of_reward(self, progress: Progress) -> list[Examined]:
        study, design = self.study, self.study.design
        simulates = self.effort.other_tests and not (self.seal and study.as_planned)
        simulating, replaying, inverting = portions(progress, [simulates, 1, 1])
        nulls: dict[str, list[Ranks]] = {}
        if design is not None and study.simulable:
            test = design.test
            if self.effort.other_tests or test.null == "sealed":
                nulls["sealed"] = among_simulated(study, self.seal, simulating)
            names = list(statistics_of(design)) if self.effort.other_tests else [test.statistic]
            names += [ADJUSTED] * bool(self.adjustment and adjusts(design))
            purpose = self.effort.purpose or "replay"
            nulls["replay"] = among_replays(study, names, self.adjustment, replaying, purpose)

        estimates = nominal.estimates(study, self.effort.other_tests)
        adjusted = list(adjusted_estimates(self.adjustment)) if self.adjustment else []
        found = [
            Examined(
                one,
                {kind: by_place[place] for kind, by_place in nulls.items()},
                {"replay": _NO_REPLAY, **estimates[place]}
                | ({"adjusted": adjusted[place]} if adjusted else {}),
                anytime_test(study, self.betting, one),
            )
            for place, one in enumerate(study.hypotheses)
        ]
        if design is None:
            return found
        tests = [_deciding(design, one.ranks) for one in found]
        inverted = interval.worth_inverting(study, tests) if self.effort.intervals else []
        steps = iter(portions(inverting, [1] * len(inverted)))
        observed = observe(study, design.test.statistic, design.test.null == "sealed")
        return [
            self._conclude(
                design, observed, one, ranked, next(steps) if one.hypothesis in inverted else None
            )
            for one, ranked in zip(found, tests, strict=True)
        ]

    def of_outcomes(self, progress: Progress) -> list[Examined]:
        """By a replay of the estimator, whatever the design's own test is."""
        study, purpose, found = self.study, self.effort.purpose or "secondary", []
        replayed: Sequence[Ranks] = [{}] * len(study.hypotheses)
        if study.simulable:
            replayed = among_replays(study, [ESTIMATOR], None, progress, purpose)
        for one, ranks in zip(study.hypotheses, replayed, strict=True):
            outcome, ranked = study.of_outcome(one), ranks.get(ESTIMATOR)
            decision = Decision(
                ESTIMATOR, "replay", one.name, None, None, None, one.level, "strict"
            )
            ends = Estimate(note="It needs the batches and the design.")
            if ranked and not (ranked.error > 0):
                ends = Estimate(note="It needs values in both arms, and values that vary.")
            elif ranked and (why := too_few(outcome.arm_totals[0], one)):
                ends = Estimate(note=why)
            elif ranked:
                decision = self._decide(decision, ranked)
                ends = interval.from_cut_offs(ranked, one.level, _REWARDS_HELD)
                ends = nominal.unless_too_few(outcome, one, ends)
            found.append(
                Examined(one, {"replay": ranks}, {}, None, _with(outcome, one, decision, ends))
            )
        return found

    def _conclude(
        self,
        design: Design,
        observed: Observed,
        found: Examined,
        tests: Ranks,
        inverting: Progress | None,
    ) -> Examined:
        """With the decision, and the difference's replay interval, which shares its replays."""
        study, one, anytime = self.study, found.hypothesis, found.anytime
        assert anytime is not None
        name = design.test.statistic
        rule = rule_for(design, name)
        blank = Decision(name, design.test.null, one.name, None, None, None, one.level, rule)
        blank = replace(blank, p_anytime=anytime.p_anytime)
        if not observed.defined(study.hypotheses.index(one)):
            reason = f"The statistic can't be computed. {observed.reason}"
            blank = replace(blank, reject=False if study.simulable else None, reason=reason)
            decisions = dict.fromkeys(tests or [name], blank)
        elif design.pairwise and study.arm_totals[0][one.arms].min() < 2:
            reason = "A pairwise test needs two rewards in each of its arms."
            decisions = dict.fromkeys(tests or [name], replace(blank, reason=reason))
        elif not tests:
            reason = (
                "The null distribution needs the log's batches. Name their column with --batch."
            )
            reason = "The log contradicts the design's policy." if study.contradiction else reason
            decisions = {name: replace(blank, reason=reason)}
        else:
            decisions = {key: self._decide(blank, ranked) for key, ranked in tests.items()}

        of_one_arm = len(design.arms) == 2 or design.pairwise
        wanted = of_one_arm and not self.looked and decisions[name].p is not None
        ends = {DIFFERENCE: _NO_REPLAY}
        if study.simulable and self.effort.intervals:
            own = {name: found.estimates[VERDICT], ADJUSTED: found.estimates.get("adjusted")}
            ends = interval.of_tests(
                study,
                one,
                {key: (ranked, own[key]) for key, ranked in tests.items() if wanted},
                self.adjustment,
                inverting,
                self.effort.purpose or "interval",
            )

        def concluded(key: str, method: EffectMethod) -> Decision:
            known = ends.get(key, Estimate() if of_one_arm else _GLOBAL)
            lead = found.estimates[method].value
            return _with(study, one, decisions[key], replace(known, value=lead))

        decision = concluded(name, VERDICT)
        if self.looked and self.betting:
            decision = _by_anytime(list(decisions.values())[-1], anytime, self.by_rule)
            lead = found.estimates[VERDICT].value
            decision = _with(study, one, decision, replace(self.betting.interval(one), value=lead))
        elif self.adjustment and ADJUSTED in decisions:
            adjusted = concluded(ADJUSTED, "adjusted")
            decision = replace(adjusted, covariates=self.adjustment.names, unadjusted=decision)
        estimates = {**found.estimates, "replay": ends[DIFFERENCE]}
        return replace(found, decision=decision, estimates=estimates)

    def _decide(self, blank: Decision, ranked: Ranked) -> Decision:
        """One test by its rule. Without the seed there is no coin to toss."""
        scores, null, level = ranked.observed[None], ranked.null, blank.level
        chance = float(null.rejection_chance(scores, level, blank.rule)[0])
        decision = replace(
            blank,
            p=ranked.p,
            p_verdict=ranked.p,
            size=level if ranked.cut_short else null.size(level, blank.rule),
            direction="worse" if null.side_p_values(scores)[0].argmin() else "better",
        )
        if (ranked.margins(level) > 0).any():
            decision = replace(decision, verdict=decision.direction)
        if not 1e-9 < chance < 1 - 1e-9:
            return replace(decision, reject=chance > 0.5)
        if self.seed is None:
            why = "The rule leaves this outcome to the sealed coin, which needs the study's seed."
            return replace(decision, gamma=chance, reason=why)
        toss = coin(self.seed, self.study.log.arms.index(blank.arm))
        return replace(decision, reject=toss < chance, gamma=chance, coin=toss)


def adjusts(design: Design) -> bool:
    """Whether the primary test can use covariates."""
    return design.test.null == "replay" and STATISTICS[design.test.statistic].of_means


def _deciding(design: Design, ranks: Mapping[str, Ranks]) -> Ranks:
    """The primary test, and after it the same adjusted for covariates, which then decides."""
    tests = ranks.get(design.test.null, {})
    return {name: tests[name] for name in (design.test.statistic, ADJUSTED) if name in tests}


def _by_anytime(planned: Decision, anytime: Anytime, by_rule: bool) -> Decision:
    """A stop by the rule is part of the planned test. Any other voids that test's error rate."""
    found = anytime.p_anytime is not None and anytime.p_anytime <= planned.level
    return replace(
        planned,
        basis="anytime",
        p_verdict=anytime.p_anytime,
        verdict=anytime.direction if found else "inconclusive",
        reject=found if by_rule else planned.reject,
        direction=anytime.direction if by_rule and found else planned.direction,
        size=planned.size if by_rule else None,
    )


def _with(study: Study, hypothesis: Hypothesis, decision: Decision, lead: Estimate) -> Decision:
    """The decision with an estimate and an interval, given in working units."""
    found = lead.reported(study)
    sd = None if too_few(study.arm_totals[0], hypothesis) else study.pooled_sd
    return replace(
        decision,
        estimate=found.value,
        low=found.low,
        high=found.high,
        confidence=1 - decision.level,
        note=found.note,
        standardised=found.value / sd if found.value is not None and sd else None,
    )
