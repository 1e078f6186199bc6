"""A participant's call as it arrives: check the key, clean the fields, count what is refused."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from experiment_server import keys
from experiment_server.refusal import Refusal
from experiment_server.studies import answers, inputs, participation
from experiment_server.studies.answers import Answer
from experiment_server.studies.participation import Response
from experiment_server.studies.records import Ledger, StudyRecord

_SECONDS_TO_KEEP_A_REFUSAL = 3600.0


@dataclass(frozen=True, slots=True)
class Call:
    """The fields as the caller sent them."""

    key: str | None = field(default=None, repr=False)
    """None if the caller is trusted already."""
    participant: object = None
    assignment: object = None
    reward: object = None
    preview: object = None
    values: object = None
    """The object of covariates or of outcomes."""
    fields: inputs.Fields = ()
    """The other fields, among which may be more of them."""
    answers: Mapping[str, object] | None = None
    """To the hosted page's questions before assignment."""


def assign(ledger: Ledger, call: Call, now: float) -> Answer:
    """A preview's arm is drawn evenly, so that previews say nothing of the probabilities."""
    design = ledger.design
    if _admit(ledger.study, call, now):
        inputs.covariates(design, call.values, call.fields)
        return answers.preview(design, secrets.choice(design.arms))
    with _counted(ledger.study, now):
        participant = inputs.participant_id(call.participant)
        covariates = inputs.covariates(design, call.values, call.fields)
        given = inputs.raw_answers(call.answers)
        return participation.assign(ledger, participant, now, covariates, given)


def reward(ledger: Ledger, call: Call, now: float) -> str:
    """A preview's reward is checked, so that trying a survey out finds its faults, and dropped."""
    if _admit(ledger.study, call, now):
        _response(ledger, call, None)
        return answers.PREVIEW
    with _counted(ledger.study, now):
        who = inputs.who(call.assignment, call.participant)
        return participation.reward(ledger, who, _response(ledger, call, who), now)


def release(ledger: Ledger, call: Call, now: float) -> str:
    """The assignment's status afterwards."""
    if _admit(ledger.study, call, now):
        return answers.PREVIEW
    with _counted(ledger.study, now):
        return participation.release(ledger, inputs.who(call.assignment, call.participant), now)


def count_refusal(ledger: Ledger, now: float, refusal: Refusal, key: str | None = None) -> None:
    """Count the refusal of a call that never reached the rules, once its key has been checked."""
    _admit(ledger.study, Call(key), now)
    with suppress(Refusal), _counted(ledger.study, now):
        raise refusal


def _response(ledger: Ledger, call: Call, who: inputs.Who | None) -> Response:
    outcomes = inputs.outcomes(ledger.design, call.values, call.fields)
    follow_up = outcomes and (
        call.reward is None or (call.reward == "" and not _awaits_reward(ledger, who))
    )
    value = None if follow_up else inputs.reward_value(call.reward, ledger.design)
    return Response(value, outcomes)


def _awaits_reward(ledger: Ledger, who: inputs.Who | None) -> bool:
    """If so, an empty reward is a fault of the survey, which its outcomes must not hide."""
    if ledger.design.reward.on_timeout is not None:
        return False
    return who is None or participation.require(ledger, who).status == "pending"


def _admit(study: StudyRecord, call: Call, now: float) -> bool:
    """Check the key, and say whether the call is a preview."""
    with _counted(study, now):
        if call.key is not None and not keys.opens(call.key, study.key_hash):
            raise Refusal(
                "wrong_key",
                "This is not the key of this study. Use the key given when it was created, "
                "or the newer one if it was rotated.",
            )
        by_token = isinstance(call.assignment, str) and call.assignment.strip() == answers.PREVIEW
        return inputs.is_preview(call.preview) or by_token


@contextmanager
def _counted(study: StudyRecord, now: float) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        last, code = study.refusals, refusal.code
        last.counts[code] = last.counts.get(code, 0) + 1
        # Anybody can send a wrong key, which must not hide what went wrong in the survey.
        is_recent = now - (last.at or 0.0) < _SECONDS_TO_KEEP_A_REFUSAL
        if code != "wrong_key" or last.code == "wrong_key" or not is_recent:
            last.code, last.message, last.at = code, str(refusal), now
        raise
