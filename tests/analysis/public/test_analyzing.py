"""Saying that lower rewards are better."""

import pytest

import analysis
from tests.analysis.files.bundles.studies import run_study
from tests.analysis.files.logs.samples import columns

COSTS = columns(
    batch=[at // 20 for at in range(40)],
    arm=["control", "new"] * 20,
    reward=[9 - 4 * (at % 2) + at % 3 for at in range(40)],
    p_new=[0.5] * 40,
).encode()


def design(higher_is_better):
    reward = {"mean": 9, "sd": 1, "higher_is_better": higher_is_better}
    shape = {"name": "costs", "arms": ["control", "new"], "batches": 2, "batch_size": 20}
    return shape | {"reward": reward, "test": {"simulations": 99}}


def test_the_cheaper_arm_is_best_and_effects_keep_their_sign():
    assert analysis.analyze(COSTS).best.arm == "control"
    results = analysis.analyze(COSTS, lower_is_better=True)
    [difference] = [each.estimate for each in results.effects if each.method == "difference"]
    assert (results.best.arm, difference) == ("new", pytest.approx(-4.05))


def test_a_design_may_agree_but_neither_it_nor_a_bundle_is_overruled():
    assert analysis.analyze(COSTS, design(False), lower_is_better=True).best.arm == "new"
    with pytest.raises(analysis.ArmwiseError, match="higher_is_better = false in the design"):
        analysis.analyze(COSTS, design(True), lower_is_better=True)
    with pytest.raises(analysis.ArmwiseError, match=r"contradicts the design.*sealed"):
        analysis.analyze(run_study().bundle(), lower_is_better=True)
