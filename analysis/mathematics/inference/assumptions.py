"""Warnings of rewards that are unlike what the design guessed, or what a test needs."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, ndtri
from scipy.stats import binomtest

from analysis.mathematics.inference.conduct import CHANCE, settled
from analysis.mathematics.inference.examination import adjusts
from analysis.mathematics.inference.results import Results
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies.allocation import batch_numbers, first_use
from analysis.mathematics.simulation.schedule import Schedule, planned_delays
from analysis.mathematics.statistics import STATISTICS, bols
from analysis.records.arrays import Floats
from analysis.records.design import Design
from analysis.records.errors import Notice

_Z = float(-ndtri(CHANCE / 2))
_FEWEST = 8  # rewards, below which a standard error is itself too uncertain
# The smallest departures worth a warning.
_MEAN_GAP = {"gaussian": 0.5, "binary": 0.2}  # in sds
_SD_RATIO = 1.2
_DRIFT = 0.2  # in sds, over the whole study
_LAG_GAP = 0.5  # in batches, or as a share of the design's lag if that is more
_DROPOUT_GAP = 0.1

# An arm expected to be drawn fewer times than this in the study's second half was abandoned.
_ABANDONED = 0.1
_TINY = 1e-6
# Thompson sampling routinely leaves half of all small batches with a single arm.
_FEW_BATCHES, _FEW_IF_PRIMARY = 0.03, 0.5
_DISAGREEMENT = 4
# Laxer than the other checks: missing this one lets a false finding through.
_FEWEST_FOR_SPREAD, _SPREAD_Z, _ARMS_SD_RATIO = 4, 2.33, 1.3


def guesses(study: Study) -> Iterator[Notice]:
    """Were the design's guesses right? The sealed null depends on them; the replay doesn't."""
    design = study.design
    if study.counted.sum() >= _FEWEST:
        if design is not None:
            yield from _mean(study, design)
            yield from _spread(study, design)
        yield from _drift(study)
    if design is not None and study.simulable and study.as_planned and design.pacing == "flow":
        yield from _lag(study, design)
        yield from _dropout(study, design)


def _meaning(study: Study, harm: str) -> str:
    if study.design is None:
        return "Estimates that pool over batches may be biased by it; BOLS is not."
    if study.design.test.null == "replay":
        return f"Sealed p-values may be {harm}. The primary test is a replay, which stays valid."
    return (
        f"Sealed p-values, the primary test's included, may be {harm}. "
        "The replay p-values stay valid."
    )


def _assumed(design: Design) -> tuple[float, float]:
    """The mean and sd of the simulated rewards."""
    pilot = design.reward.pilot
    if pilot:
        return float(np.mean(pilot)), float(np.std(pilot))
    return design.reward.mean, design.reward.sd


def _residuals(study: Study) -> Floats:
    log, rows = study.log, study.counted
    return study.scale.to_working(log.reward[rows]) - study.arm_means[log.arm[rows]]


def _mean(study: Study, design: Design) -> Iterator[Notice]:
    mean, sd = _assumed(design)
    counts = study.arm_totals[0]
    gaps = study.scale.to_reward(study.arm_means[counts > 0]) - mean
    overall = float(np.average(gaps, weights=counts[counts > 0]))
    # A real effect moves one arm; a wrong guess moves them all.
    all_moved = (np.sign(overall) * gaps).min() > _MEAN_GAP[design.reward.kind] * sd
    standard_error = max(sd, study.pooled_sd or 0) / math.sqrt(counts.sum())
    if all_moved and abs(overall) > _Z * standard_error:
        yield Notice(
            "mean_differs",
            f"Rewards average {mean + overall:.4g}, where the design expected {mean:.4g}. "
            + _meaning(study, "somewhat off"),
        )


def _spread(study: Study, design: Design) -> Iterator[Notice]:
    if design.reward.kind == "binary" or not study.rewards_vary or not study.pooled_sd:
        return
    sd, squares = _assumed(design)[1], _residuals(study) ** 2
    # Heavy tails make an sd less certain, which costs its χ² degrees of freedom.
    kurtosis = max(3.0, float(np.mean((squares / squares.mean()) ** 2)))
    freedom = (len(squares) - np.count_nonzero(study.arm_totals[0])) * 2 / (kurtosis - 1)
    ratio = study.pooled_sd / sd
    below = chdtr(freedom, freedom * ratio**2)
    if max(ratio, 1 / ratio) > _SD_RATIO and min(below, 1 - below) < CHANCE / 2:
        yield Notice(
            "spread_differs",
            f"Rewards have a standard deviation of {study.pooled_sd:.3g} within arms, where the "
            f"design expected {sd:.3g}. "
            + _meaning(study, "too small" if study.pooled_sd > sd else "too large"),
        )


def _drift(study: Study) -> Iterator[Notice]:
    """The slope of rewards on the batch number, within arms."""
    if not (study.batches and study.rewards_vary and study.pooled_sd):
        return
    arms, residuals = study.log.arm[study.counted], _residuals(study)
    time = batch_numbers(study.log)[study.counted].astype(float)
    time -= (np.bincount(arms, time) / np.maximum(np.bincount(arms), 1))[arms]
    spread = float(time @ time)
    if spread < 1e-9:
        return
    slope = float(time @ residuals) / spread
    change = study.scale.sign * slope * (study.batches - 1)
    beyond_chance = abs(slope) * math.sqrt(spread) > _Z * study.pooled_sd
    if beyond_chance and abs(change) > _DRIFT * study.pooled_sd:
        yield Notice(
            "drift",
            f"Within arms, rewards {'rose' if change > 0 else 'fell'} by about {abs(change):.3g} "
            "from the first batch to the last, which can pass for an effect of the arm that was "
            "favoured late. " + _meaning(study, "far too small"),
        )


def _lag(study: Study, design: Design) -> Iterator[Notice]:
    """Batches that went by before a reward was used, as far as the study's end lets that show."""
    batch = batch_numbers(study.log)[study.counted]
    early = batch < design.batches - 1
    if not early.any():
        return
    observed = float(np.mean(first_use(study.log)[study.counted][early] - batch[early])) - 1
    delays, counts = np.unique(planned_delays(design), return_counts=True)
    visible = np.minimum(delays, design.batches - batch[early, None])
    expected = float(np.average(visible, axis=1, weights=counts).mean()) - 1
    if abs(observed - expected) > _LAG_GAP * max(1, expected):
        yield Notice(
            "lag_differs",
            f"A reward missed {observed:.1f} updates on average before the policy used it, where "
            f"the design's crowd.lag of {design.crowd.lag} implies {expected:.1f}. "
            + _meaning(study, "far off, AP's above all"),
        )


