"""The shape of a design. `parse_design` makes one, with every default filled in."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from analysis.records.design import limits
from analysis.records.design.page import Page
from analysis.records.design.section import Section
from analysis.records.hypothesis import Hypothesis, against_control

# A name here registers the file of that name in mathematics/statistics or mathematics/policies.
StatisticName = Literal["ap", "ap_final", "bols", "aw_aipw", "lr"]
PolicyName = Literal[
    "thompson", "uniform", "exploration", "top_two", "control_augmented", "postdiff"
]
NullName = Literal["sealed", "replay"]
RuleName = Literal["coin", "paper", "strict", "evidence"]
OutcomeKind = Literal["number", "binary", "text"]
Value = Annotated[float, Field(ge=-limits.MAX_REWARD, le=limits.MAX_REWARD)]

# Stands for a default that depends on other keys, until defaults.py fills it in.
_DERIVED = 0.0


class Reward(Section):
    """What is measured of each participant, and what to expect of it under the null."""

    kind: Literal["gaussian", "binary"] = "gaussian"
    mean: Value = _DERIVED
    sd: float = Field(default=_DERIVED, ge=limits.MIN_SD, le=limits.MAX_REWARD)
    min: Value | None = None
    max: Value | None = None
    higher_is_better: bool = True
    pilot: list[Value] | None = Field(default=None, min_length=2, max_length=limits.MAX_PILOT)
    on_timeout: Value | None = None
    explained: float | None = Field(default=None, ge=0, le=0.99)

    @property
    def origin(self) -> float:
        """Running sums are of reward − origin, which keeps their digits when rewards are large."""
        return self.mean if self.kind == "gaussian" else 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest reward there can be; infinite where the design has none."""
        if self.kind == "binary":
            return 0.0, 1.0
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )

    def refusal(self, value: float) -> str | None:
        """Why `value` is not a reward of this study, or None if it is."""
        if not math.isfinite(value):
            return "must be a finite number"
        if self.kind == "binary":
            return None if value in (0, 1) else "must be 0 or 1, since reward.kind is binary"
        if self.min is not None and value < self.min:
            return f"must be at least {self.min:.15g}, the design's reward.min"
        if self.max is not None and value > self.max:
            return f"must be at most {self.max:.15g}, the design's reward.max"
        if abs(value) > limits.MAX_REWARD:
            return f"must lie within ±{limits.MAX_REWARD:g}"
        return None


class Policy(Section):
    """How rewards turn into allocation probabilities."""

    kind: PolicyName = "thompson"
    prior_mean: Value = _DERIVED
    prior_variance: float = Field(default=_DERIVED, ge=1e-30, le=1e40)
    floor: Annotated[float, Field(ge=0)] | Literal["decaying"] = 0.0
    burn_in: int = Field(default=0, ge=0)
    threshold: float | None = Field(default=None, gt=0, le=limits.MAX_REWARD)

    @property
    def beta_prior(self) -> tuple[float, float]:
        """The Beta(a, b) with the prior's mean and variance, for binary rewards."""
        strength = self.prior_mean * (1 - self.prior_mean) / self.prior_variance - 1
        return round(self.prior_mean * strength, 8), round((1 - self.prior_mean) * strength, 8)


class Crowd(Section):
    """What simulations assume of the participants under flow pacing."""

    lag: int = Field(default=0, ge=0, le=limits.MAX_BATCH_SIZE)
    dropout: float = Field(default=0.0, ge=0, le=0.95)


class PrimaryTest(Section):
    """The test that decides the study, fixed in advance."""

    statistic: StatisticName = "ap"
    null: NullName = "sealed"
    alpha: float = Field(default=0.05, gt=0, le=0.5)
    rule: RuleName = "coin"
    effect: float = Field(default=_DERIVED, gt=0, le=limits.MAX_REWARD)
    two_sided: bool = False
    simulations: int = Field(default=100_000, ge=1, le=limits.MAX_SIMULATIONS)
    aw_aipw_weights: Literal["sqrt", "two_point"] = "sqrt"
    aw_aipw_covariance: bool = False
    comparison: Literal["global", "pairwise"] = "global"
    stop_early: bool = False


@dataclass(frozen=True)
class Stage:
    """A run of batches with one set of arms and one way to draw them. It lasts until the next."""

    first: int
    arms: tuple[int, ...]
    kind: PolicyName = "uniform"
    floor: float | Literal["decaying"] = 0.0

    @property
    def adapts(self) -> bool:
        """Whether its probabilities depend on the rewards."""
        return self.kind != "uniform"


