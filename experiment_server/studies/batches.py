"""When a batch is full, and how the next one opens."""

from analysis.mathematics.policies import allocate
from analysis.records.design import Design
from analysis.records.design.limits import MAX_PARTICIPANTS
from experiment_server.studies.records import BatchRecord, Ledger, StudyRecord


def capacity(study: StudyRecord, design: Design) -> int:
    """The places in all the batches opened so far."""
    return design.batch_size * study.batches_opened


def open_places(study: StudyRecord, design: Design) -> int:
    """The places that no pending or rewarded assignment holds, study-wide.

    A wave takes any number, so for one this is only what it lacks of its planned size.
    """
    if design.pacing == "waves":
        return max(0, design.batch_size - in_batch(study))
    return max(0, capacity(study, design) - study.pending - study.rewarded)


def in_batch(study: StudyRecord) -> int:
    """The assignments of the batch opened last."""
    return study.assigned - study.batch_start


def room(study: StudyRecord, design: Design) -> int:
    """How many newcomers the pacing lets in at once."""
    if design.pacing == "wait":
        return open_places(study, design)
    return MAX_PARTICIPANTS if design.max_pending is None else design.max_pending - study.pending


def in_last_batch(study: StudyRecord, design: Design) -> bool:
    """Whether the probabilities have changed for the last time."""
    return study.batches_opened == design.batches


def open_batch(ledger: Ledger, now: float) -> None:
    """Compute the next batch's probabilities, once, from every reward so far."""
    study, number = ledger.study, ledger.study.batches_opened
    allocation = allocate(ledger.design, number, study.usable, study.reward_sums)
    seen = sum(study.usable)
    ledger.add_batch(
        BatchRecord(
            number=number,
            probabilities=allocation.probabilities,
            posterior_means=allocation.posterior_means,
            posterior_sds=allocation.posterior_sds,
            rewards_seen=seen,
            opened_at=now,
        )
    )
    if number > 0 and seen == study.rewards_seen:
        study.stale_batches += 1
    study.batches_opened += 1
    study.probabilities = list(allocation.probabilities)
    study.rewards_seen, study.batch_start = seen, study.assigned


def reopen_batch(ledger: Ledger, now: float) -> None:
    """Bring the probabilities of a batch that nobody is in yet up to date."""
    study = ledger.study
    if study.batch > 0 and sum(study.usable) > study.rewards_seen:
        before = ledger.drop_batch(study.batch)
        study.stale_batches -= before == study.rewards_seen
        study.batches_opened, study.rewards_seen = study.batch, before
        open_batch(ledger, now)
