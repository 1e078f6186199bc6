"""The paper's policies and adjustments, against theory and independent simulations."""

import numpy as np
import pytest
from scipy.stats import cauchy

from analysis.mathematics.planning.budget import Budget
from analysis.mathematics.planning.results import Simulated
from analysis.mathematics.reproduction.experiments import at_most, equals
from analysis.mathematics.reproduction.rates import (
    AP,
    AW_AIPW,
    BOLS,
    Run,
    Setup,
    ap_chances,
    beyond,
    each_arm_once,
    frequencies,
    rejection_rates,
)
from tests.analysis.mathematics.planning.cases import misses

BUDGET = Budget(20_000, 20_000, 0)
SMALL = Setup(batches=18)


def last_rates(setup, method):
    rates = rejection_rates(setup, method, {"H0": None, "H1": setup.gains}, BUDGET)
    return rates["H0"][-1], rates["H1"][-1]


def test_ap_at_17_steps_has_the_papers_power_but_twice_its_error():
    size, power = last_rates(SMALL, AP)
    pairs = {
        "size": (size.raw, 0.155),
        "power": (power.raw, 0.249),
        "adjusted size": (size.adjusted, 0.05),
        "adjusted power": (power.adjusted, 0.080),
    }
    assert not misses(pairs, 0.001)


def test_b1_gives_the_papers_gamma_for_the_papers_null():
    null = np.array([927_000, 73_000])
    assert ap_chances(null, 0.05, "coin") == pytest.approx([0, 0.05 / 0.073], abs=1e-4)


def test_b2_thins_a_liberal_test_to_its_level():
    size, power = last_rates(SMALL, AW_AIPW)
    assert size.raw.exceeds(0.05)
    assert not misses({"size": (size.adjusted, 0.05)})
    assert power.adjusted == pytest.approx(size.gamma * power.raw)


@pytest.mark.parametrize(("batch_size", "batches"), [(3, 12), (10, 4)])
def test_bols_with_each_arm_in_every_batch_has_exactly_its_nominal_size(batch_size, batches):
    size, _ = last_rates(Setup(batch_size, batches), BOLS)
    assert not misses({"size": (size.raw, 0.05)}, 0.0005)


def test_batch_0_is_left_out_of_the_statistics():
    # After t Cauchy terms BOLS is √t times a Cauchy, which has this upper quartile.
    quartiles = np.sqrt([1, 2]) * cauchy.ppf(0.75)
    counts = frequencies(Run(Setup(batches=3), BOLS), lambda *a: beyond(quartiles, *a), BUDGET)
    error = np.sqrt(0.25 * 0.75 / BUDGET.studies)
    assert counts[:, 1] / BUDGET.studies == pytest.approx([0.25, 0.25], abs=3.5 * error)


def test_a_batch_that_fell_to_one_arm_gives_one_place_to_the_other():
    draw = each_arm_once(np.random.default_rng(0))
    assert draw(np.array([[1.0, 0.0], [0.0, 1.0]]), 4).sum(axis=0).tolist() == [1, 3]
    assert set(draw(np.full((500, 2), 0.5), 3).sum(axis=0)) == {1, 2}


@pytest.mark.parametrize(
    ("paper", "ours", "agrees"),
    [("0.073", 0.155, False), ("0.25", 0.249, True), ("0.6", 0.64, True), ("0.60", 0.64, False)],
)
def test_agreement_allows_for_rounding_and_error_and_no_more(paper, ours, agrees):
    assert equals("", "", paper, Simulated(ours, 0.003), simulated=True).agrees is agrees


def test_a_bound_holds_unless_ours_is_clearly_above_it():
    assert at_most("", "", 0.05, Simulated(0.052, 0.002)).agrees
    assert not at_most("", "", 0.05, Simulated(0.06, 0.002)).agrees
