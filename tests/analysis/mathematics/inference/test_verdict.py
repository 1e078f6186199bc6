import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.inference.results import ArmResult
from analysis.mathematics.inference.study import Study
from analysis.mathematics.inference.summaries import best_arm, hybrid
from analysis.mathematics.sealing.draws import coin, hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.mathematics.statistics.betting import follow
from analysis.records.design import recommended, revise
from analysis.records.log import STATUSES, Closing
from benchmarks.validation.people import Arm, Truth, logs
from tests.analysis.samples import WORKED_ARMS, WORKED_REWARDS, make_design, make_log, worked_log

WORKED_P_ANYTIME = 0.578100


def advised(arms=2, **changes):
    design = make_design(arms=list("abcd"[:arms]), batches=6, batch_size=30, **recommended(arms))
    return revise(revise(design, test={"simulations": 399}), **changes)


def run(design, *arms, **truth):
    return next(logs(design, Truth(arms, **truth), np.random.default_rng(0), 1))


def codes(results):
    return {warning.code for warning in results.warnings}


def test_the_worked_log_has_its_anytime_p_value_at_once_and_one_reward_at_a_time():
    design, log, state = make_design(batches=4), worked_log(), []
    assert analyze_log(log, design).primary[0].p_anytime == pytest.approx(
        WORKED_P_ANYTIME, abs=1e-6
    )
    for row in range(12):
        state, _ = follow(
            design, state, *(x[[row]] for x in (log.arm, log.reward, log.probabilities))
        )
    assert np.exp(-state[-1]) == pytest.approx(WORKED_P_ANYTIME, abs=1e-6)


@pytest.mark.parametrize(
    ("bounds", "legacy", "p"),
    [
        ({"min": 0, "max": 7}, False, 0.472126),
        ({"min": 0, "max": 41}, False, WORKED_P_ANYTIME),  # over 20 sds apart
        ({"min": 0}, False, WORKED_P_ANYTIME),
        ({"min": 0, "max": 7}, True, 0.381347),
    ],
)
def test_the_stake_is_capped_by_close_bounds_and_not_under_an_older_seal(bounds, legacy, p):
    design, log = make_design(batches=4, reward=bounds), worked_log()
    state, _ = follow(design, [], log.arm, log.reward, log.probabilities, legacy)
    assert np.exp(-state[-1]) == pytest.approx(p, abs=1e-6)


def test_the_bets_follow_the_order_of_assignment_and_not_of_the_rows():
    rows = np.arange(12).reshape(4, 3)[:, ::-1].ravel()
    log = worked_log()
    turned = replace(log, arm=log.arm[rows], reward=log.reward[rows], order=rows)
    (found,) = analyze_log(turned, make_design(batches=4)).anytime
    assert found.p_anytime == pytest.approx(WORKED_P_ANYTIME, abs=1e-6)


def test_the_bets_wait_at_the_first_who_is_pending():
    log = worked_log([np.nan, *WORKED_REWARDS[1:]])
    pending = replace(log, status=np.where(log.rewarded, log.status, STATUSES.index("pending")))
    design = make_design(batches=4)
    held_up, free = (analyze_log(one, design).anytime[0].p_anytime for one in (pending, log))
    assert held_up == 1 > free


def test_a_log_with_probabilities_gets_an_anytime_p_value_without_a_design():
    assert analyze_log(run(advised(), Arm(), Arm(2))).anytime[0].p_anytime < 0.001
    assert analyze_log(make_log(WORKED_ARMS, WORKED_REWARDS)).anytime[0].p_anytime is None


def test_a_rejection_by_the_coin_is_inconclusive():
    lucky = min((bytes([byte]) * 32 for byte in range(256)), key=lambda seed: coin(seed, 1))
    sealed = seal(make_design(batches=4), hash_seed(lucky))
    (decision,) = analyze_log(worked_log(), seal=sealed, seed=lucky).primary
    assert (decision.reject, decision.verdict) == (True, "inconclusive")
    assert decision.low is None or decision.low <= 0


