"""The keys of a design and their defaults. `parse_design` makes one, with all filled in."""

import math
import statistics
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from analysis.records.design import limits
from analysis.records.design.keys import DERIVED, Section, Value, key, keys_of
from analysis.records.design.page import Page
from analysis.records.hypothesis import Hypothesis, against_control

# A name here registers the file of that name in mathematics/statistics or mathematics/policies.
StatisticName = Literal["ap", "ap_final", "bols", "aw_aipw", "lr"]
PolicyName = Literal[
    "thompson", "uniform", "exploration", "top_two", "control_augmented", "postdiff"
]
Difference = Annotated[float, Field(gt=0, le=limits.MAX_REWARD)]
S = TypeVar("S", bound=Section)

_KINDS = {"gaussian": "A rating or other number", "binary": "Yes or no"}
_PACINGS = {"flow": "As they come", "waves": "In waves, from a list", "wait": "One batch at a time"}
_NULLS = {"replay": "Replayed from the study’s own data", "sealed": "Simulated from your guesses"}
_RULES = {
    "evidence": "Ranked by the evidence",
    "coin": "Settled by a coin",
    "paper": "Rejected, as in its paper",
    "strict": "Never rejected",
}
_COMPARISONS = {
    "pairwise": "Test each arm against the control",
    "global": "Test that all arms are equal",
}


class Reward(Section):
    """What is measured of each participant, and what to expect of it under the null."""

    kind: Literal["gaussian", "binary"] = key("Kind of outcome", "gaussian", options=_KINDS)
    mean: Value = key("Expected mean", DERIVED)
    """Your guess, if the arms don’t differ. For yes or no, the share who say yes, such as 0.4."""
    sd: float = key("Expected standard deviation", DERIVED, ge=limits.MIN_SD, le=limits.MAX_REWARD)
    """A rough guess will do, such as 1.5 on a 7-point scale. Not needed for yes or no."""
    min: Value | None = key("Lowest possible value", None)
    """Optional. Values outside the range are refused."""
    max: Value | None = key("Highest possible value", None)
    higher_is_better: bool = key(
        "Better is", True, options={"true": "Higher, or yes", "false": "Lower, or no"}
    )
    pilot: list[Value] | None = key(
        default=None, min_length=2, max_length=limits.MAX_PILOT, example=[5, 6, 4, 7, 3]
    )
    """Real rewards to simulate from, in place of a normal curve."""
    on_timeout: Value | None = key(
        "Outcome of those who never answer", None, blank="they are left out"
    )
    """For clicks or sign-ups, where silence means no, enter 0."""
    explained: float | None = key(
        "Share of variance that covariates explain", None, ge=0, le=0.99, blank="0", example=0.25
    )
    """R², such as 0.25 for a measure that correlates 0.5 with the outcome."""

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


class PolicyChoice(Section):
    """How rewards turn into allocation probabilities."""

    kind: PolicyName = key("Policy", "thompson")
    prior_mean: Value = key("Prior mean", DERIVED, blank="the expected mean")
    """What the policy believes before any data."""
    prior_variance: float = key("Prior variance", DERIVED, ge=1e-30, le=1e40, blank="wide")
    floor: Annotated[float, Field(ge=0)] | Literal["decaying"] = key(
        "Lowest probability of an arm", 0.0, blank="0.4 ÷ the number of arms"
    )
    """The floor. A higher one gives more power, and fewer people get the better arm."""
    burn_in: int = key("Equal batches at the start", 0, ge=0)
    """The burn-in."""
    threshold: Difference | None = key("Largest difference that counts as small", None)
    """In the outcome’s own units."""

    @property
    def beta_prior(self) -> tuple[float, float]:
        """The Beta(a, b) with the prior's mean and variance, for binary rewards."""
        strength = self.prior_mean * (1 - self.prior_mean) / self.prior_variance - 1
        return round(self.prior_mean * strength, 8), round((1 - self.prior_mean) * strength, 8)


class Crowd(Section):
    """What simulations assume of the participants under flow pacing."""

    lag: int = key("Arrivals during one task", 0, ge=0, le=limits.MAX_BATCH_SIZE)
    """How many others start while one person is at work."""
    dropout: float = key("Share who drop out", 0.0, ge=0, le=0.95)
    """Such as 0.1."""


