"""The power of a plan is good to about three points, and its stated error is the true one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from analysis import plan
from analysis.mathematics.planning.budget import Budget, InPlace, Replaying
from analysis.mathematics.planning.rejections import better_arms, measure
from analysis.records.design import parse_design, recommended


def study(arms, batches, batch_size, effect):
    data = recommended(arms) | {"name": "s", "arms": list("abcd"[:arms])}
    data |= {"batches": batches, "batch_size": batch_size, "reward": {"mean": 4.2, "sd": 1.3}}
    data["test"]["effect"] = effect
    return parse_design(data)


def test_the_error_of_a_two_sided_power_is_its_spread_over_seeds():
    # Many studies against few replays, so that nearly all of the noise is the cut-off's.
    design, seeds = study(2, 2, 15, 1.0), 300
    how = Replaying(("aw_aipw",), 1500, 1, pooled=True, pool=900)
    budget = Budget(1500, 1500, 0, executor=InPlace())
    found = [
        measure(design, how, [better_arms(design)], replace(budget, seed=s)) for s in range(seeds)
    ]
    powers = [figures["aw_aipw", "replay", "each"] for (figures,) in found]
    ratio = np.var(powers, ddof=1) / np.mean([power.se**2 for power in powers])
    # The stated errors are themselves estimates, which about doubles the ratio's variance.
    low, high = chi2.ppf([0.0005, 0.9995], seeds / 2) / (seeds / 2)
    assert low < ratio < high


@pytest.mark.slow
def test_a_quick_plan_of_four_arms_gives_much_the_same_power_under_any_seed():
    powers = [plan(study(4, 10, 20, 0.7), quick=True, seed=seed).primary.power for seed in range(3)]
    assert max(power.se for power in powers) < 0.02
    assert np.var(powers, ddof=1) < 0.015**2 * chi2.ppf(0.999, 2) / 2