def _dropout(study: Study, design: Design) -> Iterator[Notice]:
    """Before the last batch, which replaces its dropouts so that they don't affect the null."""
    early = settled(study.log) & (batch_numbers(study.log) < design.batches - 1)
    lost, total = int((early & ~study.log.rewarded).sum()), int(early.sum())
    expected = Schedule.planned(design).dropout
    far = abs(lost - expected * total) > _DROPOUT_GAP * total
    if far and binomtest(lost, total, expected).pvalue < CHANCE:
        yield Notice(
            "dropout_far",
            f"{lost / total:.0%} of participants gave no reward in time, where the design expected "
            f"{expected:.0%}. " + _meaning(study, "somewhat off"),
        )


def reliability(study: Study, results: Results) -> Iterator[Notice]:
    """Can each test be relied on with these data?"""
    yield from unequal_spread(study)
    yield from _covariates(study, results)
    yield from _disagreement(results)
    yield from _extreme(study, results)
    yield from _bols_batches(study)


def unequal_spread(study: Study) -> Iterator[Notice]:
    """Brown and Forsythe's test of each arm against the control, with each arm's own variance."""
    design, log = study.design, study.log
    if design is None or design.reward.kind == "binary":
        return
    if STATISTICS[design.test.statistic].studentised:
        return
    rewards = [log.reward[study.counted & (log.arm == arm)] for arm in range(len(log.arms))]
    for hypothesis in study.hypotheses:
        pair = [rewards[arm] for arm in hypothesis.pair]
        if min(map(len, pair)) < _FEWEST_FOR_SPREAD:
            continue
        sds = [float(np.std(one, ddof=1)) for one in pair]
        distances = [np.abs(one - np.median(one)) for one in pair]
        error = np.sqrt(sum(one.var(ddof=1) / len(one) for one in distances))
        beyond_chance = abs(distances[0].mean() - distances[1].mean()) > _SPREAD_Z * error
        if beyond_chance and max(sds) > _ARMS_SD_RATIO * min(sds):
            yield Notice(
                "spreads_differ",
                f"The arms differ in spread: the standard deviation is {sds[1]:.3g} in "
                f"“{hypothesis.name}” and {sds[0]:.3g} in the control. The primary test can then "
                "reject although the means are equal, so its false-positive rate doesn't hold for "
                "a claim about means. AW-AIPW by replay allows for this.",
            )
            return


