"""Replay tests inside a plan, against independent simulations and against theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from analysis import plan
from analysis.mathematics.planning.budget import Budget, Replaying
from analysis.mathematics.planning.rejections import better_arms, measure, no_difference
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import revise
from tests.analysis.mathematics.planning.cases import by_test, field_study, misses, tiny

BUDGET = Budget(1000, 1000, 0)
MEANS = {"statistic": "aw_aipw", "null": "replay"}


def replayed(design, scenario, studies=6000, each=None):
    """The figures of the primary test, from pooled replays unless `each` is given."""
    name = design.test.statistic
    how = Replaying((name,), studies, each or 1, pooled=not each)
    (found,) = measure(design, how, [scenario], replace(BUDGET, studies=studies))
    return found | {"rejects": found[name, "replay", "each"]}


def test_replay_power_matches_an_independent_simulation():
    design = field_study(policy={"floor": 0.2})
    how = Replaying(("ap", "lr"), 1000, 199, pooled=False)
    (found,) = measure(design, how, [better_arms(design)], BUDGET)
    # From 12,000 studies with 999 replays each.
    expected = {"ap": 0.167, "lr": 0.467}
    assert not misses({n: (found[n, "replay", "each"], p) for n, p in expected.items()}, 0.005)


def test_replay_keeps_its_false_positive_rate_under_drift_lag_and_dropout():
    design = tiny(pacing="flow", crowd={"lag": 5, "dropout": 0.2})
    world = World(gains=np.linspace(-4, 4, design.batches)[:, None], spread=2)
    how = Replaying(("ap_final", "lr"), 5000, 19, pooled=False)
    (found,) = measure(design, how, [no_difference(design, world)], BUDGET)
    assert not misses({name: (found[name, "replay", "each"], 0.05) for name in how.names})


# The expected values below are from 3,000 to 4,000 studies of another simulator, each replayed.


@pytest.mark.parametrize(("explained", "power"), [(0.0, 0.428), (0.25, 0.53), (0.49, 0.68)])
def test_pooled_replays_give_the_power_that_covariates_add(explained, power):
    design = field_study(policy={"floor": 0.2}, reward={"explained": explained}, test=MEANS)
    found = replayed(design, better_arms(design))
    assert not misses({"power": (found["rejects"], power)}, 0.009, figures=3)
    assert not misses({"share": (found["share_better"], 0.700)}, 0.001, figures=3)


@pytest.mark.parametrize(
    ("statistic", "each", "rate"), [("lr", 19, 0.105), ("aw_aipw", None, 0.055)]
)
def test_a_wider_control_misleads_only_the_test_that_is_not_studentised(statistic, each, rate):
    design = field_study(policy={"floor": 0.2}, test=MEANS | {"statistic": statistic})
    wider = no_difference(design, World(spread=np.array([2.0, 1.0])))
    assert not misses({"rate": (replayed(design, wider, each=each)["rejects"], rate)}, 0.005)


# The shares used are those of the bets written apart, in 8,000 studies each.
@pytest.mark.parametrize(
    ("gain", "rejects", "used"), [(0.0, 0.051, 0.999), (0.6, 0.781, 0.893), (1.2, 0.999, 0.525)]
)
def test_stopping_early_keeps_the_level_and_saves_participants(gain, rejects, used):
    test = MEANS | {"stop_early": True}
    design = field_study(batches=20, batch_size=20, policy={"floor": 0.2}, test=test)
    found = replayed(design, better_arms(design, effect=np.array(gain)), 2000)
    assert not misses({"rejects": (found["rejects"], rejects)}, 0.007 if gain else 0.004, figures=3)
    # A plan counts the whole of the batch in which the study stops: at most 0.05 of it more.
    share, error = found["participants"] / 400, found["participants"].se / 400
    assert used - 0.005 - 5 * error < share < used + 0.055 + 5 * error


@pytest.mark.parametrize("each", [None, 99])
def test_a_pairwise_test_finds_the_runner_up_and_is_not_misled_by_a_poor_arm(each):
    design = field_study(
        arms=["control", "a", "b"],
        batches=10,
        batch_size=30,
        policy={"floor": 0.4 / 3},
        test=MEANS | {"comparison": "pairwise", "alpha": 0.0975},  # 0.05 for each arm
    )

    def rejects(design, gain, third, studies):
        world = World(gains=np.array([0, 0, third]))
        scenario = better_arms(design, world=world, effect=np.array(gain))
        return replayed(design, scenario, studies if each else 4000, each)["rejects"]

    pairs = {"runner-up": (rejects(design, 1.0, 2.0, 150), 0.75)}
    if not each:
        pairs["equal"] = (rejects(design, 0.0, -2.0, 0), 0.053)
    assert not misses(pairs, 0.006)


def test_a_binary_pairwise_plan_with_equal_arms_has_the_textbook_power():
    design = tiny().to_dict() | {"arms": ["control", "a", "b"], "batches": 2, "batch_size": 300}
    design |= {"reward": {"kind": "binary", "mean": 0.4}, "policy": {"kind": "uniform"}}
    design["test"] = MEANS | {"comparison": "pairwise", "effect": 0.12}
    found = plan(design, quick=True)
    power = norm.cdf(0.12 / np.sqrt((0.24 + 0.2496) / 200) - norm.ppf(0.95**0.5))
    assert not misses({"power": (found.primary.power, power)})


def test_equal_allocation_gets_the_same_covariates():
    design = field_study(batches=5, batch_size=40, policy={"floor": 0.2}, test=MEANS)
    equal = plan(revise(design, reward={"explained": 0.5}), quick=True).equal_allocation
    power = norm.cdf(0.3 * np.sqrt(200 / 4 / 0.5) - norm.ppf(0.95))
    assert not misses({"power": (equal.test.power, power)})


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.07, 0.3])
def test_so_many_replays_are_taken_that_their_ranks_make_up_the_level(alpha):
    ranks = Replaying.of(tiny(test={"alpha": alpha}), BUDGET, ["lr"], False, insist=True).each + 1
    assert int(alpha * ranks + 1e-9) / ranks == pytest.approx(alpha, rel=0.01)


@pytest.mark.parametrize(
    ("test", "floor", "replay", "names", "pooled"),
    [
        ({}, 0.2, False, [], False),
        ({"null": "replay"}, 0.2, False, ["lr"], False),
        (MEANS, 0.0, False, ["aw_aipw"], False),
        (MEANS, 0.2, False, ["aw_aipw"], True),
        (MEANS, 0.2, True, list(STATISTICS), False),
    ],
)
def test_which_tests_are_replayed_and_how(test, floor, replay, names, pooled):
    found = plan(tiny(test=test, policy={"floor": floor}), replay=replay, simulations=100)
    assert [name for name, kind in by_test(found) if kind == "replay"] == names
    assert found.primary is by_test(found)[found.design.test.statistic, found.design.test.null]
    assert found.simulations.pooled is pooled
    assert "replay_left_out" not in [warning.code for warning in found.warnings]


def test_a_quick_plan_says_when_pooling_may_understate_the_power():
    design = field_study(pacing="flow", batches=3, batch_size=1000, test={"null": "replay"})
    assert "replay_left_out" in [warning.code for warning in plan(design, quick=True).warnings]