@pytest.mark.parametrize("higher_is_better", [True, False])
@pytest.mark.parametrize("effect", [1.5, -1.5])
def test_the_verdict_the_estimate_and_the_interval_point_one_way(effect, higher_is_better):
    design = advised(reward={"higher_is_better": higher_is_better})
    results = analyze_log(run(design, Arm(), Arm(effect)), design)
    (decision,), (control, arm) = results.primary, results.arms
    assert decision.verdict == ("better" if (effect > 0) == higher_is_better else "worse")
    assert decision.estimate == pytest.approx(arm.aw_aipw - control.aw_aipw)
    assert decision.low < decision.estimate < decision.high
    assert min(decision.low * effect, decision.high * effect) > 0
    assert results.best.arm == ("b" if decision.verdict == "better" else "a")


@pytest.mark.parametrize("null", ["sealed", "replay"])
def test_a_one_sided_test_has_a_one_sided_interval_near_the_normal_one(null):
    test = {"null": null, "comparison": "global", "two_sided": False, "simulations": 999}
    design = advised(policy={"kind": "uniform"}, test=test)
    results = analyze_log(run(design, Arm(), Arm(1)), design)
    (decision,), error = results.primary, np.hypot(*(arm.aw_aipw_se for arm in results.arms))
    # A 5% quantile of 999 draws has a standard error of 0.067.
    assert decision.low == pytest.approx(decision.estimate - 1.645 * error, abs=4 * 0.067 * error)
    assert (decision.high, decision.confidence) == (None, 0.95)


@pytest.mark.parametrize(
    ("closing", "basis"),
    [(Closing("hand"), "anytime"), (None, "anytime"), (Closing("hand", "no money"), "planned")],
)
def test_after_an_early_close_only_a_declared_reason_keeps_the_planned_test(closing, basis):
    log = replace(run(advised(), Arm(), Arm(0.6)), closing=closing)
    results = analyze_log(log, advised(batches=12))
    (decision,) = results.primary
    assert (decision.basis, results.stopped_early) == (basis, True)
    assert decision.p_verdict == (decision.p_anytime if basis == "anytime" else decision.p)
    assert (decision.size is None) == (basis == "anytime")
    assert (decision.verdict == "better") == (decision.p_verdict <= 0.05) == (decision.low > 0)


def test_a_stop_by_the_rule_is_a_rejection_and_no_deviation():
    design = advised(batches=20, test={"stop_early": True})
    results = analyze_log(run(design, Arm(), Arm(1.5)), design)
    (decision,) = results.primary
    assert (decision.verdict, decision.reject, decision.basis) == ("better", True, "anytime")
    assert decision.p_verdict <= 0.025
    assert results.stopped_early
    assert "closed_early" not in codes(results)


def test_a_replay_that_would_have_stopped_counts_as_more_extreme():
    test = {"two_sided": False, "alpha": 0.5, "effect": 2.0}
    plain, stopping = (advised(test={**test, "stop_early": stop}) for stop in (False, True))
    log = run(plain, Arm(), Arm())
    without, with_rule = (analyze_log(log, design).primary[0].p for design in (plain, stopping))
    assert with_rule > without


def test_a_global_test_of_three_arms_gives_no_interval_for_one():
    log = run(advised(3), Arm(), Arm(), Arm(2))
    pairwise = analyze_log(log, advised(3))
    assert pairwise.primary[1].verdict == "better"
    assert pairwise.primary[1].low > 0
    (_, decision) = analyze_log(log, advised(3, test={"comparison": "global"})).primary
    assert (decision.low, decision.high) == (None, None)
    assert "pairwise" in decision.note
    json.dumps(pairwise.to_dict(), allow_nan=False)