class PrimaryTest(Section):
    """The test that decides the study, fixed in advance."""

    statistic: StatisticName = key("Statistic", "ap")
    null: Literal["sealed", "replay"] = key("Null distribution", "sealed", options=_NULLS)
    alpha: float = key("Significance level", 0.05, gt=0, le=0.5)
    rule: Literal["coin", "paper", "strict", "evidence"] = key(
        "Ties in the AP-test", "coin", options=_RULES
    )
    """Every report has the AP-test beside the main one."""
    effect: Difference = key(
        "Smallest difference worth finding", DERIVED, blank="0.3 × the standard deviation"
    )
    """Between an arm and the control, in the outcome’s own units."""
    two_sided: bool = key(
        "Sides", False, options={"true": "Two: better or worse", "false": "One: better only"}
    )
    simulations: int = key("Simulations", 100_000, ge=1, le=limits.MAX_SIMULATIONS)
    aw_aipw_weights: Literal["sqrt", "two_point"] = "sqrt"
    aw_aipw_covariance: bool = False
    comparison: Literal["global", "pairwise"] = key(
        "With three arms or more", "global", options=_COMPARISONS, later=True
    )
    stop_early: bool = key("Stop early once the evidence is strong", False, later=True)
    """A large effect then needs fewer people. The test allows for it."""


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

    name: str = key("Name of the study")
    """Letters, digits and hyphens, such as mood-messages. Participants see it in the link."""
    arms: list[str] = key(min_length=2, max_length=limits.MAX_ARMS)
    batches: int = key(ge=1, le=limits.MAX_BATCHES)
    batch_size: int = key("Participants per batch", ge=1, le=limits.MAX_BATCH_SIZE)
    """The chance of each arm is updated after each batch."""
    pacing: Literal["wait", "flow", "waves"] = key("How people arrive", "wait", options=_PACINGS)
    # In seconds, though the form asks for minutes. None, for never, under waves only.
    reward_timeout: float | None = key(
        "Minutes to answer", 1800.0, gt=0, le=limits.MAX_TIMEOUT, blank="30; in waves, no limit"
    )
    """After that, the place goes to someone else."""
    max_pending: int | None = key(
        "Most people at work at once", None, ge=1, le=limits.MAX_PARTICIPANTS, blank="no limit"
    )
    """Newcomers wait beyond this, so that a rush can’t use up the study before it has learnt
    anything."""
    reward: Reward
    policy: PolicyChoice = Field(default_factory=PolicyChoice)
    crowd: Crowd = Field(default_factory=Crowd)
    test: PrimaryTest = Field(default_factory=PrimaryTest)
    covariates: dict[str, Literal["number"] | list[str]] = key(default={}, later=True)
    outcomes: dict[str, Literal["number", "binary", "text"]] = key(default={}, later=True)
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
        for path, declared in KEYS.items():
            table, _, name = path.rpartition(".")
            holder = data.get(table, {}) if table else data
            if declared.later and holder.get(name) == declared.default:
                holder.pop(name, None)
        if self.page:
            data["page"] = self.page.model_dump(exclude_defaults=True)
        return data


KEYS = keys_of(Design)
"""Every key of a design, as `table.key`."""
TABLES = {path.rpartition(".")[0] for path in KEYS}


def fill_defaults(design: Design) -> Design:
    """The same design with every unset key given its value."""
    reward = _fill_reward(design.reward)
    effect = 0.3 * reward.sd
    if reward.kind == "gaussian":
        policy = _fill(design.policy, prior_mean=reward.mean, prior_variance=2.5 * reward.sd**2)
    else:
        policy = _fill(design.policy, prior_mean=0.5)
        # Two observations' worth, which is Beta(1, 1) at a mean of one half.
        policy = _fill(policy, prior_variance=policy.prior_mean * (1 - policy.prior_mean) / 3)
        effect = min(effect, 1 - reward.mean if reward.higher_is_better else reward.mean)

    # Only under wait pacing is the study's shape known in advance, as a sealed null needs.
    open_ended = design.pacing != "wait"
    needs_replay = design.test.comparison == "pairwise" or design.test.stop_early
    replay = open_ended or needs_replay or bool(design.covariates)
    test = _fill(
        design.test,
        effect=effect,
        # AP is always 0 where nothing adapts, so it would test nothing.
        statistic="lr" if open_ended or not design.adapts else "ap",
        null="replay" if replay else "sealed",
    )
    if design.pacing == "waves":
        design = _fill(design, reward_timeout=None)
    return design.model_copy(update={"reward": reward, "policy": policy, "test": test})


def _fill_reward(reward: Reward) -> Reward:
    if reward.pilot:
        reward = _fill(
            reward, mean=statistics.fmean(reward.pilot), sd=statistics.stdev(reward.pilot)
        )
    if reward.kind == "binary":
        sd = math.sqrt(max(reward.mean * (1 - reward.mean), 0))
        return reward.model_copy(update={"sd": sd})
    return reward


def _fill(section: S, **defaults: Any) -> S:
    unset = {name: defaults[name] for name in defaults.keys() - section.model_fields_set}
    return section.model_copy(update=unset)
