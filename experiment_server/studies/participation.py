"""The rules for one participant: assign, reward, release; afterwards exclude or forget."""

import secrets
from dataclasses import dataclass, field
from typing import Literal

from analysis.mathematics.sealing.draws import draw_arm
from experiment_server.refusal import Refusal
from experiment_server.studies import answers, batches, leases, lifecycle
from experiment_server.studies.answers import Answer
from experiment_server.studies.inputs import Who, refuse_placeholder
from experiment_server.studies.records import (
    AssignmentRecord,
    AssignmentStatus,
    Ledger,
    Values,
)

ERASED = "reason erased"
"""Stands for the reason for excluding somebody who has been forgotten."""

Receipt = Literal["recorded", "duplicate", "late"]


@dataclass(frozen=True, slots=True)
class Response:
    """What is sent of somebody after their arm. A follow-up has outcomes and no reward."""

    reward: float | None
    outcomes: Values = field(default_factory=dict)
    answers: Values = field(default_factory=dict)
    exclusion: str | None = None
    """Applied with the first reward only, so that a repeat doesn't undo an inclusion."""
    in_person: bool = False
    """Given on the hosted page, so it is an answer even if it equals what silence stood for."""


def assign(
    ledger: Ledger,
    participant: str,
    now: float,
    covariates: Values | None = None,
    given: Values | None = None,
) -> Answer:
    """A participant gets one assignment, ever. Asking again returns it and changes nothing."""
    study, design = ledger.study, ledger.design
    if existing := ledger.by_participant(participant):
        return answers.assigned(design, existing)
    refuse_placeholder("participant", participant, newcomer=True)
    if not lifecycle.wants_people(study, design) or is_barred(ledger, participant):
        return answers.CLOSED
    if study.state == "sealing" or study.state == "paused":
        return answers.wait(study.state)
    if batches.room(study, design) <= 0:
        return answers.keep_waiting(study, design, now)
    return answers.assigned(design, enrol(ledger, participant, now, covariates or {}, given or {}))


def enrol(
    ledger: Ledger, participant: str, now: float, covariates: Values, given: Values
) -> AssignmentRecord:
    """Draw the arm of a newcomer for whom there is room. `given` has their answers so far."""
    study, design = ledger.study, ledger.design
    # Under flow, the last batch takes newcomers until the rewards are in.
    flows_on = design.pacing == "flow" and not batches.in_last_batch(study, design)
    if flows_on and not batches.open_places(study, design):
        batches.open_batch(ledger, now)
    position = study.assigned
    expires_at = None if design.reward_timeout is None else now + design.reward_timeout
    assignment = AssignmentRecord(
        position=position,
        token=f"as_{secrets.token_hex(16)}",
        participant=participant,
        batch=study.batch,
        arm=draw_arm(study.seed, position, study.probabilities),
        assigned_at=now,
        expires_at=expires_at,
        covariates=covariates,
        answers=given,
    )
    ledger.add(assignment)
    study.counts["pending"][assignment.arm] += 1
    study.timing.last_assigned_at = now
    if expires_at is not None and (study.next_expiry is None or expires_at < study.next_expiry):
        study.next_expiry = expires_at
    return assignment


def reward(ledger: Ledger, who: Who, response: Response | float, now: float) -> Receipt:
    """The first reward stands, and the first value of each outcome."""
    assignment = require(ledger, who)
    if not isinstance(response, Response):
        response = Response(response)
    check_response(assignment, response)
    was_pending = assignment.status == "pending"
    receipt = record(ledger, assignment, response, now)
    if was_pending:
        lifecycle.advance(ledger, now)
    return receipt


def check_response(assignment: AssignmentRecord, response: Response) -> None:
    """Refuse what contradicts an earlier response."""
    if response.reward is not None and sent_reward(assignment) not in (None, response.reward):
        raise Refusal(
            "conflicting_reward",
            "reward: this assignment already has a different reward, and the first stands. "
            "Send one reward for each participant.",
        )
    for name, value in response.outcomes.items():
        if assignment.outcomes.get(name, value) != value:
            raise Refusal(
                "conflicting_outcome",
                f"{name}: this assignment already has a different value, and the first stands. "
                "Send each outcome once for each participant.",
            )


