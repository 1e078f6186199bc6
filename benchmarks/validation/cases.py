"""The paper's field study, under truths that its design's guesses mostly miss."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import lognorm

from analysis.mathematics.simulation.world import World
from analysis.records.design import Design, parse_design, revise
from analysis.records.log import Log
from benchmarks.synthetic import simulate_logs
from benchmarks.validation.live import live_logs

MTURK: dict[str, Any] = {
    "name": "validation",
    "arms": ["control", "reframe"],
    "batches": 50,
    "batch_size": 3,
    "reward": {"mean": 4.6, "sd": 2.0},
}
BINARY = {"reward": {"kind": "binary", "mean": 0.3}}
FLOW = {"pacing": "flow"}
THREE_ARMS = {"arms": ["control", "reframe", "other"]}

_SKEWED = lognorm.ppf((np.arange(2000) + 0.5) / 2000, 1)
SKEWED = 4.6 + 2 * (_SKEWED - _SKEWED.mean()) / _SKEWED.std()
RATINGS = np.repeat(np.arange(8.0), [2, 4, 3, 1, 3, 17, 14, 10])
DRIFT = np.linspace(0, 4, 50)[:, None]


@dataclass(frozen=True)
class Case:
    """`changes` to the paper's field study give the design; `world` and `crowd` are the truth."""

    name: str
    changes: dict[str, Any] = field(default_factory=dict)
    world: World = field(default_factory=World)
    crowd: dict[str, Any] = field(default_factory=dict)
    source: Callable[[Design, World, np.random.Generator, int], Iterator[Log]] = simulate_logs

    @property
    def design(self) -> Design:
        return parse_design({**MTURK, **self.changes})

    def logs(self, random: np.random.Generator, studies: int) -> Iterator[Log]:
        return self.source(revise(self.design, crowd=self.crowd), self.world, random, studies)


NO_EFFECT = [
    Case("as designed"),
    Case("mean higher by 2", world=World(gains=np.array([2.0, 2.0]))),
    Case("twice the sd", world=World(spread=2)),
    Case("skewed (lognormal)", world=World(pilot=SKEWED)),
    Case("ratings from 0 to 7", world=World(pilot=RATINGS)),
    Case("drift of 2 sd", world=World(gains=DRIFT)),
    Case("lag of 10 people", FLOW, crowd={"lag": 10}),
    Case("dropout of 30%", FLOW, crowd={"dropout": 0.3}),
    Case("binary, 50% where 30% was guessed", BINARY, World(gains=np.array([0.2, 0.2]))),
    Case("three arms, twice the sd", THREE_ARMS, World(spread=2)),
    Case("the server's own rules, flow", FLOW, source=live_logs),
]
