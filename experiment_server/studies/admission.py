"""The hosted page's rules: who gets in, whose answers are kept, and who has backed out."""

import hmac
from dataclasses import dataclass, replace
from typing import Literal

from analysis.records.design import Design
from experiment_server.refusal import Refusal
from experiment_server.studies import answers, calls, inputs, lifecycle, participation
from experiment_server.studies.inputs import Who
from experiment_server.studies.participation import Response
from experiment_server.studies.records import AssignmentRecord, Ledger, StudyRecord

WITHDREW = "withdrew consent on the page"
"""The reason for excluding somebody who declined after they had been enrolled.

It can't be undone, so it is more than a researcher would type."""

Shut = Literal["full", "closed", "erased"]
Kept = Literal["saved", "answered_before", "withdrawn", "erased"]


@dataclass(frozen=True)
class Standing:
    """Where a visitor to the page stands."""

    arm: str | None = None
    """Their arm, token and id, if they have been assigned."""
    token: str = ""
    participant: str | None = None
    answered: bool = False
    withdrawn: bool = False
    screened_out: bool = False
    shut: Shut | None = None
    """Why they will never get a place."""
    paused: bool = False
    needs_dropout: bool = False
    """Whether they can get a place only if somebody else gives theirs up."""
    consent_mark: str = ""
    """What the page gives this id once it has agreed, and asks for before it enrols it."""
    refusal: Refusal | None = None
    """Why they can't be enrolled by this link."""


def standing(ledger: Ledger, raw_id: object, secret: str | None, screening_mark: str) -> Standing:
    """Whoever has a place needs no secret, so that replacing it loses nobody's reward.

    `screening_mark` is what their browser kept of `screen_out`, if anything.
    """
    study, design = ledger.study, ledger.design
    newcomer = Standing(
        shut=_shut(study, design),
        paused=study.state == "paused",
        needs_dropout=answers.needs_dropout(study, design),
    )
    try:
        participant = inputs.participant_id(raw_id)
        if assignment := ledger.by_participant(participant):
            return _placed(ledger, assignment)
        inputs.refuse_placeholder("participant", participant, newcomer=True)
    except Refusal as bad_id:
        return replace(newcomer, refusal=bad_id if _opens(study, secret) else _wrong_link())
    digest = study.digest("screened out", participant)
    if matches(screening_mark, digest):
        return Standing(screened_out=True)
    if not _opens(study, secret):
        return Standing(refusal=_wrong_link())
    if study.screened_out and ledger.is_barred(digest):
        return Standing(screened_out=True)
    if participation.is_barred(ledger, participant):
        return Standing(shut="erased")
    return replace(newcomer, consent_mark=study.digest("agreed", participant))


def returning(ledger: Ledger, now: float, token: str, kept: str) -> Standing | None:
    """Who is back from an outside survey, going by its token or else by their browser's.

    A survey that doesn't give the token back is counted either way, for the researcher to mend.
    """
    try:
        if not token:
            raise Refusal(
                "invalid_assignment",
                "assignment: missing from the address to which the outside survey redirects. "
                "Have the survey pass on the one that it was given.",
            )
        return _placed(ledger, participation.require(ledger, inputs.who(token, None)))
    except Refusal as refusal:
        calls.count_refusal(ledger, now, refusal)
    assignment = ledger.by_token(kept) if kept else None
    return _placed(ledger, assignment) if assignment else None


def screen_out(ledger: Ledger, raw_id: object) -> str:
    """Until closing, a digest of the id keeps them from going back to change their answers.

    It is returned for their browser to keep, which gets them their code after closing too.
    """
    study, participant = ledger.study, inputs.participant_id(raw_id)
    digest = study.digest("screened out", participant)
    known = ledger.by_participant(participant) or ledger.is_barred(digest)
    if study.state != "closed" and not known:
        ledger.bar(digest)
        study.screened_out += 1
    return digest


def hand_in(ledger: Ledger, now: float, token: str, sent: Response) -> Kept:
    """The first answers stand, whole. Later ones count as `saved` only if they are the same."""
    design, who = ledger.design, Who(token, None)
    assignment = participation.require(ledger, who)
    if _has_withdrawn(assignment):
        return "withdrawn"
    outcomes = inputs.outcomes(design, sent.outcomes)
    answers = inputs.raw_answers(sent.answers)
    reward = inputs.reward_value(sent.reward, design)
    if participation.sent_reward(assignment) is None:
        # An outcome that the API sent first stands, and must not cost the rest.
        new = {name: value for name, value in outcomes.items() if name not in assignment.outcomes}
        response = Response(reward, new, answers, sent.exclusion, in_person=True)
        participation.reward(ledger, who, response, now)
        assignment = participation.require(ledger, who)
    if assignment.participant is None:
        return "erased"
    assert design.page is not None
    if design.arms[assignment.arm] in design.page.links:
        same = outcomes.items() <= assignment.outcomes.items()
    else:
        same = all(assignment.answers.get(q.name) == answers.get(q.name) for q in design.page.after)
    same = same and participation.sent_reward(assignment) == reward
    return "saved" if same else "answered_before"


def withdraw(ledger: Ledger, now: float, token: str) -> None:
    """Free their place and mark them. Erasing can't be undone, so it is left to the researcher."""
    who = Who(token, None)
    assignment = participation.require(ledger, who)
    if not _has_withdrawn(assignment):
        participation.mark(ledger, assignment, _with_withdrawal(assignment.exclusion), now)
        participation.release(ledger, who, now)


def mark(ledger: Ledger, now: float, who: Who, reason: str | None) -> None:
    """The researcher's exclusion, or with None inclusion. Neither undoes a withdrawal."""
    assignment = participation.require(ledger, who)
    if _has_withdrawn(assignment):
        if reason is None:
            raise Refusal(
                "consent_withdrawn", "This person withdrew their consent, so can't be included."
            )
        reason = _with_withdrawal(reason)
    participation.mark(ledger, assignment, reason, now)


def matches(given: str, secret: str) -> bool:
    """Whether a visitor gave this secret, in a time that says nothing of it."""
    return bool(secret) and hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _placed(ledger: Ledger, assignment: AssignmentRecord) -> Standing:
    return Standing(
        arm=ledger.design.arms[assignment.arm],
        token=assignment.token,
        participant=assignment.participant,
        answered=participation.sent_reward(assignment) is not None,
        withdrawn=_has_withdrawn(assignment),
    )


def _has_withdrawn(assignment: AssignmentRecord) -> bool:
    return (assignment.exclusion or "").endswith(WITHDREW)


def _with_withdrawal(reason: str | None) -> str:
    other = (reason or "").removesuffix(WITHDREW).removesuffix("; ")
    return (f"{other}; {WITHDREW}" if other else WITHDREW)[-inputs.MAX_REASON_LENGTH :]


def _shut(study: StudyRecord, design: Design) -> Shut | None:
    if lifecycle.wants_people(study, design):
        return None
    certain = study.rewarded if design.reward.on_timeout is None else study.assigned
    return "full" if certain >= design.participants else "closed"


def _opens(study: StudyRecord, secret: str | None) -> bool:
    return study.link_secret is None or matches((secret or "").strip(), study.link_secret)


def _wrong_link() -> Refusal:
    return Refusal(
        "wrong_link",
        "The hosted page was opened without its link's secret, or with one that has been "
        "replaced. Copy the whole link from the Connect tab to where you recruit. If that is a "
        "published study on Prolific, whose link can't be changed, link it on the Prolific tab.",
    )
