"""A log that isn't what the analysis assumes is noticed, and makes no headline."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.inference.faults import allow_for_faults
from analysis.mathematics.inference.pipeline import analyze_log
from analysis.presentation.report.decision import verdict
from analysis.public.results import printed
from analysis.records.errors import Notice
from analysis.records.log import STATUSES, Closing
from benchmarks.validation import faults
from benchmarks.validation.people import Arm
from tests.analysis.mathematics.inference.test_verdict import advised, codes, run
from tests.analysis.presentation.report.studies import decision, written
from tests.analysis.samples import make_design, make_log, margin

DESIGN = advised()
CLEAR = run(DESIGN, Arm(), Arm(2))


def assert_no_verdict(results, fault):
    (one,) = results.primary
    assert one.p <= 0.05
    assert (one.verdict, one.fault, one.size, one.low) == ("inconclusive", fault, None, None)
    assert verdict(results).sentence.startswith("There is no verdict")
    assert "held to" not in str(printed(results))


@pytest.mark.parametrize("group", [2, 15])
def test_arms_that_come_in_runs_leave_no_verdict(group):
    results = analyze_log(run(DESIGN, Arm(), Arm(2), group=group), DESIGN)
    assert_no_verdict(results, "arms_in_runs")


def test_groups_that_the_reader_found_leave_no_verdict_and_no_headline_figure():
    log = replace(CLEAR, notices=(Notice("groups_share_arm", "Mind the village."),))
    assert_no_verdict(analyze_log(log, DESIGN), "groups_share_arm")
    assert "should not be quoted" in verdict(analyze_log(log)).details[0]


def test_a_file_that_was_sorted_by_arm_keeps_its_verdict():
    results = analyze_log(replace(CLEAR, order=CLEAR.arm), DESIGN)
    assert results.primary[0].verdict == "better"


def test_separate_draws_seldom_raise_the_alarm():
    assert faults.false_alarms(0, 1000)["warned"] <= 0.004 + margin(0.004, 1000)


@pytest.mark.parametrize(
    ("test", "warning"),
    [
        ({"statistic": "bols", "null": "sealed"}, "drift"),
        ({"statistic": "bols"}, "spreads_differ"),
        ({"null": "sealed"}, "dropout_differs"),
    ],
)
def test_a_finding_that_goes_once_a_known_fault_is_allowed_for_is_set_aside(test, warning):
    results = written(decision(0.01, "better", **test), warnings=[warning])  # replays have 0.321
    judged = allow_for_faults(results, results.warnings)
    assert (judged.primary[0].verdict, judged.primary[0].fault) == ("inconclusive", warning)
    assert verdict(judged).sentence.startswith("The study is inconclusive")
    assert "p = 0.321" in verdict(judged).details[0]
    borne_out = replace(results, tests=tuple(replace(t, p_replay=0.02) for t in results.tests))
    assert allow_for_faults(borne_out, results.warnings).primary == results.primary


def test_three_answers_get_their_means_and_nothing_more():
    design = make_design(reward={"min": 1, "max": 7}, test={"statistic": "aw_aipw"})
    results = analyze_log(make_log([0, 1, 1], [1, 6, 7], closing=Closing("hand", "why")), design)
    assert [(arm.mean, arm.aw_aipw) for arm in results.arms] == [(1, None), (6.5, None)]
    assert {(t.p_sealed, t.p_replay, t.p_nominal) for t in results.tests} == {(None, None, None)}
    assert (results.primary[0].p_verdict, results.primary[0].standardised) == (None, None)


def test_a_pairwise_verdict_never_rests_on_one_reward():
    design = advised(3, batches=1, batch_size=9)
    log = make_log([0, *[1, 2] * 4], [0, 5, 9, 4, 8, 6, 9, 5, 8], 9, "abc")
    assert [one.p_verdict for one in analyze_log(log, design).primary] == [None, None]


def test_a_study_that_went_on_past_its_plan_is_decided_by_the_anytime_test():
    results = analyze_log(replace(CLEAR, closing=None), advised(batches=4))
    assert (results.primary[0].basis, results.primary[0].size) == ("anytime", None)
    assert "went on past its plan, to 180 rewards where 120" in verdict(results).details[0]


def test_a_whole_log_that_meets_the_stopping_rule_says_so():
    results = analyze_log(replace(CLEAR, closing=None), advised(test={"stop_early": True}))
    assert verdict(results).details[0].startswith("The design's stopping rule was met")


def test_waves_that_took_half_the_people_are_a_deviation():
    log = replace(CLEAR, closing=Closing("plan"))
    assert "sample_short" in codes(analyze_log(log, advised(pacing="waves", batch_size=60)))
    assert "sample_short" not in codes(analyze_log(log, advised(pacing="waves", batch_size=31)))


def test_the_export_of_an_open_study_has_no_final_verdict():
    last = np.arange(len(CLEAR.arm)) == len(CLEAR.arm) - 1
    status = np.where(last, STATUSES.index("pending"), CLEAR.status)
    log = replace(CLEAR, closing=None, status=status, reward=np.where(last, np.nan, CLEAR.reward))
    results = analyze_log(log, advised(batches=12))
    assert results.to_dict()["still_open"]
    assert verdict(results).sentence.startswith("The study is still open, so no verdict is final.")
    unsure = analyze_log(replace(CLEAR, closing=None), advised(batches=12))
    assert verdict(unsure).sentence.startswith("If it has ended here, “b” did better")


def test_exploratory_tests_have_two_sides_like_their_intervals():
    results = analyze_log(run(DESIGN, Arm(), Arm(-0.5)))
    (test,) = (one for one in results.tests if one.statistic == "aw_aipw")
    (effect,) = (one for one in results.effects if one.method == "aw_aipw")
    assert test.p_nominal < 0.05
    assert effect.high < 0
    assert "two-sided" in str(printed(results))


def test_lower_can_be_better_without_a_design():
    results = analyze_log(CLEAR, lower_is_better=True)
    assert results.best.arm == "a"
    assert results.effects[-1].estimate == analyze_log(CLEAR).effects[-1].estimate > 0
