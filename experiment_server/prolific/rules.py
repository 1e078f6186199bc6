"""What Prolific's answers do to a study. Nothing of Prolific's is stored but the study's id."""

from collections.abc import Mapping, Sequence

from experiment_server.prolific.gateway import ProlificError, Submission
from experiment_server.studies import participation
from experiment_server.studies.inputs import Who
from experiment_server.studies.records import AssignmentRecord, Ledger

POLL_SECONDS = 15.0
_LONGEST_PAUSE = 600.0


def link(ledger: Ledger, now: float, prolific_id: str | None) -> None:
    """Tie the study to one on Prolific, or with None to none."""
    study = ledger.study
    study.prolific_id, study.prolific_error = prolific_id, None
    study.prolific_due = now if prolific_id else None


def claim_poll(ledger: Ledger, now: float) -> str | None:
    """The id to poll, if a poll is due and could change anything. Nobody else then makes it."""
    study = ledger.study
    if study.prolific_due is None or study.prolific_due > now:
        return None
    # Once the study has closed, one more poll settles those who were let in unchecked.
    study.prolific_due = None if study.state == "closed" else now + POLL_SECONDS
    return study.prolific_id if study.pending or study.unchecked or study.prolific_error else None


def note_failure(ledger: Ledger, now: float, prolific_id: str, error: ProlificError) -> None:
    """Until a poll succeeds, nobody is checked. Polls slow down, further if Prolific asks."""
    study = ledger.study
    if study.prolific_id != prolific_id:  # linked to another meanwhile
        return
    if study.state != "closed":
        pause = 2 * POLL_SECONDS if study.prolific_error else POLL_SECONDS
        study.prolific_due = now + min(max(pause, error.retry_after), _LONGEST_PAUSE)
    study.prolific_error = str(error)


def settle(
    ledger: Ledger,
    now: float,
    prolific_id: str,
    submissions: Mapping[str, Submission],
    people: Sequence[str],
) -> None:
    """Of these people, unmark those whom Prolific knows, and release those who are out."""
    if ledger.study.prolific_id != prolific_id:
        return
    ledger.study.prolific_error = None
    for participant in people:
        submission = submissions.get(participant)
        if submission and (assignment := ledger.by_participant(participant)):
            _mark(ledger, assignment, unchecked=False)
            if submission.is_void:
                participation.release(ledger, Who(None, participant), now)


def mark_unchecked(ledger: Ledger, now: float, participant: str) -> None:
    """Note that somebody got in without Prolific's word."""
    if assignment := ledger.by_participant(participant):
        _mark(ledger, assignment, unchecked=True)


def _mark(ledger: Ledger, assignment: AssignmentRecord, *, unchecked: bool) -> None:
    if assignment.unchecked != unchecked:
        assignment.unchecked = unchecked
        ledger.study.unchecked += 1 if unchecked else -1
        ledger.save(assignment)
