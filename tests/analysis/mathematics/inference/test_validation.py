"""Seeded runs of benchmarks/validation, each large enough to fail where a method does."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.simulation.world import World
from benchmarks.validation import cases, faults, truths
from benchmarks.validation.measures import rejections
from benchmarks.validation.people import Arm, Truth
from benchmarks.validation.verdicts import Case, anytime, measure
from tests.analysis.samples import margin

SHORT = {"batches": 5, "batch_size": 20}
ONE_SIDED = {"two_sided": False}


def named(name, group=cases.NO_EFFECT):
    return next(case for case in group if case.name == name)


@pytest.mark.slow
def test_unequal_spread_leaves_the_verdict_its_level_and_takes_that_of_lr():
    studies = 3000
    rate = measure(Case("spread", truths.WIDE_CONTROL, SHORT), 0, studies)["finding"].mean()
    assert rate == pytest.approx(0.05, abs=margin(0.05, studies))  # 0.034 to 0.066
    unstudentised = {**SHORT, "test": {"statistic": "lr", **ONE_SIDED}}
    found = measure(Case("spread", truths.WIDE_CONTROL, unstudentised), 0, 1000)
    assert found["finding"].mean() > 0.05 + margin(0.05, studies)
    assert found["spread warning"][found["finding"] > 0].mean() > 0.5


@pytest.mark.slow
def test_the_interval_has_its_coverage_and_never_disagrees_with_the_verdict():
    studies = 1500
    found = measure(Case("coverage", Truth([Arm(), Arm(0.4)]), SHORT), 0, studies, intervals=True)
    assert found["covers"].mean() == pytest.approx(0.95, abs=margin(0.95, studies))  # ± 0.023
    assert 0.2 < found["finding"].mean() < 0.8  # so that many studies are near the line
    assert not found["disagrees"].any()
    assert abs(found["bias"].mean()) < 4 * found["bias"].std() / np.sqrt(studies)


@pytest.mark.slow
def test_a_poor_third_arm_misleads_the_global_test_and_not_the_pairwise_one():
    studies, shape = 800, {"batches": 6, "batch_size": 30}
    rows = [
        Case("third", truths.POOR_THIRD, {**shape, "test": {"statistic": "ap", **test}})
        for test in ({"comparison": "global", **ONE_SIDED}, ONE_SIDED)
    ]
    level = rows[0].design.level
    whole, pairwise = (measure(case, 0, studies)["finding"].mean() for case in rows)
    assert pairwise <= level + margin(level, studies) < whole


@pytest.mark.slow
def test_closing_on_a_good_chart_fools_the_planned_test_and_not_the_verdict():
    studies = 1000
    peeking = Case("peeking", Truth(truths.EQUAL.arms, peeking=True), {"test": ONE_SIDED})
    found = measure(peeking, 0, studies)
    assert found["finding"].mean() <= 0.05 + margin(0.05, studies) < found["planned"].mean()


@pytest.mark.slow
def test_under_drift_a_replay_keeps_its_level_where_the_sealed_null_fails():
    studies = 600
    case = named("drift of 2 sd")
    (sealed,), (replayed,) = rejections(case, 0, studies, ["lr"], 99, 5000).mean(axis=0)
    assert replayed <= 0.05 + margin(0.05, studies) < sealed


@pytest.mark.slow
def test_the_replayed_likelihood_ratio_has_its_known_power():
    case = cases.Case("floor 0.2", {"policy": {"floor": 0.2}}, World(gains=np.array([0, 0.6])))
    found = rejections(case, 0, 300, ["lr"], 999, 5000)[:, 1].mean()
    assert found == pytest.approx(0.467, abs=margin(0.467, 300, 12_000))


@pytest.mark.parametrize(
    "name",
    [
        "ratings piled at the top",
        "the same with no bounds declared",
        "only the control skewed",
        "yes/no at 2%",
    ],
)
def test_the_anytime_test_keeps_its_level_and_is_the_formula_written_apart(name):
    found = anytime(named(name, truths.ANYTIME), 0, 400)
    assert found["gap"].max() < 1e-9
    assert found["finding"].mean() <= 0.05 + margin(0.05, 400)  # uncapped, ratings have 0.24


@pytest.mark.slow
def test_an_arm_that_loses_people_at_random_leaves_the_verdict_its_level():
    found = measure(named("60% leave the arm at random", truths.NO_EFFECT), 0, 1000)
    assert found["finding"].mean() <= 0.05 + margin(0.05, 1000)  # 0.15 with no allowance


@pytest.mark.slow
def test_rare_rewards_have_their_power_and_no_negative_rate():
    found = measure(replace(named("2% against 4%", truths.POWER), in_tail=10), 0, 600)
    assert found["finding"].mean() == pytest.approx(0.6, abs=margin(0.6, 600, 3000))
    assert not found["negative"].any()


@pytest.mark.slow
def test_rare_rewards_closed_early_have_an_interval_that_covers():
    found = measure(named("2% against 8%, closed early", truths.INTERVALS), 0, 100, intervals=True)
    assert found["covers"].mean() >= 0.95 - margin(0.95, 100)  # 0.70 with uncapped bets
    assert not found["inverted"].any()


@pytest.mark.slow
@pytest.mark.parametrize("batches", [True, False])
def test_probabilities_that_depend_on_the_person_leave_the_interval_its_coverage(batches):
    found = faults.by_person(0, 500, batches)
    assert found["findings"] == pytest.approx(0.05, abs=margin(0.05, 500))


@pytest.mark.parametrize("case", truths.INTERVALS, ids=lambda case: case.name)
def test_the_verdict_is_what_its_interval_says(case):
    assert not measure(case, 0, 2, intervals=True)["disagrees"].any()
