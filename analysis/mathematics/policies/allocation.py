"""The one policy that the server, the simulator and the audit all call."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TypeVar, get_args

import numpy as np

from analysis.mathematics.policies.form import Kind
from analysis.mathematics.policies.priors import Prior
from analysis.mathematics.policies.priors.binary import BetaPrior
from analysis.mathematics.policies.priors.gaussian import NormalPrior
from analysis.records.arrays import Floats, Ints
from analysis.records.design import Design
from analysis.records.design.model import PolicyName, Stage
from analysis.records.errors import DesignError, LogError
from analysis.records.log import Log

POLICIES: dict[str, Kind] = {
    name: import_module(f"{__package__}.{name}").KIND for name in get_args(PolicyName)
}

FLOOR_DECAY = 0.7
# A logged probability lies strictly between 0 and 1.
_LOWEST, _HIGHEST = 1e-300, float(np.nextafter(1.0, 0.0))

Value = TypeVar("Value", float, Floats)

PROBABILITY_TOLERANCE = 2e-6
"""Two computations that are each good to 1e-6 may differ by this much."""


@dataclass(frozen=True)
class Scale:
    """A reward y is worked on as sign · (y − origin).

    Policies and statistics then need no case for lower-is-better, and rewards near 1e9 keep
    their digits. Binary rewards stay 0 or 1, with 1 the better outcome.
    """

    origin: float = 0.0
    sign: int = 1

    @classmethod
    def of(cls, design: Design | None, centre: float | None = None) -> "Scale":
        """The design's scale; `centre` is where the rewards really lie, once that is known."""
        if design is None:
            return cls(centre or 0.0)
        sign = 1 if design.reward.higher_is_better else -1
        if design.reward.kind == "binary":
            return cls(0.0 if sign == 1 else 1.0, sign)
        return cls(design.reward.mean if centre is None else centre, sign)

    def to_working(self, reward: Value) -> Value:
        return self.sign * (reward - self.origin)

    def to_reward(self, working: Value) -> Value:
        return self.origin + self.sign * working


def refusal(design: Design) -> str | None:
    """Why the design's policy can't run it, as "key: cause and remedy"."""
    name = design.policy.kind
    kind = POLICIES[name]
    for key in (key for other in POLICIES.values() for key in other.parameters):
        given = getattr(design.policy, key) is not None
        if given and key not in kind.parameters:
            return f'policy.{key}: policy.kind = "{name}" has no use for it. Leave it out.'
        if not given and key in kind.parameters:
            return f'policy.{key}: missing. Add it, as policy.kind = "{name}" needs it.'
    return kind.refusal(design)


def describe(design: Design) -> str:
    """The policy's sentence for a methods section. With a floor, that is only the first step."""
    sentence = POLICIES[design.policy.kind].sentence(design)
    if design.stages[-1].floor:
        return f"{sentence.removesuffix('.')}, before the floor is applied."
    return sentence


