"""The whole analysis of a log, the same on the server, offline and from Python."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.mathematics.inference import summaries
from analysis.mathematics.inference.assumptions import guesses, reliability
from analysis.mathematics.inference.conduct import conduct, shared_draws
from analysis.mathematics.inference.covariates import balance
from analysis.mathematics.inference.examination import Effort, Examined, examine
from analysis.mathematics.inference.faults import SHARED_DRAWS, allow_for_faults
from analysis.mathematics.inference.nominal import Observed, observe
from analysis.mathematics.inference.ranking import replay_count
from analysis.mathematics.inference.results import (
    Effect,
    NullView,
    Provenance,
    Results,
    Secondary,
    StatisticResult,
)
from analysis.mathematics.inference.study import USUAL_LEVEL, Study
from analysis.mathematics.sealing.seal import Seal, library_versions
from analysis.mathematics.statistics import STATISTICS, statistics_of
from analysis.records.design import Design
from analysis.records.hypothesis import Hypothesis
from analysis.records.log import Log
from analysis.records.progress import Progress, portions, silent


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
    of_all, of_rest = portions(progress, [1, bool(log.exclusions)])
    results = _analyze(study, seal, seed, of_all)
    # A bundle's seed has shown every draw to be the person's own.
    noticed = [notice for notice in log.notices if seed is None or notice.code not in SHARED_DRAWS]
    draws = shared_draws(study) if seed is None else ()
    found = *conduct(study, results), *guesses(study), *reliability(study, results)
    warnings = (*noticed, *draws, *found)  # the gravest first
    results = allow_for_faults(replace(results, warnings=warnings), warnings)
    if not log.exclusions:
        return results
    kept = ~np.isin(np.arange(len(log.arm)), list(log.exclusions))
    again = [replace(one, rows=kept) for one in study.hypotheses]
    rest = allow_for_faults(_analyze(study.about(again), seal, seed, of_rest), warnings)
    reasons = dict(Counter(log.exclusions.values()))
    return replace(results, exclusions=reasons, without_excluded=rest)


def _analyze(study: Study, seal: Seal | None, seed: bytes | None, progress: Progress) -> Results:
    log, design, hypotheses = study.log, study.design, study.hypotheses
    alpha = USUAL_LEVEL if design is None else design.test.alpha
    of_reward, of_outcomes = portions(progress, [4, bool(log.outcomes)])
    found = examine(study, hypotheses, seal, seed, of_reward)
    decisions = tuple(one.decision for one in found if one.decision)
    arms = summaries.arm_results(study)
    observed = {name: observe(study, name) for name in statistics_of(design)}
    simulated = (ranked for one in found for ranked in one.ranks.get("sealed", {}).values())
    allocation = () if study.probabilities is None else study.probabilities.T.tolist()
    return Results(
        participants=int(study.counted.sum()),
        assigned=len(log.arm),
        batches=study.batches,
        arms=arms,
        tests=tuple(
            _test(name, observed[name], place, one)
            for name in observed
            for place, one in enumerate(found)
        ),
        effects=tuple(effect for one in found for effect in _effects(study, one)),
        primary=decisions,
        warnings=(),
        hypothesis=summaries.claims(study),
        provenance=Provenance(
            fingerprint=None if seal is None else seal.fingerprint,
            sealed_in_advance=seal is not None and study.simulable and study.as_planned,
            simulations=next((ranked.null.simulations for ranked in simulated), None),
            replays=replay_count(study) if study.simulable else None,
            versions=library_versions(),
            sealed_versions=None if seal is None else seal.versions,
            sealed_at=None if seal is None else seal.sealed_at,
        ),
        design=design,
        columns=log.columns,
        reading=log.reading,
        higher_is_better=study.scale.sign == 1,
        anytime=tuple(one.anytime for one in found if one.anytime),
        best=summaries.best_arm(study, arms, alpha),
        missing=tuple(summaries.missing_rewards(study, arms, decisions)),
        secondary=secondary_tests(study, hypotheses, alpha, of_outcomes),
        balance=tuple(balance(log)),
        stopped_early=study.short and not study.running,
        still_open=study.running,
        closing=log.closing,
        collected=log.collected,
        screened_out=log.screened_out,
        timed_out=0 if log.timed_out is None else int(log.timed_out[study.counted].sum()),
        allocation=tuple(map(tuple, allocation)),
        rewards=summaries.reward_histograms(study),
        nulls=tuple(view for one in found for view in _null_views(one)),
    )


def secondary_tests(
    study: Study,
    primary: Sequence[Hypothesis],
    alpha: float,
    progress: Progress = silent,
    effort: Effort | None = None,
) -> tuple[Secondary, ...]:
    """The same contrasts of each other outcome, two-sided and with Holm's correction."""
    hypotheses = [
        replace(one, outcome=outcome, level=alpha, sides=2)
        for outcome in study.log.outcomes
        for one in primary
    ]
    found = examine(study, hypotheses, progress=progress, effort=effort)
    decisions = [one.decision for one in found if one.decision]
    corrected = iter(holm([one.p for one in decisions if one.p is not None]))
    tests = []
    for hypothesis, one in zip(hypotheses, decisions, strict=True):
        n = int(study.of_outcome(hypothesis).arm_totals[0][hypothesis.arms].sum())
        p_holm = None if one.p is None else next(corrected)
        reject = p_holm is not None and p_holm <= alpha
        figures = one.estimate, one.low, one.high, 1 - alpha, one.p, p_holm, reject, one.note
        tests.append(Secondary(str(hypothesis.outcome), one.arm, n, *figures))
    return tuple(tests)


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction, in the order given."""
    order = np.argsort(p_values)
    stepped = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return [float(p) for p in np.maximum.accumulate(stepped).clip(max=1)[order.argsort()]]


def _test(name: str, observed: Observed, place: int, found: Examined) -> StatisticResult:
    arm, display = found.hypothesis.name, STATISTICS[name].display
    if not observed.defined(place):
        return StatisticResult(name, arm, None, None, None, None, observed.reason)
    sealed, replayed = (found.ranks.get(kind, {}).get(name) for kind in ("sealed", "replay"))
    p_nominal = next((one.p for method, one in found.estimates.items() if method == name), None)
    value = display(observed.scores[place, 0])
    as_sealed = display(sealed.observed[0]) if sealed and np.isfinite(sealed.observed[0]) else None
    p_values = sealed.p if sealed else None, replayed.p if replayed else None, p_nominal
    return StatisticResult(
        name, arm, value, *p_values, None, None if as_sealed == value else as_sealed
    )


def _effects(study: Study, found: Examined) -> Iterator[Effect]:
    name, confidence = found.hypothesis.name, 1 - found.hypothesis.level
    for method, estimate in found.estimates.items():
        one = estimate.reported(study)
        yield Effect(name, method, one.value, one.low, one.high, confidence, one.note)


def _null_views(found: Examined) -> Iterator[NullView]:
    for kind, ranks in found.ranks.items():
        for name, ranked in ranks.items():
            if name in STATISTICS and np.isfinite(value := float(ranked.observed[0])):
                whole = STATISTICS[name].discrete
                histogram = summaries.null_histogram(ranked.null.table[0], value, whole)
                yield NullView(name, kind, found.hypothesis.name, value, histogram)
