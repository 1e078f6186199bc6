"""Newcomers for whom there is no place yet: how long it may take, and has taken."""

import math

from analysis.records.design import Design
from experiment_server.studies import answers, batches
from experiment_server.studies.answers import Answer
from experiment_server.studies.records import StudyRecord

SPELL_ENDS_AFTER = 60.0
"""The seconds without a waiting caller after which nobody is taken to be waiting."""

# Callers ask every second, and each note costs a write to the disk.
_SECONDS_BETWEEN_NOTES = 5.0


def keep_waiting(study: StudyRecord, design: Design, now: float) -> Answer:
    """Tell a newcomer to wait, and note it for the status."""
    if study.last_waited_at is None or now - study.last_waited_at > SPELL_ENDS_AFTER:
        study.waiting_since = study.last_waited_at = now
    elif now - study.last_waited_at >= _SECONDS_BETWEEN_NOTES:
        study.last_waited_at = now
    seconds = _expected_wait(study, design, now)
    return answers.wait(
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
    if study.last_assigned_at is None or design.reward_timeout is None:
        return None
    if needs_dropout(study, design):
        return None
    since = now - study.last_assigned_at
    at_most = design.reward_timeout - since
    if design.reward.on_timeout is not None:
        return at_most if design.pacing == "wait" else (study.next_expiry or now) - now
    if not study.rewarded:
        return None
    usual = study.answer_seconds / study.rewarded
    if since > 3 * usual:
        return at_most
    # A batch waits for its last answer; under max_pending any answer frees a place.
    left = max(usual - since, usual / 2) if design.pacing == "wait" else usual / study.pending
    return min(left, at_most)
