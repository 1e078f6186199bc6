"""When a batch is full, how its places are settled, and how the next one opens.

Under reward.on_timeout every reward is held back until its window has passed, or the policy
would see successes before failures. A held assignment is one that is rewarded and yet to expire.
"""

from analysis.mathematics.policies import allocate
from analysis.records.design import Design
from analysis.records.design.limits import MAX_PARTICIPANTS
from experiment_server.studies.records import (
    AssignmentRecord,
    AssignmentStatus,
    BatchRecord,
    Ledger,
    StudyRecord,
)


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


def take_reward(ledger: Ledger, assignment: AssignmentRecord, value: float, now: float) -> None:
    """Give a pending assignment its reward."""
    study = ledger.study
    assignment.reward, assignment.rewarded_at = value, now
    if not assignment.timed_out:
        study.timing.answer_seconds += now - assignment.assigned_at
    move(ledger, assignment, "rewarded")
    if ledger.design.reward.on_timeout is None:
        _use(ledger, assignment)
    else:
        study.held[assignment.arm] += 1


def give_default(ledger: Ledger, assignment: AssignmentRecord, now: float) -> None:
    """Give a pending assignment reward.on_timeout."""
    assert ledger.design.reward.on_timeout is not None
    assignment.timed_out = True
    take_reward(ledger, assignment, ledger.design.reward.on_timeout, now)


def expire(ledger: Ledger, now: float, *, everyone: bool = False) -> None:
    """End the windows that have passed or, at closing, all of them."""
    study, until = ledger.study, None if everyone else now
    if ledger.design.reward.on_timeout is None:
        for arm, count in ledger.expire(until).items():
            study.counts["pending"][arm] -= count
            study.counts["expired"][arm] += count
    else:
        while due := ledger.some_due(until):
            for assignment in due:
                if assignment.status == "pending":
                    give_default(ledger, assignment, min(now, assignment.expires_at or now))
                study.held[assignment.arm] -= 1
                _use(ledger, assignment)
    study.next_expiry = ledger.earliest_expiry()


def move(ledger: Ledger, assignment: AssignmentRecord, status: AssignmentStatus) -> None:
    """Change the status, and the counts with it."""
    counts = ledger.study.counts
    counts[assignment.status][assignment.arm] -= 1
    counts[status][assignment.arm] += 1
    assignment.status = status
    if ledger.design.reward.on_timeout is None:
        assignment.expires_at = None
    ledger.save(assignment)


def _use(ledger: Ledger, assignment: AssignmentRecord) -> None:
    study, value = ledger.study, assignment.reward
    assert value is not None
    # The open batch has its probabilities already; the next will be computed from these sums.
    assignment.used_from_batch, assignment.expires_at = study.batch + 1, None
    study.reward_sums[assignment.arm] += value - ledger.design.reward.origin
    if study.lowest_reward is None or value < study.lowest_reward:
        study.lowest_reward = value
    if study.highest_reward is None or value > study.highest_reward:
        study.highest_reward = value
    ledger.save(assignment)
