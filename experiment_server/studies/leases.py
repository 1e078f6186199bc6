"""Who makes a study's seal or report: one process at a time, under a lease that it renews.

When the process dies the lease runs out, and any other takes over. Only the holder may store
a result, so a process that was merely slow does no harm.

A report that a change overtakes is still finished and stored, and then another is owed. So the
stored report is current exactly while none is owed.
"""

from typing import Literal

from experiment_server.studies.records import JobState, StudyRecord

LEASE_SECONDS = 15.0
# Late rewards and exclusions come in runs, and each makes the stored report out of date.
SETTLING_SECONDS = 3.0
_LONGEST_BACKOFF = 3600.0
_OVERTAKEN = "+"  # put after the lease

Kind = Literal["seal", "report"]


def owed(study: StudyRecord) -> Kind | None:
    """What is still to be made."""
    if study.job_due is None:
        return None
    return "seal" if study.state == "sealing" else "report"


def owe_report(study: StudyRecord, due: float) -> None:
    """A closed study's report must match its log. No change delays one that is owed already."""
    if study.state != "closed" or study.fingerprint is None:
        return
    if study.job.lease is None:
        study.job_due = due if study.job_due is None else min(study.job_due, due)
    elif not is_overtaken(study):
        study.job.lease += _OVERTAKEN


def start_over(study: StudyRecord, now: float) -> None:
    """Drop the work on a report, since it holds something that has been erased."""
    if owed(study) == "report":
        clear(study)
        study.job_due = now + SETTLING_SECONDS


def holds(study: StudyRecord, lease: str) -> bool:
    """Whether the work is still this lease's."""
    return study.job.lease in (lease, lease + _OVERTAKEN)


def is_overtaken(study: StudyRecord) -> bool:
    """Whether the log has changed since the report under way was begun."""
    return study.job.lease is not None and study.job.lease.endswith(_OVERTAKEN)


def hurry(study: StudyRecord, now: float) -> None:
    """Somebody is waiting: skip any delay, unless the work is under way."""
    if study.job_due is not None and study.job.lease is None:
        study.job_due, study.job.error = min(study.job_due, now), None


def claim(study: StudyRecord, lease: str, now: float) -> Kind | None:
    """Take on what is due, if anything is."""
    if study.job_due is None or study.job_due > now:
        return None
    study.job.lease = lease
    renew(study, lease, None, 0.0, now)
    return owed(study)


def renew(study: StudyRecord, lease: str, step: str | None, progress: float, now: float) -> bool:
    """Extend the lease; False if it has been lost."""
    if not holds(study, lease):
        return False
    study.job_due, study.job.step, study.job.progress = now + LEASE_SECONDS, step, progress
    return True


def give_up(study: StudyRecord, lease: str, error: str | None, now: float) -> None:
    """Hand the work back: after a growing delay if it failed, else for anyone to take at once."""
    if not holds(study, lease):
        return
    study.job.lease, study.job.step, study.job.progress, study.job_due = None, None, 0.0, now
    if error is not None:
        study.job_due = now + min(2.0 * 4 ** min(study.job.failures, 6), _LONGEST_BACKOFF)
        study.job.failures, study.job.error = study.job.failures + 1, error


def finish(study: StudyRecord, now: float) -> None:
    """The holder has stored its report."""
    overtaken = is_overtaken(study)
    clear(study)
    if overtaken:
        study.job_due = now + SETTLING_SECONDS


def clear(study: StudyRecord) -> None:
    """Nothing is owed any more."""
    study.job_due, study.job = None, JobState()
