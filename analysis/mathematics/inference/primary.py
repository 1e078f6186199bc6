"""Each arm's primary test from start to finish: its null, its verdict and its interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from analysis.mathematics.inference.anytime import Betting, anytime_test
from analysis.mathematics.inference.covariates import Adjustment
from analysis.mathematics.inference.decision import GLOBAL, by_anytime, decide, with_effect
from analysis.mathematics.inference.interval import invert_tests
from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.nulls import Nulls, is_pairwise
from analysis.mathematics.inference.observed import Observed
from analysis.mathematics.inference.results import Anytime, Decision
from analysis.mathematics.inference.scoring import ADJUSTED, DIFFERENCE, Ranked
from analysis.mathematics.inference.study import Study
from analysis.mathematics.simulation.replay import Recording
from analysis.records.design import Design
from analysis.records.progress import Progress

NO_REPLAY = Estimate(note="It needs rewards, their batches and the design that assigned them.")


@dataclass(frozen=True, eq=False)
class Primary:
    """What the primary tests of all arms share."""

    study: Study
    design: Design
    observed: Observed
    recording: Recording | None
    nulls: Nulls
    adjustment: Adjustment | None
    betting: Betting | None
    anytime: Sequence[Anytime]
    seed: bytes | None
    purpose: str = "interval"
    """Picks the random stream."""

    @cached_property
    def by_rule(self) -> bool:
        """Whether test.stop_early closed the study, or would have."""
        study, closing = self.study, self.study.log.closing
        if not self.design.test.stop_early:
            return False
        tests = self.anytime
        if study.legacy:
            as_sealed = Betting.of(study, legacy=True)
            tests = [anytime_test(study, as_sealed, arm) for arm in range(1, len(tests) + 1)]
        crossed = any((one.p_anytime or 1) <= self.design.level / 2 for one in tests)
        return crossed or (closing is not None and closing.by == "rule")

    def conclude(
        self, arm: int, leads: Mapping[str, float | None], progress: Progress
    ) -> tuple[Decision, Estimate]:
        """The decision, and the replay interval of the difference, which shares its replays.

        `leads` are the arm's estimates, by the name of their method.
        """
        study, design, test = self.study, self.design, self.design.test
        null = self.nulls.get(test.null, test.statistic, arm - 1)
        tests: dict[str, Ranked | None] = {}
        tests[test.statistic] = Ranked(self.observed.scores[arm - 1], null) if null else None
        if self.nulls.adjusted:
            tests[ADJUSTED] = self.nulls.adjusted[arm - 1]
        anytime = self.anytime[arm - 1]
        decisions = {
            name: replace(
                decide(study, design, self.observed, ranked, arm, self.seed),
                p_anytime=anytime.p_anytime,
            )
            for name, ranked in tests.items()
        }
        declared = study.log.closing is not None and study.log.closing.reason is not None
        looked = study.simulable and (self.by_rule or (study.short and not declared))
        one_pair = len(design.arms) == 2 or is_pairwise(design)
        inverted = {
            name: ranked.margins(design.level)
            for name, ranked in tests.items()
            if ranked and decisions[name].p is not None and one_pair and not looked
        }
        intervals = {DIFFERENCE: NO_REPLAY}
        if self.recording is not None:
            intervals = invert_tests(
                study, self.recording, arm, inverted, self.adjustment, progress, self.purpose
            )

        if looked and self.betting:
            decision = by_anytime(list(decisions.values())[-1], anytime, self.by_rule)
            ends = self.betting.interval(arm, design.level)
            return with_effect(study, decision, leads["aw_aipw"], ends), intervals[DIFFERENCE]
        none = Estimate() if one_pair else GLOBAL
        decision = with_effect(
            study, decisions[test.statistic], leads["aw_aipw"], intervals.get(test.statistic, none)
        )
        if self.adjustment and ADJUSTED in decisions:
            ends = intervals.get(ADJUSTED, none)
            adjusted = with_effect(study, decisions[ADJUSTED], leads[ADJUSTED], ends)
            decision = replace(adjusted, covariates=self.adjustment.names, unadjusted=decision)
        return decision, intervals[DIFFERENCE]
