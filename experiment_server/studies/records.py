"""What the rules read and write. Times are seconds since 1970, UTC."""

import hmac
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from analysis.records.design import Design
from analysis.records.errors import Notice

State = Literal["sealing", "open", "paused", "closed"]
AssignmentStatus = Literal["pending", "rewarded", "expired", "released", "late"]
STATUSES: tuple[AssignmentStatus, ...] = ("pending", "rewarded", "expired", "released", "late")
ClosedBy = Literal["plan", "rule", "hand"]
Values = dict[str, float | str]
"""Covariates, outcomes or answers by name. One that is missing is left out."""


@dataclass
class JobState:
    """The work on a seal or a report, and who holds it."""

    lease: str | None = None
    step: str | None = None
    progress: float = 0.0
    failures: int = 0
    error: str | None = None


@dataclass
class ProlificState:
    """The linked study on Prolific, and why it can't be asked, if it can't."""

    id: str | None = None
    error: str | None = None
    unchecked: int = 0
    """The assignments that Prolific has yet to confirm."""


@dataclass
class Refusals:
    """How many participants' calls were refused with each code, and the last of them."""

    counts: dict[str, int] = field(default_factory=dict)
    code: str | None = None
    message: str | None = None
    at: float | None = None


@dataclass
class StoppingState:
    """The `bets` of test.stop_early after the first `followed` assignments."""

    followed: int = 0
    bets: list[float] = field(default_factory=list)
    legacy_seal: bool = False
    """Whether the study was sealed in format 1 or 2, and so stops by the rule of that time."""


@dataclass
class Timing:
    """The times from which the status and a waiting newcomer's estimate are made."""

    answer_seconds: float = 0.0
    """The sum of the times from assignment to reward, for rewards that were sent."""
    last_assigned_at: float | None = None
    waiting_since: float | None = None
    last_waited_at: float | None = None
    """The start and, to some seconds, the end of the last spell in which newcomers had to wait."""


@dataclass(slots=True)
class StudyRecord:
    """All that changes in a study. Its running totals keep the cost of a call flat."""

    name: str
    key_hash: str = field(repr=False)
    seed: bytes = field(repr=False)
    created_at: float
    counts: dict[AssignmentStatus, list[int]]
    """For each status, the assignments in each arm."""
    reward_sums: list[float]
    """For each arm, the sum of reward − design.reward.origin over the rewards that are `usable`."""
    held: list[int] = field(default_factory=list)
    """For each arm, the rewards whose window is still open; empty without reward.on_timeout."""
    lowest_reward: float | None = None
    highest_reward: float | None = None
    state: State = "sealing"
    fingerprint: str | None = None
    size: float | None = None
    """The primary test's true size."""
    link_secret: str | None = field(default=None, repr=False)
    """What a link to the hosted page must carry, if anything."""
    batches_opened: int = 0
    probabilities: list[float] = field(default_factory=list)
    """Of the batch opened last."""
    rewards_seen: int = 0
    """By the batch opened last."""
    batch_start: int = 0
    """The position of the first assignment of the batch opened last."""
    stale_batches: int = 0
    excluded: int = 0
    forgotten: int = 0
    screened_out: int = 0
    """Those who failed a check of the hosted page before assignment, and so have no row."""
    closed_at: float | None = None
    closed_by: ClosedBy | None = None
    """None also if it closed under format 1. `rule` is set while the last windows run out."""
    closing_reason: str | None = None
    next_expiry: float | None = None
    """No pending assignment expires before this."""
    job_due: float | None = None
    """From when any process may take on the seal or the report; None if neither is owed."""
    prolific_due: float | None = None
    job: JobState = field(default_factory=JobState)
    prolific: ProlificState = field(default_factory=ProlificState)
    refusals: Refusals = field(default_factory=Refusals)
    stopping: StoppingState = field(default_factory=StoppingState)
    timing: Timing = field(default_factory=Timing)

    @property
    def batch(self) -> int:
        """The number of the batch opened last."""
        return self.batches_opened - 1

    @property
    def assigned(self) -> int:
        """The rows in the log."""
        return sum(map(sum, self.counts.values()))

    @property
    def pending(self) -> int:
        return sum(self.counts["pending"])

    @property
    def rewarded(self) -> int:
        return sum(self.counts["rewarded"])

    @property
    def usable(self) -> list[int]:
        """For each arm, the rewards that the policy may use."""
        rewarded = self.counts["rewarded"]
        return [*map(operator.sub, rewarded, self.held)] if self.held else rewarded

    def digest(self, purpose: str, participant: str) -> str:
        """Stands for an id without giving it away, in this study and for this purpose alone."""
        return hmac.digest(self.seed, f"{purpose}:{participant}".encode(), "sha256").hex()