def record(ledger: Ledger, assignment: AssignmentRecord, response: Response, now: float) -> Receipt:
    """Keep a checked response. A reward that comes too late is kept but never used."""
    study, value = ledger.study, response.reward
    new_reward = value is not None and sent_reward(assignment) is None
    new_values = _add_values(assignment, response)
    if value is not None and new_reward:
        if assignment.status == "pending":
            batches.take_reward(ledger, assignment, value, now)
        elif not assignment.timed_out:
            assignment.reward, assignment.rewarded_at = value, now
            batches.move(ledger, assignment, "late")
        elif not assignment.is_final:  # released, and back within the window
            assignment.reward, assignment.rewarded_at, assignment.timed_out = value, now, False
        elif value != assignment.reward or response.in_person:
            assignment.late_reward = value
        else:  # the answer that silence had stood for
            new_reward = False
    if new_reward and response.exclusion and assignment.exclusion is None:
        mark(ledger, assignment, response.exclusion, now)
    if new_reward or new_values:
        ledger.save(assignment)
        leases.owe_report(study, now + leases.SETTLING_SECONDS)
    if value is not None and (assignment.status == "late" or assignment.late_reward is not None):
        return "late"
    return "recorded" if new_reward or new_values else "duplicate"


def sent_reward(assignment: AssignmentRecord) -> float | None:
    """The reward that a caller gave, in time or not."""
    return assignment.late_reward if assignment.timed_out else assignment.reward


def release(ledger: Ledger, who: Who, now: float) -> AssignmentStatus:
    """Free a pending assignment's place. Any other assignment stays as it is.

    Under reward.on_timeout leaving is an answer: only the silent can leave, so to drop them
    would keep the successes alone.
    """
    assignment = require(ledger, who)
    if assignment.status == "pending":
        if ledger.design.reward.on_timeout is None:
            batches.move(ledger, assignment, "released")
        else:
            batches.give_default(ledger, assignment, now)
        lifecycle.advance(ledger, now)
    return assignment.status


def mark(ledger: Ledger, assignment: AssignmentRecord, reason: str | None, now: float) -> None:
    """Exclude somebody from the analysis, or with None include them. The policy still sees them."""
    if assignment.exclusion != reason:
        ledger.study.excluded += (reason is not None) - (assignment.exclusion is not None)
        assignment.exclusion = reason
        ledger.save(assignment)
        leases.owe_report(ledger.study, now + leases.SETTLING_SECONDS)


def forget(ledger: Ledger, who: Who, now: float) -> None:
    """Erase all that is known of somebody but their arm, reward and times.

    Until closing, a digest bars a second enrolment.
    """
    study, assignment = ledger.study, require(ledger, who)
    if assignment.participant is None and assignment.exclusion in (None, ERASED):
        return
    if assignment.participant is not None:
        study.forgotten += 1
        if study.state != "closed":
            ledger.bar(study.digest("forgotten", assignment.participant))
    assignment.outcomes, assignment.answers = {}, {}
    assignment.exclusion = assignment.exclusion and ERASED
    ledger.save(assignment)
    ledger.erase(assignment)
    leases.owe_report(study, now + leases.SETTLING_SECONDS)


def is_barred(ledger: Ledger, participant: str) -> bool:
    """Whether this id was forgotten."""
    study = ledger.study
    return study.forgotten > 0 and ledger.is_barred(study.digest("forgotten", participant))


def find(ledger: Ledger, who: Who) -> AssignmentRecord | None:
    """The assignment that a call names, if there is one."""
    if who.token is None:
        return None if who.participant is None else ledger.by_participant(who.participant)
    assignment = ledger.by_token(who.token)
    if assignment and who.participant and assignment.participant not in (None, who.participant):
        raise Refusal(
            "mismatched_assignment",
            "assignment: it belongs to another participant than the one named. Send the token "
            "that assign gave to this participant, or only one of the two fields.",
        )
    return assignment


def require(ledger: Ledger, who: Who) -> AssignmentRecord:
    """As `find`, refusing a call for nobody."""
    if assignment := find(ledger, who):
        return assignment
    if who.token is None:
        raise Refusal(
            "unknown_participant",
            "participant: nobody with this id has an assignment in this study. Call assign first, "
            "with exactly the same id.",
        )
    raise Refusal(
        "unknown_assignment",
        "assignment: this study gave out no such token. Send the one in assign's reply.",
    )


def _add_values(assignment: AssignmentRecord, response: Response) -> bool:
    if assignment.participant is None:  # nothing more is kept of somebody forgotten
        return False
    before = len(assignment.outcomes) + len(assignment.answers)
    assignment.outcomes = response.outcomes | assignment.outcomes
    assignment.answers = response.answers | assignment.answers
    return len(assignment.outcomes) + len(assignment.answers) > before
