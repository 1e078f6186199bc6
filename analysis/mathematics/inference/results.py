"""The results of a study, as immutable records. None stands for a figure that can't be had."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from analysis.records.design import Design
from analysis.records.errors import Notice
from analysis.records.log import Closing, Reading

EffectMethod = Literal["replay", "bols", "aw_aipw", "difference", "adjusted"]
Verdict = Literal["better", "worse", "inconclusive"]


@dataclass(frozen=True)
class ArmResult:
    """One arm: its `n` analysed rewards, and what became of everyone assigned to it."""

    arm: str
    n: int
    mean: float | None
    sd: float | None
    probability_best: float | None
    aw_aipw: float | None
    aw_aipw_se: float | None
    assigned: int
    statuses: Mapping[str, int]
    """A count for each of `records.log.STATUSES`; they add up to `assigned`."""
    excluded: int


@dataclass(frozen=True)
class StatisticResult:
    """One statistic for one arm against the control. Larger values favour the arm."""

    statistic: str
    arm: str
    value: float | None
    p_sealed: float | None
    p_replay: float | None
    p_nominal: float | None
    reason: str | None = None
    """Why there is no value."""
    value_sealed: float | None = None
    """What `p_sealed` is of, where a seal of format 1 or 2 defines the statistic otherwise."""


@dataclass(frozen=True)
class Anytime:
    """The betting test of one arm against the control, valid however often one has looked."""

    arm: str
    p_anytime: float | None
    direction: Literal["better", "worse"] = "better"
    reason: str | None = None
    """Why there is no p-value, or what had to be assumed."""


@dataclass(frozen=True)
class Effect:
    """The arm's mean minus the control's, in reward units, with a two-sided interval."""

    arm: str
    method: EffectMethod
    estimate: float | None
    low: float | None
    high: float | None
    confidence: float
    note: str | None = None
    """Why a figure is missing (an open end, say), or in what way the interval is approximate."""


@dataclass(frozen=True)
class Decision:
    """The primary test for one arm, and the verdict.

    `p` and `reject` are the planned test's. The verdict, the estimate and the interval belong to
    the test that `basis` names, whose p-value is `p_verdict`.
    """

    statistic: str
    null: str
    arm: str
    """The name of the hypothesis."""
    p: float | None
    reject: bool | None
    """None when no decision can be made; `reason` says why."""
    size: float | None
    """The true false-positive rate of the rule under this null; None where conduct voided it."""
    level: float
    """Alpha, or Šidák's level with several arms."""
    rule: str
    """coin, paper, strict or evidence; always strict for a statistic other than ap."""
    gamma: float | None = None
    """Where the AP count is on the borderline and a coin decides: the chance that it rejects."""
    coin: float | None = None
    """The sealed coin, in [0, 1), when it decided. It rejects when below gamma."""
    direction: Literal["better", "worse"] = "better"
    """The tail that `p` comes from; `worse` only in a two-sided test."""
    reason: str | None = None
    verdict: Verdict = "inconclusive"
    """Better or worse exactly when `p_verdict` is at most `level`: never by the coin alone."""
    basis: Literal["planned", "anytime"] = "planned"
    """`anytime` after a stop by the rule, or an early close with no declared reason."""
    p_verdict: float | None = None
    p_anytime: float | None = None
    estimate: float | None = None
    """The arm's AW-AIPW mean minus the control's, in reward units."""
    low: float | None = None
    high: float | None = None
    """None for an end that is open, or where there is no interval."""
    confidence: float | None = None
    """1 − level. The interval has as many sides as the test."""
    note: str | None = None
    """Why an end is missing, or in what way the interval is approximate."""
    standardised: float | None = None
    """The estimate over the pooled sd of rewards within arms."""
    covariates: tuple[str, ...] = ()
    """Those for which the test and the estimate are adjusted."""
    unadjusted: "Decision | None" = None
    """The same without covariates, where there are any."""
    fault: str | None = None
    """The code of the warning for which the test was set aside; `reason` says why. There is then
    no `p_verdict` and no interval."""


@dataclass(frozen=True)
class Best:
    """The arm with the best AW-AIPW mean, and that mean corrected for its having led."""

    arm: str
    probabilities: Mapping[str, float]
    """Each arm's posterior probability of being best."""
    uncorrected: float
    estimate: float | None
    low: float | None
    high: float | None
    confidence: float
    tied_with: str | None = None
    """The runner-up, if the two can't be told apart. There is then no corrected `estimate`, and
    the interval is one that holds for all arms at once."""


