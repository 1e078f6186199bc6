import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.study import Study
from analysis.mathematics.statistics import STATISTICS, aw_aipw
from analysis.mathematics.statistics.totals import score, study_totals
from tests.analysis.samples import (
    WORKED_ARMS,
    WORKED_REWARDS,
    make_design,
    make_log,
    simulated_logs,
    worked_log,
)

WORKED = {
    "ap": 3,
    "ap_final": 0.8730878827450514,
    "bols": 3.444444444444445,
    "aw_aipw": 1.3248072622694138,
    "lr": 2.825,
}


def values(log, design):
    study = Study.of(log, design)
    return {
        name: statistic.display(observe(study, name).scores[0, 0])
        for name, statistic in STATISTICS.items()
    }


def test_the_worked_log_gives_its_known_statistics():
    assert values(worked_log(), make_design(batches=4)) == pytest.approx(WORKED, abs=1e-9)


def test_the_worked_log_gives_its_known_aw_aipw_estimates():
    study = Study.of(worked_log(), make_design(batches=4))
    means, variances = aw_aipw.arm_estimates(observe(study, "aw_aipw").totals)
    means = study.scale.to_reward(means)
    assert means[0] == pytest.approx([4.390745210149774, 5.631016722017312], abs=1e-9)
    assert variances[0] ** 0.5 == pytest.approx([0.8642731533157395, 0.3598387369927319], abs=1e-9)


@given(st.floats(-1e6, 1e6), st.floats(0.01, 1e4), st.sampled_from([1, -1]))
def test_changing_units_with_the_design_changes_no_statistic(shift, size, sign):
    reward = {"mean": shift + sign * size * 4.6, "sd": size * 2, "higher_is_better": sign == 1}
    log = worked_log(shift + sign * size * np.array(WORKED_REWARDS))
    found = values(log, make_design(batches=4, reward=reward))
    found["lr"] /= size  # the only one that is in reward units
    assert found == pytest.approx(WORKED, abs=1e-6)


def test_ap_skips_the_burn_in():
    log = make_log(WORKED_ARMS, WORKED_REWARDS)
    assert values(log, make_design(batches=4, policy={"burn_in": 2}))["ap"] == 2


def test_ap_does_not_count_a_tie():
    experimental = np.repeat([0.5, 0.5 + 1e-10, 0.5 + 1e-8, 0.4], 3)
    log = worked_log(probabilities=np.column_stack([1 - experimental, experimental]))
    assert values(log, None)["ap"] == 1


def test_ap_counts_against_one_over_k():
    probabilities = np.repeat([[1 / 3] * 3, [0.5, 0.4, 0.1]], 3, axis=0)
    log = make_log([0, 1, 2] * 2, range(6), names="abc", probabilities=probabilities)
    assert observe(Study.of(log, None), "ap").scores[:, 0].tolist() == [1, 0]


def test_ap_final_ignores_the_floor():
    design = make_design(batches=4, policy={"floor": 0.4})
    found = values(make_log(WORKED_ARMS, WORKED_REWARDS), design)
    assert found["ap_final"] == pytest.approx(WORKED["ap_final"])


@pytest.mark.parametrize("arms", [2, 3, 4])
def test_ap_final_still_ranks_studies_where_the_probability_rounds_to_1(arms):
    def score(lead):
        rewards = np.where(np.arange(arms) == 1, lead, 0)
        design = make_design(arms=list("abcd"[:arms]), batches=1, batch_size=3 * arms)
        log = make_log([*range(arms)] * 3, np.tile(rewards, 3), 3 * arms, design.arms)
        study = Study.of(log, design)
        return observe(study, "ap_final").scores[0, 0]

    scores = [score(lead) for lead in (5, 10, 15, 20, 40, 80, 1e3, 1e6)]
    assert (np.diff(scores) > 0).all()
    assert math.isfinite(scores[-1])


def test_bols_leaves_out_batches_without_spread_even_where_sums_round():
    log = make_log([0, 1, 1, 1] * 2, [0.7, 0.1, 0.1, 0.1, 1, 2, 3, 4], batch_size=4)
    assert values(log, None)["bols"] == pytest.approx((3 - 1) / math.sqrt(1 * (1 + 1 / 3)))


def aw_aipw_by_participant(log, design):
    """Hadad et al.'s definitions, a participant at a time."""
    scores = np.empty(log.probabilities.shape)
    for row, arm in np.ndindex(scores.shape):
        seen = log.reward[(log.used_from <= log.batch[row]) & (log.arm == arm)]
        plug_in = seen.mean() if len(seen) else design.policy.prior_mean
        surprise = (log.reward[row] - plug_in) / log.probabilities[row, arm]
        scores[row, arm] = plug_in + (log.arm[row] == arm) * surprise
    weights = np.sqrt(log.probabilities)
    if design.test.aw_aipw_weights == "two_point":
        unspent, last = np.ones(2), design.batches
        for t in range(1, last + 1):
            rows = log.batch == t - 1
            p = log.probabilities[rows][0]
            sinking = t**-0.7 / (t**-0.7 + (last**0.3 - t**0.3) / 0.3)
            spent = unspent * (p / (last - t + 1) + (1 - p) * sinking)
            weights[rows] = np.sqrt(spent * p)
            unspent -= spent
    weights /= weights.sum(axis=0)
    means = (weights * scores).sum(axis=0)
    errors = weights * (scores - means)
    parts = np.diff(errors) if design.test.aw_aipw_covariance else errors
    return (means[1] - means[0]) / np.sqrt((parts**2).sum())


@pytest.mark.parametrize("weights", ["sqrt", "two_point"])
@pytest.mark.parametrize("covariance", [False, True])
def test_aw_aipw_equals_its_definition_by_participant(weights, covariance):
    test = {"aw_aipw_weights": weights, "aw_aipw_covariance": covariance}
    design = make_design(batches=12, batch_size=5, pacing="flow", crowd={"lag": 7}, test=test)
    for log in simulated_logs(design, 3):
        assert values(log, design)["aw_aipw"] == pytest.approx(aw_aipw_by_participant(log, design))


def test_the_other_side_of_ap_counts_the_batches_under_an_equal_share():
    experimental = np.repeat([0.5, 0.5 - 1e-10, 0.6, 0.3], 3)
    log = worked_log(probabilities=np.column_stack([1 - experimental, experimental]))
    assert observe(Study.of(log, None), "ap").scores[0].tolist() == [1, 1]


def test_evidence_ranks_equal_counts_and_never_passes_another_count():
    def score(last):
        log = make_log(WORKED_ARMS, [*WORKED_REWARDS[:-1], last])
        study = Study.of(log, make_design(batches=4, test={"rule": "evidence"}))
        return observe(study, "ap").scores[0, 0]

    scores = [score(last) for last in (-1e6, -40, 0, 4, 9, 40, 1e6)]
    assert (np.diff([2.5, *scores, 3.5]) > 0).all()


def test_a_shift_that_is_taken_off_leaves_no_trace_in_a_statistic_of_means():
    study = Study.of(worked_log(), make_design(batches=4))
    batches, shifts = study.by_batch, np.array([0, 3.0])
    raised = replace(
        batches,
        sums=batches.sums + batches.counts * shifts,
        seen_sums=batches.seen_sums + batches.seen_counts * shifts,
    )
    totals = study_totals("aw_aipw", raised.less(shifts), study.setting)
    assert score("aw_aipw", totals, study.setting).item() == pytest.approx(WORKED["aw_aipw"])
