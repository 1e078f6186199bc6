"""The whole analysis of a log, the same on the server, offline and from Python."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from analysis.mathematics.inference import nominal, summaries
from analysis.mathematics.inference.anytime import Betting, anytime_test
from analysis.mathematics.inference.best import best_arm
from analysis.mathematics.inference.covariates import Adjustment, adjusted_estimates, balance
from analysis.mathematics.inference.diagnostics import diagnose, independence
from analysis.mathematics.inference.faults import SHARED_DRAWS, allow_for_faults
from analysis.mathematics.inference.hypothesis import hypothesis
from analysis.mathematics.inference.missing import missing_rewards
from analysis.mathematics.inference.nominal import Estimate
from analysis.mathematics.inference.nulls import Nulls, find_nulls
from analysis.mathematics.inference.observed import Observed, observe
from analysis.mathematics.inference.primary import NO_REPLAY, Primary
from analysis.mathematics.inference.results import (
    Effect,
    EffectMethod,
    NullView,
    Provenance,
    Results,
    StatisticResult,
)
from analysis.mathematics.inference.secondary import secondary_tests
from analysis.mathematics.inference.study import Study
from analysis.mathematics.sealing.seal import Seal, library_versions
from analysis.mathematics.simulation.replay import Recording
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import Design
from analysis.records.log import Log
from analysis.records.progress import Progress, silent

_DEFAULT_LEVEL = 0.05
_ByNull = Mapping[str, Mapping[str, Observed]]
"""The study's statistics, as each kind of null scores them."""


def analyze_log(
    log: Log,
    design: Design | None = None,
    *,
    seal: Seal | None = None,
    seed: bytes | None = None,
    lower_is_better: bool = False,
    progress: Progress = silent,
) -> Results:
    """Every test and estimate that the log allows. A seal brings its own design.

    `lower_is_better` is for a log without a design, which otherwise says so itself.
    """
    running = seal is not None and seed is None
    legacy = seal is not None and seal.legacy
    study = Study.of(log, design if seal is None else seal.design, running, legacy)
    if lower_is_better and study.design is None:
        study = replace(study, scale=replace(study.scale, sign=-1))
    results = _analyze(study, seal, seed, progress)
    # A bundle's seed has shown every draw to be the person's own.
    noticed = [notice for notice in log.notices if seed is None or notice.code not in SHARED_DRAWS]
    draws = independence.check(study) if seed is None else ()
    warnings = (*noticed, *draws, *diagnose(study, results))
    results = allow_for_faults(replace(results, warnings=warnings), warnings)
    if not log.exclusions:
        return results
    rest = allow_for_faults(_analyze(study.without_excluded(), seal, seed, progress), warnings)
    reasons = dict(Counter(log.exclusions.values()))
    return replace(results, exclusions=reasons, without_excluded=rest)


