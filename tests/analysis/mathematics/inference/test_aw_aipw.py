"""AW-AIPW where rewards are rare, arms lose people, or probabilities depend on the person."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.mathematics.inference.pipeline import analyze_log
from analysis.mathematics.sealing.draws import hash_seed
from analysis.mathematics.sealing.seal import seal
from analysis.mathematics.simulation.studies import simulate_null
from analysis.presentation.report.names import leading_estimates
from benchmarks.validation.people import Arm
from tests.analysis.mathematics.inference.test_verdict import advised, codes, run
from tests.analysis.samples import make_design, make_log

RARE = {"kind": "binary", "mean": 0.1, "sd": None}


def by_hand(log, first, for_dropout=True, weight=np.sqrt):
    """(N, K) weights and scores of those who answered, person by person."""
    weights, scores = [], []
    for row in np.flatnonzero(log.rewarded):
        seen, so_far = log.rewarded & (log.batch < log.batch[row]), log.batch <= log.batch[row]
        arms = [log.arm == k for k in range(len(log.arms))]
        plug_in = np.array([log.reward[seen & a].mean() if any(seen & a) else first for a in arms])
        shares = [(sum(so_far & a & log.rewarded) + 1) / (sum(so_far & a) + 1) for a in arms]
        chances = log.probabilities[row] * (shares if for_dropout else 1)
        chances = chances / chances.sum()
        own = np.arange(len(arms)) == log.arm[row]
        weights.append(weight(chances))
        scores.append(plug_in + own * (log.reward[row] - plug_in) / chances)
    return np.array(weights), np.array(scores)


def z_by_hand(log, first, for_dropout=True):
    h, scores = by_hand(log, first, for_dropout)
    means = (h * scores).sum(axis=0) / h.sum(axis=0)
    variances = (h**2 * (scores - means) ** 2).sum(axis=0) / h.sum(axis=0) ** 2
    return (means[1] - means[0]) / np.sqrt(variances.sum())


def statistic(results):
    return next(test for test in results.tests if test.statistic == "aw_aipw")


def test_it_starts_from_the_expected_rate_and_allows_for_each_arms_dropout():
    design = make_design(batches=5, batch_size=40, reward=RARE, policy={"floor": 0.2})
    log = run(design, Arm(), Arm(0.5, leaving=0.4))
    assert statistic(analyze_log(log, design)).value == pytest.approx(z_by_hand(log, 0.1))


def test_an_older_seal_is_compared_with_the_statistic_that_it_was_made_of():
    design = make_design(batches=5, batch_size=40, reward=RARE, test={"statistic": "aw_aipw"})
    log, tables = run(design, Arm(), Arm(0.5)), simulate_null(design, legacy=True)
    old = replace(seal(design, hash_seed(b"")), nulls=tables, format=2)
    results, z = analyze_log(log, seal=old, seed=b""), z_by_hand(log, 0.5)
    found = statistic(results)
    assert (found.value_sealed, found.value) == pytest.approx((z, z_by_hand(log, 0.1)))
    p = (1 + (tables["aw_aipw"].table[0] >= z).sum()) / 2000
    assert found.p_sealed == results.primary[0].p == pytest.approx(p)
    assert (results.primary[0].low > 0) == (p <= 0.05)


def test_the_corrections_leave_a_design_that_they_do_not_touch_its_sealed_tables():
    design = make_design(batches=6)
    old, new = simulate_null(design, legacy=True), seal(design, hash_seed(b"")).nulls
    assert all(np.array_equal(old[name].table, new[name].table) for name in old)


def test_no_mean_leaves_the_range_of_the_rewards():
    # Unseen in the second batch, the control is credited there with the design's 0.5 less 10 × 0.5.
    chances = np.repeat([[0.5, 0.5], [0.1, 0.9]], [2, 10], axis=0)
    log = make_log([0, 1, 0, 0, 0, *[1] * 7], [1, 1, 0, 0, 0, *[1] * 7], probabilities=chances)
    log = replace(log, batch=np.repeat([0, 1], [2, 10]))
    h, scores = by_hand(log, 0)
    assert (h * scores).sum(axis=0)[0] < 0
    results = analyze_log(log)
    assert results.arms[0].aw_aipw == 0
    assert all(abs(effect.estimate or 0) <= 1 for effect in results.effects)


@pytest.fixture
def by_person():
    """Two groups with means of 2 and 0 and chances of 0.9 and 0.1, and no effect."""
    random = np.random.default_rng(0)
    first = random.random(1000) < 0.5
    chance = np.where(first, 0.9, 0.1)
    arms, rewards = random.random(1000) < chance, 2.0 * first + random.standard_normal(1000)
    return make_log(arms, rewards, 100, "ab", probabilities=np.column_stack([1 - chance, chance]))


def only_effect(results):
    (effect,) = (one for one in results.effects if one.estimate is not None)
    assert effect.method == "aw_aipw"
    assert "probabilities_vary" in codes(results)
    return effect


def test_where_probabilities_differ_by_person_the_estimate_is_a_plain_mean_of_scores(by_person):
    effect = only_effect(analyze_log(by_person))
    leads = np.diff(by_hand(by_person, 0)[1])[:, 0]
    assert effect.estimate == pytest.approx(leads.mean())
    assert effect.high - effect.estimate == pytest.approx(1.959964 * leads.std() / np.sqrt(1000))
    assert abs(effect.estimate) < 4 * leads.std() / np.sqrt(1000)


def test_a_design_does_not_bring_back_the_tests_that_such_probabilities_mislead(by_person):
    results = analyze_log(by_person, advised(batches=10, batch_size=100))
    assert [test.statistic for test in results.tests if test.value is not None] == ["aw_aipw"]
    assert results.arms[1].probability_best is None


def test_batches_of_one_are_no_batches_to_tell_by(by_person):
    effect = only_effect(analyze_log(replace(by_person, batch=np.arange(1000))))
    assert abs(effect.estimate) < 2 * (effect.high - effect.estimate)


def test_where_the_kinds_of_people_are_waves_the_headline_compares_within_them(by_person):
    wave = (by_person.probabilities[:, 1] > 0.5).astype(np.int64)
    results = analyze_log(replace(by_person, batch=wave).take(wave.argsort()))
    (effect,) = leading_estimates(results)
    assert effect.method == "bols"
    assert abs(effect.estimate) < 2 * (effect.high - effect.estimate)


def test_without_batches_sorting_the_file_changes_nothing(by_person):
    log = replace(by_person, batch=None)
    effect = only_effect(analyze_log(log))
    assert abs(effect.estimate) < 2 * (effect.high - effect.estimate)
    for key in (log.arm, log.reward):
        again = only_effect(analyze_log(log.take(key.argsort())))
        assert (again.estimate, again.high) == pytest.approx((effect.estimate, effect.high))


def test_one_probability_for_everyone_keeps_the_plain_difference(by_person):
    results = analyze_log(replace(by_person, batch=None, probabilities=np.full((1000, 2), 0.5)))
    assert "probabilities_vary" not in codes(results)
    assert {e.method for e in results.effects if e.estimate} == {"aw_aipw", "difference"}


def test_the_chosen_arms_probability_alone_shows_that_plain_means_mislead(by_person):
    chosen = by_person.probabilities[np.arange(1000), by_person.arm]
    results = analyze_log(replace(by_person, probabilities=None, chosen_probability=chosen))
    assert "probabilities_vary" in codes(results)
    assert [effect.estimate for effect in results.effects] == [None] * 4
