import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from analysis.mathematics.policies import Policy, Scale, allocate
from analysis.mathematics.policies.allocation import apply_floor, recompute_probabilities
from analysis.mathematics.policies.priors.binary import BetaPrior
from analysis.mathematics.policies.priors.gaussian import NormalPrior
from analysis.records.design.model import Stage
from tests.analysis.samples import BINARY, WORKED_PROBABILITIES, make_design, worked_log


def probabilities(counts, sums, batch=1, **changes):
    design = make_design(arms=[f"arm{k}" for k in range(len(counts))], **changes)
    centred = [total - n * design.reward.origin for n, total in zip(counts, sums, strict=True)]
    return allocate(design, batch, counts, centred).probabilities


@pytest.mark.parametrize(
    ("reward", "counts", "sums", "expected"),
    [
        ({}, [13, 137], [59.8, 712.4], [0.1479648364, 0.8520351636]),
        ({}, [5, 9, 30], [20, 46, 150], [0.0895442532, 0.5128045138, 0.397651233]),
        (
            {},
            [0, 2000, 1, 40],
            [0, 10400, 3, 204],
            [0.4010818354, 0.3076312058, 0.0960678927, 0.1952190662],
        ),
        (BINARY, [10, 12], [3, 7], [0.1021191085, 0.8978808915]),
        (BINARY, [0, 5000, 30], [0, 2600, 17], [0.4197184944, 0.1621529965, 0.4181285091]),
    ],
)
def test_probabilities_match_known_values(reward, counts, sums, expected):
    assert probabilities(counts, sums, reward=reward) == pytest.approx(expected, abs=1e-6)


def test_the_policy_run_over_a_log_gives_its_probabilities():
    recomputed = recompute_probabilities(make_design(batches=4), worked_log())
    assert recomputed[:, 1] == pytest.approx(WORKED_PROBABILITIES, abs=1e-12)


def best_by_scipy(posteriors):
    """∫ ∏ F_j(Q_k(u)) du, broken at the other arms' quantiles so that none is stepped over."""
    levels = np.array([1e-9, 1e-6, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])
    for arm in posteriors:
        others = [other for other in posteriors if other is not arm]
        edges = np.unique([0, 1, *(u for other in others for u in arm.cdf(other.ppf(levels)))])
        edges = edges[np.append(True, np.diff(edges) > 1e-12)]

        def below(u, arm=arm, others=others):
            return np.prod(
                [other.cdf(arm.ppf(u.clip(1e-12, 1 - 1e-12))) for other in others], axis=0
            )

        yield integrate.tanhsinh(below, edges[:-1], edges[1:], atol=1e-10).integral.sum()


def uneven_counts(arms):
    random = np.random.default_rng(arms)
    return random, random.choice([0, 1, 5, 40, 700, 30_000], (4, arms)).astype(float)


@pytest.mark.parametrize("arms", [2, 3, 4, 8])
def test_gaussian_probabilities_match_an_independent_integral(arms):
    random, counts = uneven_counts(arms)
    sums = 0.3 * counts + 2 * np.sqrt(counts) * random.standard_normal(counts.shape)
    found = NormalPrior(0.0, 10.0, 4.0).probability_best(counts, sums)
    variances = 1 / (1 / 10 + counts / 4)
    for row, means, sds in zip(found, variances * sums / 4, np.sqrt(variances), strict=True):
        posteriors = [stats.norm(*pair) for pair in zip(means, sds, strict=True)]
        assert row == pytest.approx(list(best_by_scipy(posteriors)), abs=1e-6)


@pytest.mark.parametrize("arms", [2, 3, 5])
@pytest.mark.parametrize(("a", "b", "rate"), [(1, 1, 0.4), (0.5, 0.5, 0.01), (2, 8, 0.9)])
def test_binary_probabilities_match_an_independent_integral(arms, a, b, rate):
    random, counts = uneven_counts(arms)
    sums = random.binomial(counts.astype(int), rate).astype(float)
    for n, wins in zip(counts[:2], sums[:2], strict=True):
        posteriors = [stats.beta(a + w, b + m - w) for m, w in zip(n, wins, strict=True)]
        found = BetaPrior(a, b).probability_best(n[None], wins[None])[0]
        assert found == pytest.approx(list(best_by_scipy(posteriors)), abs=1e-6)


@pytest.mark.parametrize("arms", [2, 3, 4, 7])
@pytest.mark.parametrize("reward", [{}, BINARY])
@pytest.mark.parametrize(("count", "total"), [(0, 0), (10, 4)])
def test_arms_with_the_same_rewards_tie(arms, reward, count, total):
    found = probabilities([count] * arms, [total] * arms, reward=reward)
    assert found == pytest.approx([1 / arms] * arms, abs=1e-10)


