"""How an assignment stops being pending, and when the policy may use its reward.

Under reward.on_timeout every reward is held back until its window has passed, or the policy
would see successes before failures. A held assignment is one that is rewarded and yet to expire.
"""

from experiment_server.studies.records import AssignmentRecord, AssignmentStatus, Ledger


def take_reward(ledger: Ledger, assignment: AssignmentRecord, value: float, now: float) -> None:
    """Give a pending assignment its reward."""
    study = ledger.study
    assignment.reward, assignment.rewarded_at = value, now
    if not assignment.timed_out:
        study.answer_seconds += now - assignment.assigned_at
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
