"""What a participant's caller is told: an arm, or to wait and for how long.

It never includes probabilities or others' data.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

from analysis.records.design import Design
from experiment_server.studies import batches
from experiment_server.studies.records import AssignmentRecord, AssignmentStatus, StudyRecord

PREVIEW = "preview"
"""The token of every preview."""

WaitReason = Literal["sealing", "paused", "batch_full", "max_pending"]
_RETRY_AFTER: dict[WaitReason, int] = {
    "sealing": 2,
    "paused": 10,
    "batch_full": 1,
    "max_pending": 2,
}
SPELL_ENDS_AFTER = 60.0
"""The seconds without a waiting caller after which nobody is taken to be waiting."""

# Callers ask every second, and each note costs a write to the disk.
_SECONDS_BETWEEN_NOTES = 5.0


@dataclass(frozen=True)
class Answer:
    """The reply to a request for an arm. Fields that don't apply are left out."""

    status: Literal["assigned", "wait", "closed", "preview"]
    arm: str | None = None
    assignment: str | None = None
    batch: int | None = None
    content: dict[str, Any] | None = None
    assignment_status: AssignmentStatus | None = None
    retry_after: int | None = None
    reason: WaitReason | None = None
    expected_wait: int | None = None
    """A guess at the seconds until there is a place, where one can be made."""


CLOSED = Answer("closed")


def assigned(design: Design, assignment: AssignmentRecord) -> Answer:
    """Their arm, whether it is new or they have asked before."""
    arm = design.arms[assignment.arm]
    content = design.content.get(arm, {})
    return Answer("assigned", arm, assignment.token, assignment.batch, content, assignment.status)


def wait(reason: WaitReason, expected: int | None = None) -> Answer:
    """No place now, but there may be one soon."""
    return Answer("wait", retry_after=_RETRY_AFTER[reason], reason=reason, expected_wait=expected)


def preview(design: Design, arm: str) -> Answer:
    """An arm to look at, which the study never hears of."""
    return Answer("preview", arm, PREVIEW, content=design.content.get(arm, {}))


def keep_waiting(study: StudyRecord, design: Design, now: float) -> Answer:
    """Tell a newcomer to wait, and note it for the status."""
    timing = study.timing
    if timing.last_waited_at is None or now - timing.last_waited_at > SPELL_ENDS_AFTER:
        timing.waiting_since = timing.last_waited_at = now
    elif now - timing.last_waited_at >= _SECONDS_BETWEEN_NOTES:
        timing.last_waited_at = now
    seconds = _expected_wait(study, design, now)
    return wait(
        "batch_full" if design.pacing == "wait" else "max_pending",
        None if seconds is None else max(1, math.ceil(seconds)),
    )


def needs_dropout(study: StudyRecord, design: Design) -> bool:
    """Whether the study would have its sample before a place came free, if all pending answered."""
    if design.pacing == "wait":
        return study.rewarded + study.pending >= design.participants
    answers_awaited = 1 - batches.room(study, design)
    return answers_awaited > 0 and study.rewarded + answers_awaited >= design.participants


def _expected_wait(study: StudyRecord, design: Design, now: float) -> float | None:
    """Until the pending answer in the usual time; once they are overdue, until they time out."""
    if study.timing.last_assigned_at is None or design.reward_timeout is None:
        return None
    if needs_dropout(study, design):
        return None
    since = now - study.timing.last_assigned_at
    at_most = design.reward_timeout - since
    if design.reward.on_timeout is not None:
        return at_most if design.pacing == "wait" else (study.next_expiry or now) - now
    if not study.rewarded:
        return None
    usual = study.timing.answer_seconds / study.rewarded
    if since > 3 * usual:
        return at_most
    # A batch waits for its last answer; under max_pending any answer frees a place.
    left = max(usual - since, usual / 2) if design.pacing == "wait" else usual / study.pending
    return min(left, at_most)