class Design(Section):
    """A whole study, as the researcher describes it."""

    name: str
    arms: list[str] = Field(min_length=2, max_length=limits.MAX_ARMS)
    batches: int = Field(ge=1, le=limits.MAX_BATCHES)
    batch_size: int = Field(ge=1, le=limits.MAX_BATCH_SIZE)
    pacing: Literal["wait", "flow", "waves"] = "wait"
    reward_timeout: float | None = Field(default=1800.0, gt=0, le=limits.MAX_TIMEOUT)
    """None, for never, under waves only."""
    max_pending: int | None = Field(default=None, ge=1, le=limits.MAX_PARTICIPANTS)
    reward: Reward
    policy: Policy = Field(default_factory=Policy)
    crowd: Crowd = Field(default_factory=Crowd)
    test: PrimaryTest = Field(default_factory=PrimaryTest)
    covariates: dict[str, Literal["number"] | list[str]] = Field(default_factory=dict)
    outcomes: dict[str, OutcomeKind] = Field(default_factory=dict)
    content: dict[str, dict[str, Any]] = Field(default_factory=dict)
    page: Page | None = None

    @property
    def participants(self) -> int:
        """N, the number of rewards that the study is to collect."""
        return self.batches * self.batch_size

    @property
    def level(self) -> float:
        """Šidák's level for each non-control arm; alpha itself with two arms."""
        if len(self.arms) == 2:
            return self.test.alpha
        return float(1 - (1 - self.test.alpha) ** (1 / (len(self.arms) - 1)))

    @property
    def sides(self) -> int:
        """The number of tails tested."""
        return 2 if self.test.two_sided else 1

    @property
    def hypotheses(self) -> tuple[Hypothesis, ...]:
        """The primary ones."""
        return against_control(self.arms, self.level, self.sides)

    @property
    def pairwise(self) -> bool:
        """Whether each hypothesis has a null of its own. With two arms, that is the global one."""
        return self.test.comparison == "pairwise" and len(self.arms) > 2

    @property
    def stages(self) -> tuple[Stage, ...]:
        """Equal allocation, through the burn-in or while there is no reward; then the policy."""
        arms, policy = tuple(range(len(self.arms))), self.policy
        later = Stage(max(policy.burn_in, 1), arms, policy.kind, policy.floor)
        return (Stage(0, arms), later) if later.adapts else (Stage(0, arms),)

    def stage(self, batch: int) -> Stage:
        """The stage that this batch is in."""
        return [stage for stage in self.stages if stage.first <= batch][-1]

    @property
    def adapts(self) -> bool:
        """Whether any stage does."""
        return any(stage.adapts for stage in self.stages)

    @property
    def first_adaptive(self) -> int:
        """The first batch whose probabilities depend on the rewards; `batches` if there is none."""
        return next((stage.first for stage in self.stages if stage.adapts), self.batches)

    def work(self, participants: int | None = None, batches: int | None = None) -> float:
        """The rough cost of simulating this study once, in simulated participants."""
        participants = self.participants + self.crowd.lag if participants is None else participants
        batches = self.batches if batches is None else batches
        arms = len(self.arms)
        if self.reward.kind == "gaussian" and arms <= 3:
            policy = 0.0 if arms == 2 else 40.0
        elif self.policy.threshold is not None:
            policy = 1000.0
        elif arms == 2 and all(value.is_integer() for value in self.policy.beta_prior):
            policy = 5 + math.sqrt(participants)
        else:
            policy = 100.0 * arms
        updates = batches if self.adapts else 1
        return participants * (1 + arms / 30) + batches * 3 * arms + updates * policy

    def to_dict(self) -> dict[str, Any]:
        """The design as JSON or TOML holds it, defaults included; `parse_design` reads it back."""
        data = self.model_dump(exclude_none=True)
        if self.reward.kind == "binary":
            del data["reward"]["sd"]
        # The fingerprint covers this text, so a design that doesn't use a later key must lack it.
        for table, key, unused in (
            (data, "covariates", {}),
            (data, "outcomes", {}),
            (data["test"], "comparison", "global"),
            (data["test"], "stop_early", False),
        ):
            if table[key] == unused:
                del table[key]
        if self.page:
            data["page"] = self.page.model_dump(exclude_defaults=True)
        return data