def _covariates(study: Study, results: Results) -> Iterator[Notice]:
    design = study.design
    if not study.log.covariates or not study.counted.any():
        return
    if not any(effect.method == "adjusted" for effect in results.effects):
        cause = "they vary in under five people, or have too many levels for the number of rewards"
    elif design is not None and not adjusts(design):
        cause = "only a replay test that compares means can be adjusted"
    else:
        return
    yield Notice("covariates_unused", f"The covariates could not be used in testing: {cause}.")


def _disagreement(results: Results) -> Iterator[Notice]:
    tests = {(test.statistic, test.arm): test for test in results.tests}
    for decision in results.primary:
        test = tests[decision.statistic, decision.arm]
        if test.p_sealed is None or test.p_replay is None:
            continue
        smaller, larger = sorted((test.p_sealed, test.p_replay))
        if smaller <= decision.level < larger and larger > _DISAGREEMENT * smaller:
            yield Notice(
                "nulls_disagree",
                f"For “{test.arm}” the primary statistic has p = {test.p_sealed:.2g} against the "
                f"sealed null and p = {test.p_replay:.2g} by replay. The conclusion thus depends "
                "on the null; the replay rests on fewer assumptions.",
            )


def _extreme(study: Study, results: Results) -> Iterator[Notice]:
    probabilities = study.row_probabilities
    if probabilities is None or all(arm.aw_aipw is None for arm in results.arms):
        return
    late = probabilities[len(probabilities) // 2 :].sum(axis=0)
    arm = int(late.argmin() if late.min() < _ABANDONED else probabilities.min(axis=0).argmin())
    lowest = float(np.min(probabilities[:, arm]))
    if late[arm] < _ABANDONED or lowest < _TINY:
        yield Notice(
            "extreme_probabilities",
            f"The probability of “{study.log.arms[arm]}” fell to {lowest:.2g}, too low for "
            "AW-AIPW's normal approximation. Don't rely on its nominal p-value or its interval; "
            "sealed and replay p-values are not affected.",
        )


def _bols_batches(study: Study) -> Iterator[Notice]:
    design = study.design
    primary = design is not None and STATISTICS[design.test.statistic] is bols.STATISTIC
    if not study.batches or not study.rewards_vary or len(study.log.arms) < 2:
        return
    if design is not None and design.batch_size < bols.STATISTIC.fewest_in_batch and not primary:
        return  # known, and said, before the study
    used = bols.terms(study.by_batch, study.setting)[2].sum(axis=0)
    # With many arms few batches hold any given pair, so the best-placed arm is judged.
    tested = int(used.argmin() if primary else used.argmax())
    if used[tested] < (_FEW_IF_PRIMARY if primary else _FEW_BATCHES) * study.batches:
        yield Notice(
            "bols_batches_unused",
            f"BOLS could use {used[tested]:,.0f} of {study.batches:,} batches for "
            f"“{study.hypotheses[tested].name}”. The rest lacked an arm, a third reward, or any "
            "spread within arms, so BOLS says little or nothing here. The other tests are not "
            "affected.",
        )
