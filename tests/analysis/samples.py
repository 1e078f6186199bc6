"""Designs and logs for the tests of the analysis."""

import math

import numpy as np

from analysis.mathematics.simulation.world import World
from analysis.records.design import parse_design
from analysis.records.log import STATUSES, Log
from benchmarks.synthetic import simulate_logs

BINARY = {"kind": "binary", "mean": 0.3, "sd": None}

WORKED_ARMS = [0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0, 1]
WORKED_REWARDS = [4, 6, 5, 7, 3, 6, 5, 6, 4, 7, 5, 4]
WORKED_PROBABILITIES = [0.5, 0.7102516067042681, 0.9137444111720754, 0.8916832301127313]


def design_data(**changes):
    """The paper's field study. A table in `changes` is merged in, and None removes a key."""
    data = {
        "name": "mood",
        "arms": ["control", "reframe"],
        "batches": 50,
        "batch_size": 3,
        "reward": {"mean": 4.6, "sd": 2.0},
        "test": {"simulations": 1999},
    }
    for key, value in changes.items():
        if isinstance(value, dict):
            merged = {**data.get(key, {}), **value}
            value = {name: item for name, item in merged.items() if item is not None}
        data[key] = value
    return {key: value for key, value in data.items() if value is not None}


def make_design(**changes):
    return parse_design(design_data(**changes))


def make_log(arms, rewards, batch_size=3, names=("control", "reframe"), **fields):
    """A log in equal batches; NaN stands for someone who timed out."""
    reward = np.array(rewards, dtype=float)
    status = np.where(np.isnan(reward), STATUSES.index("expired"), STATUSES.index("rewarded"))
    fields.setdefault("batch", np.arange(len(reward)) // batch_size)
    return Log(tuple(names), np.array(arms, dtype=np.int64), reward, status, **fields)


def worked_log(rewards=WORKED_REWARDS, **fields):
    """Twelve participants in four batches, whose every statistic is known."""
    experimental = np.repeat(WORKED_PROBABILITIES, 3)
    fields.setdefault("probabilities", np.column_stack([1 - experimental, experimental]))
    return make_log(WORKED_ARMS, rewards, **fields)


def simulated_logs(design, studies, **world):
    return list(simulate_logs(design, World(**world), np.random.default_rng(0), studies))


def margin(rate, *sizes):
    """Four standard errors of a share, or of a difference between shares, of these sizes."""
    return 4 * math.sqrt(rate * (1 - rate) * sum(1 / size for size in sizes))