@dataclass(frozen=True)
class Policy:
    """A design's policy, on rewards in working units."""

    design: Design
    prior: Prior

    @classmethod
    def of(cls, design: Design, scale: Scale) -> "Policy":
        if problem := refusal(design):
            raise DesignError(f"The design has a problem. {problem}")
        policy = design.policy
        if design.reward.kind == "binary":
            return cls(design, BetaPrior(*policy.beta_prior[:: scale.sign]))
        mean = scale.to_working(policy.prior_mean)
        return cls(design, NormalPrior(mean, policy.prior_variance, design.reward.sd**2))

    def probabilities(self, batch: int | Ints, counts: Floats, sums: Floats) -> Floats:
        """π_t for (S, K) counts and sums of the rewards seen; `batch` is t, or (S, 1) of them."""
        if isinstance(batch, int):
            return self._in_stage(self.design.stage(batch), batch, counts, sums)
        shares = np.empty(counts.shape, order="F")
        stages = self.design.stages
        which = np.searchsorted([stage.first for stage in stages], batch[:, 0], "right") - 1
        for number in np.unique(which):
            rows = which == number
            shares[rows] = self._in_stage(stages[number], batch[rows], counts[rows], sums[rows])
        return shares

    def _in_stage(self, stage: Stage, batch: int | Ints, counts: Floats, sums: Floats) -> Floats:
        if len(arms := list(stage.arms)) < counts.shape[1]:
            shares = np.zeros(counts.shape, order="F")
            shares[:, arms] = self._in_stage(stage, batch, counts[:, arms], sums[:, arms])
            return shares
        shares = POLICIES[stage.kind].probabilities(self.design, self.prior, counts, sums)
        if floor := stage.floor:
            lowest = (batch + 1.0) ** -FLOOR_DECAY / len(arms) if floor == "decaying" else floor
            shares = apply_floor(shares, lowest)
        return shares.clip(_LOWEST, _HIGHEST, out=shares)

    def depends_on_batch(self, batch: int) -> bool:
        """Whether π_t can differ from π_t−1 although no reward has come in."""
        stage = self.design.stage(batch)
        return stage.floor == "decaying" or batch == stage.first


def apply_floor(probabilities: Floats, floor: float | Floats) -> Floats:
    """Raise each to the floor; the others pay in proportion to their height above it."""
    height = np.maximum(probabilities - floor, 0)
    room = 1 - probabilities.shape[1] * floor
    height *= room / np.maximum(height.sum(axis=1, keepdims=True), _LOWEST)
    height += floor
    return height


@dataclass(frozen=True)
class Allocation:
    """One batch's probabilities and the posterior behind them, in reward units."""

    probabilities: tuple[float, ...]
    posterior_means: tuple[float, ...]
    posterior_sds: tuple[float, ...]


def allocate(
    design: Design, batch: int, counts: Sequence[int], sums: Sequence[float]
) -> Allocation:
    """The policy for one live study. `sums` are each arm's sums of reward − reward.origin."""
    scale = Scale.of(design)
    policy = Policy.of(design, scale)
    seen = np.array([counts], dtype=float)
    working = scale.sign * np.array([sums]) + seen * scale.to_working(design.reward.origin)
    means, variances = policy.prior.moments(seen, working)
    return Allocation(
        tuple(policy.probabilities(batch, seen, working)[0].tolist()),
        tuple(scale.to_reward(means[0]).tolist()),
        tuple(np.sqrt(variances[0]).tolist()),
    )


def batch_numbers(log: Log) -> Ints:
    """(N,) each row's batch."""
    if log.batch is None:
        raise LogError("The log has no batches. Name their column with --batch.")
    return log.batch


def batch_count(log: Log) -> int:
    return int(batch_numbers(log).max(initial=-1)) + 1


def first_use(log: Log) -> Ints:
    """(N,) the first batch that saw each reward; the number of batches where none did."""
    used_from = batch_numbers(log) + 1 if log.used_from is None else log.used_from
    return np.minimum(used_from, batch_count(log))


def seen_totals(log: Log, scale: Scale) -> tuple[Floats, Floats]:
    """(batches, K) counts and sums of the rewards that each batch's probabilities included."""
    arms, rewarded = len(log.arms), log.rewarded
    cells = (first_use(log) * arms + log.arm)[rewarded]
    size = (batch_count(log) + 1) * arms
    counts, sums = (
        np.bincount(cells, weights, size).reshape(-1, arms).cumsum(axis=0, dtype=float)[:-1]
        for weights in (None, scale.to_working(log.reward[rewarded]))
    )
    return counts, sums


def recompute_probabilities(design: Design, log: Log) -> Floats:
    """(batches, K) what the design's policy gives on this log's rewards."""
    scale = Scale.of(design)
    counts, sums = seen_totals(log, scale)
    return Policy.of(design, scale).probabilities(np.arange(len(counts))[:, None], counts, sums)