@pytest.mark.parametrize("arms", [2, 3, 5])
@pytest.mark.parametrize("reward", [{"sd": 0.01}, BINARY])
def test_a_foregone_conclusion_still_lies_strictly_between_0_and_1(arms, reward):
    found = probabilities([9000] * arms, [9000] + [0] * (arms - 1), reward=reward)
    assert all(0 < probability < 1 for probability in found)
    assert found[0] == pytest.approx(1)


def test_a_floor_clips_two_arms():
    assert probabilities([50, 50], [100, 300], policy={"floor": 0.1}) == pytest.approx([0.1, 0.9])


def test_a_floor_is_paid_for_in_proportion_to_height():
    floored = apply_floor(np.array([[0.0, 0.3, 0.7]]), 0.1)
    assert floored[0] == pytest.approx([0.1, 0.3 - 0.1 * 2 / 8, 0.7 - 0.1 * 6 / 8])


@given(st.lists(st.floats(1e-9, 1), min_size=2, max_size=9), st.floats(0, 0.999))
def test_floored_probabilities_add_up_and_keep_the_floor(weights, share):
    floor = share / len(weights)
    floored = apply_floor(np.array([weights]) / sum(weights), floor)
    assert floored.sum() == pytest.approx(1)
    assert floored.min() >= floor


def test_the_decaying_floor_falls_with_the_batch():
    found = probabilities([50, 50], [100, 300], batch=9, policy={"floor": "decaying"})
    assert found[0] == pytest.approx(10**-0.7 / 2)


def test_burn_in_and_the_uniform_policy_ignore_rewards():
    lopsided = [50, 50], [100, 300]
    assert probabilities(*lopsided, batch=4, policy={"burn_in": 5}) == (0.5, 0.5)
    assert probabilities(*lopsided, batch=5, policy={"burn_in": 5})[1] > 0.99
    assert probabilities(*lopsided, batch=40, policy={"kind": "uniform"}) == (0.5, 0.5)


@pytest.mark.parametrize(("reward", "counts", "sums", "control"), [
    ({}, [13, 137], [59.8, 712.4], 0.8520351636),
    (BINARY, [10, 12], [3, 7], 0.8978808915),
])  # fmt: skip
def test_lower_is_better_favours_the_lower_arm(reward, counts, sums, control):
    found = probabilities(counts, sums, reward={**reward, "higher_is_better": False})
    assert found[0] == pytest.approx(control, abs=1e-9)


def test_the_posterior_is_given_in_reward_units():
    design = make_design(reward={"higher_is_better": False})
    allocation = allocate(design, 1, [0, 6], [0, 6 * (6.2 - 4.6)])
    assert allocation.posterior_means == pytest.approx([4.6, (4.6 / 10 + 6 * 6.2 / 4) / 1.6])
    assert allocation.posterior_sds == pytest.approx([10**0.5, 1.6**-0.5])


def test_a_stage_draws_only_among_its_own_arms(monkeypatch):
    design = make_design(arms=list("abc"), policy={"floor": 0.1})
    stages = Stage(0, (0, 1, 2)), Stage(2, (0, 2), "thompson", 0.1)
    monkeypatch.setattr(type(design), "stages", stages)
    counts, sums = np.tile([13.0, 50, 137], (2, 1)), np.tile([0, 99, 82.2], (2, 1))
    found = Policy.of(design, Scale.of(design)).probabilities(np.array([[1], [2]]), counts, sums)
    assert found == pytest.approx(np.array([[1 / 3] * 3, [0.1479648364, 0, 0.8520351636]]))


def test_a_rates_posterior_has_the_moments_of_its_beta_distribution():
    found = allocate(
        make_design(reward={"kind": "binary", "mean": 0.3, "sd": None}), 1, [10, 0], [3, 0]
    )
    assert found.posterior_means == pytest.approx([4 / 12, 1 / 2])
    assert np.square(found.posterior_sds) == pytest.approx([4 * 8 / 12**2 / 13, 1 / 12])


@pytest.mark.parametrize(("floor", "batches"), [(0.1, [0, 2]), ("decaying", [0, 2, 3, 4])])
def test_without_news_probabilities_change_only_with_a_stage_or_a_falling_floor(floor, batches):
    design = make_design(policy={"floor": floor, "burn_in": 2})
    policy = Policy.of(design, Scale.of(design))
    assert [batch for batch in range(5) if policy.depends_on_batch(batch)] == batches