@dataclass(slots=True)
class AssignmentRecord:
    """One row of the log."""

    position: int
    """In the log, from 0; also the counter of the draw."""
    token: str
    participant: str | None
    """None once forgotten."""
    batch: int
    arm: int
    assigned_at: float
    expires_at: float | None
    """None unless it is pending or its reward is held; None too if nothing times out."""
    status: AssignmentStatus = "pending"
    reward: float | None = None
    """Set when rewarded or late."""
    rewarded_at: float | None = None
    used_from_batch: int | None = None
    """The batch that will be the first to see the reward, if it ever opens."""
    exclusion: str | None = None
    timed_out: bool = False
    """Whether the reward is the design's reward.on_timeout."""
    late_reward: float | None = None
    """What was sent after reward.on_timeout had been given."""
    unchecked: bool = False
    """Let in while Prolific didn't answer."""
    covariates: Values = field(default_factory=dict)
    outcomes: Values = field(default_factory=dict)
    answers: Values = field(default_factory=dict)
    """To the hosted page's questions, as given."""

    @property
    def is_final(self) -> bool:
        """Whether it is settled for good what the policy and the tests make of it."""
        return self.status != "pending" and self.expires_at is None


@dataclass(frozen=True)
class BatchRecord:
    """A batch's probabilities, and the posterior that they came from."""

    number: int
    probabilities: Sequence[float]
    posterior_means: Sequence[float]
    posterior_sds: Sequence[float]
    rewards_seen: int
    opened_at: float


class Ledger(Protocol):
    """One study, held by nobody else. Changes to `study` are kept with the other writes.

    A rule that refuses does so before it changes anything.
    """

    study: StudyRecord
    design: Design
    warnings: Sequence[Notice]

    def by_participant(self, participant: str) -> AssignmentRecord | None: ...

    def by_participants(self, participants: Sequence[str]) -> dict[str, AssignmentRecord]:
        """Of those who have one."""

    def from_position(self, position: int, most: int) -> list[AssignmentRecord]: ...

    def by_token(self, token: str) -> AssignmentRecord | None: ...

    def add(self, assignment: AssignmentRecord) -> None: ...

    def save(self, assignment: AssignmentRecord) -> None:
        """Keep what has changed. Who got which arm, and when, never changes."""

    def erase(self, assignment: AssignmentRecord) -> None:
        """Drop its id and covariates, and any report that was made with them."""

    def add_batch(self, batch: BatchRecord) -> None: ...

    def drop_batch(self, number: int) -> int:
        """Undo the opening of an empty last batch; the rewards seen by the one before."""

    def probabilities(self, first: int, last: int) -> Mapping[int, Sequence[float]]:
        """Of these batches and those between."""

    def expire(self, until: float | None) -> Mapping[int, int]:
        """Mark as expired what is due by then, or all that is pending; how many in each arm."""

    def some_due(self, until: float | None) -> list[AssignmentRecord]:
        """The first of those that expire by then, or at all."""

    def earliest_expiry(self) -> float | None: ...

    def bar(self, digest: str) -> None:
        """Keep the digest of a forgotten id, tied to no assignment."""

    def is_barred(self, digest: str) -> bool: ...

    def drop_bars(self) -> None: ...

    def keep_seal(self, seal: bytes) -> None: ...

    def keep_report(self, results: str, html: str, paper: bytes | None = None) -> None: ...

    def delete(self) -> None:
        """Erase the whole study. No further rule runs on it."""
