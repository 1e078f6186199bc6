"""What a participant's caller is told. It never includes probabilities or others' data."""

from dataclasses import dataclass
from typing import Any, Literal

from analysis.records.design import Design
from experiment_server.studies.records import AssignmentRecord, AssignmentStatus

PREVIEW = "preview"
"""The token of every preview."""

WaitReason = Literal["sealing", "paused", "batch_full", "max_pending"]
_RETRY_AFTER: dict[WaitReason, int] = {
    "sealing": 2,
    "paused": 10,
    "batch_full": 1,
    "max_pending": 2,
}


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