def test_the_leaders_corrected_mean_has_its_worked_value():
    assert hybrid(np.array([1, 0.8, 0]), 0.25, 0.05) == pytest.approx(
        (0.876, 0.233, 1.488), abs=5e-4
    )


def test_a_clear_leader_needs_no_correction_and_a_tie_a_bounded_one():
    assert hybrid(np.array([9.0, 0]), 0.25, 0.05)[0] == pytest.approx(9)
    assert np.isfinite(hybrid(np.array([1.0, 1.0]), 0.25, 0.05)).all()


def best_of(means, counts=(50, 50, 50)):
    design = make_design(arms=list("abc"))
    arms = [
        ArmResult(name, n, mean, 2, None, mean, 0.31, n, {}, 0)
        for name, n, mean in zip("abc", counts, means, strict=True)
    ]
    return best_arm(Study.of(make_log([0, 1, 2], [3, 4, 5], names="abc"), design), arms, 0.05)


def test_leaders_that_cannot_be_told_apart_get_the_simultaneous_interval_and_no_correction():
    best = best_of([4, 5.17, 5.16])
    assert (best.arm, best.tied_with, best.estimate) == ("b", "c", None)
    # The largest of three absolute normals is under 2.388 with a chance of 95%.
    assert (best.low, best.high) == pytest.approx(5.17 + 2.388 * np.array([-0.31, 0.31]), abs=1e-3)
    assert best_of([4, 5.59, 5.16]).tied_with == "c"  # the difference has an error of 0.438
    assert best_of([4, 5.61, 5.16]).tied_with is None


def test_no_leader_is_named_while_an_arm_has_under_five_rewards():
    assert best_of([4, 7, 5], (4, 50, 50)) is None
    assert best_of([4, 7, 5], (5, 50, 50)).estimate == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize(("effect", "leaving", "fragile"), [(0.8, 0.4, True), (2, 0.03, False)])
def test_missing_rewards_get_a_tipping_point_and_bounds(effect, leaving, fragile):
    design = advised(batch_size=60, reward={"min": -20, "max": 30})
    results = analyze_log(run(design, Arm(leaving=leaving), Arm(effect, leaving=leaving)), design)
    (found,), (decision,) = results.missing, results.primary
    control, arm = (1 - one.n / one.assigned for one in results.arms)
    assert found.tipping_point * (control + arm) == pytest.approx(decision.low)
    assert found.fragile == fragile
    worst = (1 - arm) * results.arms[1].aw_aipw - 20 * arm
    worst -= (1 - control) * results.arms[0].aw_aipw + 30 * control
    assert found.low == pytest.approx(worst)
    assert found.high - found.low == pytest.approx(50 * (control + arm))


def test_a_study_that_lost_nobody_has_nothing_missing():
    assert analyze_log(worked_log()).missing == ()


@pytest.mark.parametrize(
    ("level_over_p", "closed_by", "basis"),
    [(2.1, "plan", "anytime"), (1.9, "plan", "planned"), (0.5, "rule", "anytime")],
)
def test_the_stopping_rule_is_met_at_half_the_level_or_where_the_server_said_so(
    level_over_p, closed_by, basis
):
    log = replace(run(advised(), Arm(), Arm(0.7)), closing=Closing(closed_by))
    p = analyze_log(log, advised()).primary[0].p_anytime
    design = advised(test={"stop_early": True, "alpha": level_over_p * p})
    (decision,) = analyze_log(log, design).primary
    assert decision.basis == basis
    assert basis == "planned" or decision.reject == (level_over_p > 1)


def test_d_is_the_estimate_in_pooled_standard_deviations():
    results = analyze_log(run(advised(), Arm(), Arm(0.5)), advised())
    pooled = np.sqrt(sum((arm.n - 1) * arm.sd**2 for arm in results.arms) / (180 - 2))
    assert results.primary[0].standardised == pytest.approx(results.primary[0].estimate / pooled)