def _analyze(study: Study, seal: Seal | None, seed: bytes | None, progress: Progress) -> Results:
    log, design = study.log, study.design
    tested_arms = range(len(log.arms) - 1)
    observed = {name: observe(study, name) for name in STATISTICS}
    as_sealed = observed
    if study.legacy:
        as_sealed = {name: observe(study, name, sealed=True) for name in STATISTICS}
    by_null = {"sealed": as_sealed, "replay": observed}
    adjustment, betting = Adjustment.of(study), Betting.of(study)
    nulls, recording = Nulls(), None
    if design is not None and study.simulable:
        recording = Recording.of(design, log, study.scale, study.counted)
        nulls = find_nulls(study, recording, adjustment, seal, progress)

    alpha, level = (_DEFAULT_LEVEL,) * 2 if design is None else (design.test.alpha, design.level)
    arms = summaries.arm_results(study, observed["aw_aipw"])
    anytime = tuple(anytime_test(study, betting, k + 1) for k in tested_arms)
    estimates = [_estimates(study, observed, k, level) for k in tested_arms]
    for k, found in enumerate(adjusted_estimates(adjustment, level) if adjustment else ()):
        estimates[k]["adjusted"] = found
    decisions = []
    if design is not None:
        statistic = by_null[design.test.null][design.test.statistic]
        primary = Primary(
            study, design, statistic, recording, nulls, adjustment, betting, anytime, seed
        )
        for k in tested_arms:
            leads: dict[str, float | None] = {m: one.value for m, one in estimates[k].items()}
            decision, estimates[k]["replay"] = primary.conclude(k + 1, leads, progress)
            decisions.append(decision)

    allocation = () if study.probabilities is None else study.probabilities.T.tolist()
    return Results(
        participants=int(study.counted.sum()),
        assigned=len(log.arm),
        batches=study.batches,
        arms=arms,
        tests=tuple(
            _test(name, log.arms[k + 1], k, by_null, nulls, estimates[k])
            for name in STATISTICS
            for k in tested_arms
        ),
        effects=tuple(
            _effect(study, log.arms[k + 1], method, estimate, level)
            for k in tested_arms
            for method, estimate in estimates[k].items()
        ),
        primary=tuple(decisions),
        warnings=(),
        hypothesis=hypothesis(study),
        provenance=Provenance(
            fingerprint=None if seal is None else seal.fingerprint,
            sealed_in_advance=nulls.sealed_in_advance,
            simulations=nulls.draws("sealed"),
            replays=nulls.draws("replay"),
            versions=library_versions(),
            sealed_versions=None if seal is None else seal.versions,
            sealed_at=None if seal is None else seal.sealed_at,
        ),
        design=design,
        columns=log.columns,
        reading=log.reading,
        higher_is_better=study.scale.sign == 1,
        anytime=anytime,
        best=best_arm(study, arms, alpha),
        missing=tuple(missing_rewards(study, arms, decisions)),
        secondary=secondary_tests(study, recording, alpha, progress),
        balance=tuple(balance(log)),
        stopped_early=study.short and not study.running,
        still_open=study.running,
        closing=log.closing,
        collected=log.collected,
        screened_out=log.screened_out,
        timed_out=0 if log.timed_out is None else int(log.timed_out[study.counted].sum()),
        allocation=tuple(map(tuple, allocation)),
        rewards=summaries.reward_histograms(study),
        nulls=tuple(_null_views(study, by_null, nulls)),
    )


def _estimates(
    study: Study, observed: Mapping[str, Observed], tested: int, level: float
) -> dict[EffectMethod, Estimate]:
    return {
        "replay": NO_REPLAY,
        "bols": nominal.bols_estimate(study, observed["bols"], tested, level),
        "aw_aipw": nominal.aw_aipw_estimate(study, observed["aw_aipw"], tested, level),
        "difference": nominal.plain_difference(study, tested, level),
    }


def _test(
    name: str,
    arm: str,
    tested: int,
    by_null: _ByNull,
    nulls: Nulls,
    estimates: Mapping[EffectMethod, Estimate],
) -> StatisticResult:
    def against(kind: str) -> tuple[float | None, float | None]:
        observed, null = by_null[kind][name], nulls.get(kind, name, tested)
        if not observed.defined(tested):
            return None, None
        scores = observed.scores[[tested]]
        p = None if null is None else float(null.p_values(scores)[0])
        return STATISTICS[name].display(scores[0, 0]), p

    (as_sealed, p_sealed), (value, p_replay) = against("sealed"), against("replay")
    if value is None:
        return StatisticResult(name, arm, None, None, None, None, by_null["replay"][name].reason)
    p_nominal = next((found.p for method, found in estimates.items() if method == name), None)
    as_sealed = None if as_sealed == value else as_sealed
    return StatisticResult(name, arm, value, p_sealed, p_replay, p_nominal, None, as_sealed)


def _effect(study: Study, arm: str, method: EffectMethod, found: Estimate, level: float) -> Effect:
    found = found.reported(study)
    return Effect(arm, method, found.value, found.low, found.high, 1 - level, found.note)


def _null_views(study: Study, by_null: _ByNull, nulls: Nulls) -> Iterator[NullView]:
    for kind, by_statistic in nulls.tables.items():
        observed = by_null[kind]
        for name, statistic in STATISTICS.items():
            for tested, null in enumerate(by_statistic.get(name, ())):
                if observed[name].defined(tested):
                    value = float(observed[name].scores[tested, 0])
                    histogram = summaries.null_histogram(null.table[0], value, statistic.discrete)
                    yield NullView(name, kind, study.log.arms[tested + 1], value, histogram)