@dataclass(frozen=True)
class Missing:
    """What the missing rewards of one arm and the control could do to their comparison."""

    arm: str
    missing: int
    missing_control: int
    tipping_point: float | None
    """In reward units, how much worse than its mean the leading arm's missing would have to be,
    and as much better the other's, for the finding to go. None without a finding."""
    tipping_point_sd: float | None
    fragile: bool
    """Whether a modest difference among the missing would undo the finding."""
    low: float | None
    high: float | None
    """The effect if all the missing had the worst or best reward; needs reward.min and max."""


@dataclass(frozen=True)
class Secondary:
    """A secondary outcome in one arm against the control, in its own units; always two-sided."""

    outcome: str
    arm: str
    n: int
    estimate: float | None
    low: float | None
    high: float | None
    confidence: float
    p: float | None
    p_holm: float | None
    """Corrected over every secondary outcome and arm."""
    reject: bool
    note: str | None = None


@dataclass(frozen=True)
class Balance:
    """A covariate's mean in each arm, or the share at one of its levels."""

    covariate: str
    level: str | None
    means: tuple[float | None, ...]
    missing: tuple[int, ...]


@dataclass(frozen=True)
class Histogram:
    """Counts between consecutive edges; `below` and `above` fell outside them."""

    edges: tuple[float, ...]
    counts: tuple[int, ...]
    below: int = 0
    above: int = 0


@dataclass(frozen=True)
class NullView:
    """A statistic's null distribution and observed value, on the scale on which it is ranked.

    That scale is the statistic's own, except for ap_final, which is ranked by its log odds.
    """

    statistic: str
    null: str
    arm: str
    observed: float
    histogram: Histogram


@dataclass(frozen=True)
class Provenance:
    """Where the figures came from."""

    fingerprint: str | None
    sealed_in_advance: bool
    """Whether `p_sealed` comes from the sealed tables, not from a simulation after the fact."""
    simulations: int | None
    replays: int | None
    versions: Mapping[str, str]
    sealed_versions: Mapping[str, str] | None = None
    sealed_at: str | None = None


@dataclass(frozen=True)
class Results:
    """Everything that the report says. `participants` counts the rewards analysed."""

    participants: int
    assigned: int
    batches: int | None
    arms: tuple[ArmResult, ...]
    tests: tuple[StatisticResult, ...]
    effects: tuple[Effect, ...]
    primary: tuple[Decision, ...]
    """Empty without a design."""
    warnings: tuple[Notice, ...]
    hypothesis: str
    """Which null hypothesis each p-value tests."""
    provenance: Provenance
    design: Design | None
    columns: Mapping[str, str]
    exclusions: Mapping[str, int] = field(default_factory=dict)
    """How many participants were excluded for each reason."""
    without_excluded: "Results | None" = None
    anytime: tuple[Anytime, ...] = ()
    best: Best | None = None
    missing: tuple[Missing, ...] = ()
    """Empty where no reward is missing."""
    secondary: tuple[Secondary, ...] = ()
    balance: tuple[Balance, ...] = ()
    stopped_early: bool = False
    """Whether the study ended short of its plan, by the rule or by hand."""
    still_open: bool = False
    """Whether the data show that the study had not closed, so that no verdict is final."""
    closing: Closing | None = None
    collected: tuple[str, str] | None = None
    screened_out: int = 0
    timed_out: int = 0
    """How many of the rewards came from reward.on_timeout."""
    reading: Reading | None = None
    """What became of the rows of the file."""
    higher_is_better: bool = True
    # For the figures only.
    allocation: tuple[tuple[float, ...], ...] = ()
    """Each arm's probability in each batch, arm by arm; empty if unknown."""
    rewards: tuple[Histogram, ...] = ()
    """One for each arm, on shared edges; empty without rewards."""
    nulls: tuple[NullView, ...] = ()

    @property
    def excluded_rewards(self) -> int:
        """How many of those analysed are left out of `without_excluded`."""
        return self.participants - (self.without_excluded or self).participants

    def to_dict(self) -> dict[str, Any]:
        """What `armwise analyze --json` and the results route give."""
        data = asdict(replace(self, design=None, without_excluded=None))
        for name in ("allocation", "rewards", "nulls"):
            del data[name]
        data["design"] = self.design and self.design.to_dict()
        data["without_excluded"] = self.without_excluded and self.without_excluded.to_dict()
        return {name: list(x) if isinstance(x, tuple) else x for name, x in data.items()}
