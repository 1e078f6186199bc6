import math
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.stats import norm

from analysis.mathematics.inference.nominal import observe
from analysis.mathematics.inference.study import Study
from analysis.mathematics.policies import Scale
from analysis.mathematics.policies.allocation import recompute_probabilities
from analysis.mathematics.simulation.chunks import begin_batch, run_chunks, threads
from analysis.mathematics.simulation.scorer import score_batches
from analysis.mathematics.simulation.studies import simulate_batches, simulate_null
from analysis.mathematics.simulation.world import World
from analysis.mathematics.statistics import STATISTICS
from analysis.mathematics.statistics.form import Setting
from tests.analysis.samples import BINARY, make_design, margin, simulated_logs

STUDIES = 40_000
FLOW = {"pacing": "flow", "batches": 8, "batch_size": 5}


def scores(design, studies, names=tuple(STATISTICS), **world):
    batches = simulate_batches(design, World(**world), np.random.default_rng(0), studies)
    return score_batches(batches, names, Setting.of(design, Scale.of(design), design.batches))


@pytest.mark.parametrize(
    ("changes", "known"),
    [
        (
            {"batches": 18, "reward": {"mean": 0, "sd": 10**0.5}, "policy": {"prior_variance": 10}},
            0.155,
        ),
        ({}, 0.106),
    ],
)
def test_ap_reaches_its_top_as_often_as_is_known(changes, known):
    design = make_design(**changes)
    table = simulate_null(design, STUDIES, ["ap"])["ap"].table
    # The known figure is from 400,000 studies, and has three decimals.
    tolerance = margin(known, STUDIES, 400_000) + 0.0005
    assert np.mean(table == design.batches - 1) == pytest.approx(known, abs=tolerance)


@pytest.mark.parametrize("means", [(0.0, 0.0), (0.0, 1.5), (-1.0, 0.5), (2.0, 1.0)])
def test_one_update_follows_the_papers_closed_form(means):
    design = make_design(batches=2, batch_size=1, reward={"mean": 0.0})
    expected = (norm.cdf(means[1] / 2) + 1 - norm.cdf(means[0] / 2)) / 2
    found = scores(design, STUDIES, ["ap"], gains=np.array(means))["ap"].mean()
    assert found == pytest.approx(expected, abs=margin(expected, STUDIES))


@pytest.mark.parametrize(
    "changes",
    [
        {"batches": 8},
        {"batches": 8, "reward": {"higher_is_better": False}, "test": {"two_sided": True}},
        {**FLOW, "crowd": {"lag": 7, "dropout": 0.3}, "policy": {"floor": "decaying"}},
        {**FLOW, "arms": ["a", "b", "c"], "reward": BINARY, "policy": {"burn_in": 2}},
        {**FLOW, "test": {"aw_aipw_weights": "two_point", "aw_aipw_covariance": True}},
    ],
)
def test_a_simulated_study_scores_the_same_when_read_from_its_log(changes):
    design = make_design(**changes)
    simulated = scores(design, 20)
    for number, log in enumerate(simulated_logs(design, 20)):
        study = Study.of(log, design)
        assert recompute_probabilities(design, log)[log.batch] == pytest.approx(log.probabilities)
        assert study.as_planned
        for name in STATISTICS:
            assert pytest.approx(simulated[name][number], abs=1e-6) == observe(study, name).scores.T


def test_units_do_not_change_the_null():
    plain = simulate_null(make_design(batches=10))
    changed = simulate_null(make_design(batches=10, name="x", reward={"mean": 1e9, "sd": 200.0}))
    for name, null in plain.items():
        assert changed[name].table == pytest.approx(null.table * (100 if name == "lr" else 1))


def test_the_result_does_not_depend_on_who_runs_the_chunks():
    design = make_design(batches=5, test={"simulations": 30_000})
    pools = [threads(1), threads(5), ProcessPoolExecutor(2, get_context("spawn"))]
    tables = set()
    for pool in pools:
        with pool as executor:
            nulls = simulate_null(design, executor=executor)
        tables.add(b"".join(null.table.tobytes() for null in nulls.values()))
    assert len(tables) == 1
    assert len(np.unique(nulls["lr"].table)) > 0.9 * 30_000  # no two chunks share their draws


def test_a_lag_of_one_batch_keeps_ap_from_its_top():
    design = make_design(batches=6, pacing="flow", crowd={"lag": 3})
    assert simulate_null(design, names=["ap"])["ap"].table.max() == 4


def test_dropouts_are_made_up_in_the_last_batch():
    logs = simulated_logs(make_design(**FLOW, crowd={"dropout": 0.25}), 400)
    assert {int(log.rewarded.sum()) for log in logs} == {40}
    early = np.concatenate([log.rewarded[log.batch < 7] for log in logs])
    assert 1 - early.mean() == pytest.approx(0.25, abs=margin(0.25, len(early)))


def test_a_pilot_is_resampled():
    logs = simulated_logs(make_design(reward={"pilot": [1, 7, 7, 7]}), 50)
    rewards = np.concatenate([log.reward for log in logs]).round(9)
    assert set(rewards) == {1, 7}
    assert np.mean(rewards == 1) == pytest.approx(0.25, abs=margin(0.25, len(rewards)))


@pytest.mark.parametrize(("higher_is_better", "rate"), [(True, 0.5), (False, 0.1)])
def test_a_gain_moves_a_success_rate_in_the_better_direction(higher_is_better, rate):
    reward = {**BINARY, "higher_is_better": higher_is_better}
    design = make_design(reward=reward, policy={"kind": "uniform"})
    logs = simulated_logs(design, 50, gains=np.array([0, 0.2]))
    rewards = np.concatenate([log.reward[log.arm == 1] for log in logs])
    assert rewards.mean() == pytest.approx(rate, abs=margin(rate, len(rewards)))


def test_simulating_leaves_the_callers_random_state_alone():
    np.random.seed(1)
    expected = np.random.random()
    np.random.seed(1)
    simulate_null(make_design(batches=3))
    assert np.random.random() == expected


def test_progress_runs_from_0_to_1_and_results_keep_their_order():
    shares = []
    roots = run_chunks(math.sqrt, [9, 4, 1, 0], "Roots", lambda step, done: shares.append(done))
    assert (roots, shares) == ([3, 2, 1, 0], [0, 0.25, 0.5, 0.75, 1])


@pytest.mark.parametrize("reward", [{}, BINARY])
def test_drawing_totals_gives_the_null_of_drawing_people(reward):
    design = make_design(batches=4, batch_size=25, reward=reward)
    people, totals = (simulate_null(design, 8000, abridged=short) for short in (False, True))
    for name, null in people.items():
        assert not np.array_equal(null.table, totals[name].table)
        for cut_off in np.quantile(null.table, [0.3, 0.6, 0.95], method="lower") - 1e-9:
            shares = [np.mean(one.table > cut_off) for one in (null, totals[name])]
            assert shares[1] == pytest.approx(shares[0], abs=margin(0.5, 8000, 8000))


def test_progress_shows_within_a_long_chunk():
    seen = threading.Event()

    def work(job):
        begin_batch()
        return seen.wait(60)

    def progress(step, done):
        if 0 < done < 1:
            seen.set()

    assert run_chunks(work, [0], "Waiting", progress, batches=2000) == [True]
