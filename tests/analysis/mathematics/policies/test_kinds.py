from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from analysis.mathematics.policies import POLICIES, Policy, Scale, allocate
from analysis.mathematics.policies.allocation import recompute_probabilities
from analysis.mathematics.policies.priors.binary import BetaPrior
from analysis.records.errors import DesignError
from tests.analysis.samples import BINARY, make_design, simulated_logs

THREE = ["control", "a", "b"]


def given_best(kind, best, counts=(1, 1, 1), **changes):
    prior = SimpleNamespace(probability_best=lambda counts, sums: np.array([best]))
    design = make_design(arms=THREE, policy={"kind": kind}, **changes)
    seen = np.array([counts], dtype=float)
    return POLICIES[kind].probabilities(design, prior, seen, seen)[0]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("exploration", (0.444444, 0.388889, 0.166667)), ("top_two", (0.461905, 0.391667, 0.146429))],
)
def test_the_best_arm_policies_have_their_worked_values(kind, expected):
    assert given_best(kind, (0.6, 0.3, 0.1)) == pytest.approx(expected, abs=1e-6)


def test_control_augmented_sampling_has_its_authors_example():
    found = given_best("control_augmented", (0.713, 0.287), (5, 9, 4), batch_size=9)
    assert found == pytest.approx((0.630, 0.264, 0.106), abs=5e-4)


@pytest.mark.parametrize("nudge", [1e-12, -1e-12])
def test_rounding_does_not_choose_between_tied_leaders(nudge):
    found = given_best("control_augmented", (0.5 + nudge, 0.5 - nudge), (2, 4, 8), batch_size=12)
    assert found[0] == pytest.approx(0.5 + 0.5 / 3)


def test_postdiff_has_its_worked_value():
    design = make_design(reward=BINARY, policy={"kind": "postdiff", "threshold": 0.1})
    assert allocate(design, 1, [20, 20], [12, 8]).probabilities[0] == pytest.approx(
        0.791289, abs=1e-6
    )


def test_gaussian_postdiff_mixes_by_the_normal_posterior():
    design = make_design(policy={"kind": "postdiff", "threshold": 0.5})
    found = allocate(design, 1, [10, 30], [-2.0, 9.0])
    difference = stats.norm(np.diff(found.posterior_means)[0], np.hypot(*found.posterior_sds))
    close = difference.cdf(0.5) - difference.cdf(-0.5)
    assert found.probabilities[1] == pytest.approx(close / 2 + (1 - close) * difference.sf(0))


@pytest.mark.parametrize("gap", [0.003, 0.1, 0.7])
@pytest.mark.parametrize("prior", [(1, 1), (0.1, 0.3)])
@pytest.mark.parametrize(
    ("counts", "sums"),
    [((0, 0), (0, 0)), ((0, 5000), (0, 2600)), ((9, 4), (0, 4)), ((9000, 8000), (90, 100))],
)
def test_the_chance_that_two_rates_are_close_matches_an_independent_integral(
    gap, prior, counts, sums
):
    wide, narrow = (
        stats.beta(prior[0] + s, prior[1] + n - s) for n, s in zip(counts, sums, strict=True)
    )
    # Over the second arm's quantiles, split where the first arm's distribution function bends.
    cuts = np.unique([1e-9, 1 - 1e-9, *narrow.cdf([gap, 1 - gap]).clip(1e-9, 1 - 1e-9)])
    expected = integrate.tanhsinh(
        lambda u: wide.cdf(narrow.ppf(u) + gap) - wide.cdf(narrow.ppf(u) - gap), cuts[:-1], cuts[1:]
    ).integral.sum()
    found = BetaPrior(*prior).probability_close(np.array([counts], float), np.array([sums]), gap)
    assert found[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", ["exploration", "top_two"])
@pytest.mark.parametrize("arms", [3, 5])
def test_far_behind_a_sure_leader_the_runner_up_gets_the_other_half(kind, arms):
    design = make_design(arms=list("abcde"[:arms]), policy={"kind": kind})
    sums = 1000 * np.array([2, 1, 0, -1, -2.0])[:arms]
    found = allocate(design, 1, [1000] * arms, sums).probabilities
    assert found[:2] == pytest.approx((0.5, 0.5), abs=1e-6)


@pytest.mark.parametrize("reward", [{}, BINARY])
@pytest.mark.parametrize("kind", POLICIES)
def test_a_simulated_study_has_the_probabilities_that_an_audit_recomputes(kind, reward):
    extra = {"threshold": 0.1} if kind == "postdiff" else {}
    arms = THREE[:2] if extra else [*THREE, "c"]
    design = make_design(
        arms=arms,
        batches=8,
        batch_size=60,
        pacing="flow",
        crowd={"lag": 70},
        reward=reward,
        policy={"kind": kind, **extra},
    )
    for log in simulated_logs(design, 3, gains=np.linspace(0, 0.6, len(arms))):
        again = recompute_probabilities(design, log)[log.batch]
        np.testing.assert_allclose(log.probabilities, again, atol=1e-8)
        np.testing.assert_allclose(again.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"policy": {"kind": "exploration"}}, "plain equal allocation"),
        ({"policy": {"kind": "top_two"}}, "plain equal allocation"),
        ({"policy": {"kind": "postdiff"}}, "policy.threshold: missing"),
        ({"policy": {"threshold": 0.2}}, "no use for it"),
        ({"arms": THREE, "policy": {"kind": "postdiff", "threshold": 1}}, "compares two arms"),
        ({"reward": BINARY, "policy": {"kind": "postdiff", "threshold": 10}}, "less than 1"),
    ],
)
def test_a_policy_refuses_a_design_that_it_cannot_run(changes, words):
    design = make_design(**changes)
    with pytest.raises(DesignError, match=words):
        Policy.of(design, Scale.of(design))
