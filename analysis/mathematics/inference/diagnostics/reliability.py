"""Can each test be relied on with these data?"""

from collections.abc import Iterator

import numpy as np

from analysis.mathematics.inference.examination import adjusts
from analysis.mathematics.inference.results import Results
from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics import STATISTICS, bols
from analysis.records.errors import Notice

# An arm expected to be drawn fewer times than this in the study's second half was abandoned.
_ABANDONED = 0.1
_TINY = 1e-6
# Thompson sampling routinely leaves half of all small batches with a single arm.
_FEW_BATCHES, _FEW_IF_PRIMARY = 0.03, 0.5
_DISAGREEMENT = 4
# Laxer than the other checks: missing this one lets a false finding through.
_FEWEST, _SPREAD_Z, _SD_RATIO = 4, 2.33, 1.3


def check(study: Study, results: Results) -> Iterator[Notice]:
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
        if min(map(len, pair)) < _FEWEST:
            continue
        sds = [float(np.std(one, ddof=1)) for one in pair]
        distances = [np.abs(one - np.median(one)) for one in pair]
        error = np.sqrt(sum(one.var(ddof=1) / len(one) for one in distances))
        beyond_chance = abs(distances[0].mean() - distances[1].mean()) > _SPREAD_Z * error
        if beyond_chance and max(sds) > _SD_RATIO * min(sds):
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
