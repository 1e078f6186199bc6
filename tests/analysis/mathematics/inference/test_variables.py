from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.inference.pipeline import analyze_log, holm
from analysis.records.log import Variable
from benchmarks.validation.people import Arm
from tests.analysis.mathematics.inference.test_verdict import advised, codes, run

DESIGN = advised()
LOG = run(DESIGN, Arm(), Arm(0.5), covariates=[0.8], outcome=True)


def adjusted(results):
    return next(effect for effect in results.effects if effect.method == "adjusted")


def test_a_good_covariate_narrows_the_interval_and_leaves_the_other_tests_alone():
    plain = analyze_log(replace(LOG, covariates={}), DESIGN)
    results = analyze_log(LOG, DESIGN)
    (decision,), (before,) = results.primary, plain.primary
    assert decision.covariates == ("x0",)
    assert decision.high - decision.low < 0.8 * (before.high - before.low)  # 0.6 in theory
    assert (decision.unadjusted.p, decision.unadjusted.estimate) == (before.p, before.estimate)
    assert results.tests == plain.tests


def test_without_probabilities_the_adjusted_difference_is_that_of_least_squares():
    level = (np.arange(len(LOG.arm)) % 3).astype(float)
    age = LOG.covariates["x0"].values.copy()
    age[::7], level[::11] = np.nan, np.nan
    covariates = {"age": Variable(1e9 + age), "party": Variable(level, ("l", "c", "r"))}
    results = analyze_log(replace(LOG, probabilities=None, batch=None, covariates=covariates))
    columns = [LOG.arm, np.nan_to_num(age), np.isnan(age), np.isnan(level)]
    columns += [level == k for k in range(3)]
    slopes = np.linalg.lstsq(np.column_stack(columns).astype(float), LOG.reward)[0]
    assert adjusted(results).estimate == pytest.approx(slopes[0], abs=1e-6)
    assert results.participants == len(LOG.arm)
    shares = [one.means[0] for one in results.balance if one.covariate == "party"]
    assert sum(shares) == pytest.approx(1)
    assert sum(results.balance[0].missing) == np.isnan(age).sum()


@pytest.mark.parametrize("kind", ["missing", "level", "number"])
def test_a_column_that_would_mark_one_person_does_not_drop_them(kind):
    last = np.arange(len(LOG.arm)) == len(LOG.arm) - 1
    log = replace(LOG, reward=LOG.reward + 100 * last, outcomes={})
    halves = np.where(last, 0, np.arange(len(last)) % 2.0)
    usual, thin = {
        "missing": (
            LOG.covariates["x0"],
            Variable(np.where(last, np.nan, LOG.covariates["x0"].values)),
        ),
        "level": (
            Variable(halves, ("l", "r", "x")),
            Variable(np.where(last, 2, halves), ("l", "r", "x")),
        ),
        "number": (Variable(0.0 * last), Variable(1.0 * last)),
    }[kind]
    other = {"z": Variable(np.sin(np.arange(len(last))))}
    without = adjusted(analyze_log(replace(LOG, covariates={"x": usual, **other}))).estimate
    before, after = (
        adjusted(analyze_log(replace(log, covariates={"x": x, **other}))).estimate
        for x in (usual, thin)
    )
    assert abs(after - before) < 0.1 * abs(before - without)


def test_useless_covariates_do_not_shrink_an_effect():
    log = run(DESIGN, Arm(sd=0.001), Arm(1, sd=0.001), covariates=[0] * 30)
    assert analyze_log(log, DESIGN).primary[0].estimate == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "variable",
    [
        Variable(np.ones(180)),
        Variable(np.full(180, np.nan)),
        Variable(np.arange(180.0), tuple(map(str, range(180)))),
    ],
)
def test_a_covariate_that_cannot_be_used_is_named_as_such(variable):
    results = analyze_log(replace(LOG, covariates={"x": variable}, outcomes={}), DESIGN)
    assert "covariates_unused" in codes(results)
    assert results.primary[0].covariates == ()


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_secondary_outcomes_are_estimated_in_their_own_units_and_corrected():
    noise = LOG.outcomes["y"].values
    trust = 100 + noise - 3 * LOG.arm
    trust[::4] = np.nan
    outcomes = {
        "trust": Variable(trust),
        "shared": Variable((noise > 0).astype(float)),
        "never": Variable(np.full(180, np.nan)),
    }
    found = analyze_log(replace(LOG, covariates={}, outcomes=outcomes), DESIGN).secondary
    trust, shared, never = found
    assert (trust.n, trust.reject, trust.p_holm) == (135, True, 2 * trust.p)
    assert trust.low < trust.estimate < trust.high < 0
    assert trust.estimate == pytest.approx(-3, abs=4 * (trust.high - trust.low) / 3.92)
    assert (shared.low <= 0 <= shared.high) == (shared.p > 0.05)
    assert (never.p, never.reject, never.n) == (None, False, 0)


@pytest.mark.parametrize(("yeses", "bounded"), [(0, False), (9, False), (10, True)])
def test_a_yes_no_outcome_has_an_interval_only_with_ten_of_each_answer(yeses, bounded):
    answers = (np.arange(len(LOG.arm)) % 2).astype(float)
    control = np.flatnonzero(LOG.arm == 0)
    answers[control] = np.arange(len(control)) < yeses
    log = replace(LOG, covariates={}, outcomes={"shared": Variable(answers)})
    [shared] = analyze_log(log, DESIGN).secondary
    assert shared.p is not None
    assert (shared.low is not None, shared.high is not None) == (bounded, bounded)
