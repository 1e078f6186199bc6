"""A study's participants beside its submissions on Prolific. It is made on request, never kept."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from analysis.records.design import Design
from experiment_server.prolific import drafting
from experiment_server.prolific.counterpart import Counterpart
from experiment_server.prolific.gateway import Submission
from experiment_server.studies.participation import sent_reward
from experiment_server.studies.records import AssignmentRecord, AssignmentStatus

Group = Literal["look", "ready", "other"]
GROUPS: tuple[Group, ...] = ("look", "ready", "other")
"""Those who need a look, those who await approval with nothing amiss, and everybody else."""

_ENDINGS = {
    "SCREENED_OUT": "Screened out, and holds a place on Prolific.",
    "NO_CONSENT": "Declined to take part, and holds a place until they return the study.",
}
_NO_ASSIGNMENT = "Finished on Prolific, but was never given an arm here, or has been forgotten."


@dataclass(frozen=True)
class ComparedPerson:
    """Somebody as each side knows them; None where it doesn't."""

    participant: str
    status: AssignmentStatus | None
    prolific_status: str | None = None
    code: str | None = None
    group: Group = "other"
    notes: tuple[str, ...] = ()
    """Why they need a look."""


@dataclass(frozen=True)
class Comparison:
    """`people` is everybody, in the order of `GROUPS`. The other lists are parts of it."""

    submissions: int
    people: tuple[ComparedPerson, ...]
    returned_after_answering: tuple[ComparedPerson, ...]
    finished_without_answering: tuple[ComparedPerson, ...]
    only_on_prolific: tuple[ComparedPerson, ...]
    only_in_armwise: tuple[ComparedPerson, ...]


def compare(
    design: Design,
    study: Counterpart,
    assignments: Iterable[AssignmentRecord],
    submissions: Mapping[str, Submission],
) -> Comparison:
    """A forgotten participant has no id here, and so appears on Prolific's side only."""
    ours = {row.participant: row for row in assignments if row.participant is not None}
    # What the page gave out is right, whatever Prolific was told to expect.
    kinds = {code: str(entry.get("code_type")) for code, entry in study.codes.items()}
    if "COMPLETED" in (given := drafting.codes(design)).values():
        kinds = given
    people, returned, unanswered = [], [], []
    for participant in {**ours, **submissions}:
        row, theirs = ours.get(participant), submissions.get(participant)
        notes = tuple(_notes(design, kinds, row, theirs))
        is_due = theirs and theirs.status == "AWAITING REVIEW"
        person = ComparedPerson(
            participant,
            row.status if row else None,
            theirs.status if theirs else None,
            theirs.code if theirs else None,
            "look" if notes else "ready" if is_due else "other",
            notes,
        )
        people.append(person)
        if row and theirs:
            answered = sent_reward(row) is not None
            if answered and theirs.has_left:
                returned.append(person)
            elif theirs.has_finished and not answered:
                unanswered.append(person)
    return Comparison(
        len(submissions),
        tuple(sorted(people, key=lambda person: GROUPS.index(person.group))),
        tuple(returned),
        tuple(unanswered),
        only_on_prolific=tuple(person for person in people if person.status is None),
        only_in_armwise=tuple(person for person in people if person.prolific_status is None),
    )


def tally(
    design: Design, assignments: Iterable[AssignmentRecord], submissions: Mapping[str, Submission]
) -> tuple[int, int]:
    """How many are in the sample, and how many of Prolific's places will add nobody more to it."""
    counted, taken = 0, {each.participant for each in submissions.values() if each.has_finished}
    for row in assignments:
        # Under reward.on_timeout everybody who is assigned gives a reward.
        counts = row.status == "rewarded" or design.reward.on_timeout is not None
        counted += counts
        theirs = submissions.get(row.participant or "")
        if theirs and not theirs.is_void and (counts or row.status == "late"):
            taken.add(theirs.participant)
    return counted, len(taken)


def _notes(
    design: Design,
    kinds: Mapping[str, str],
    row: AssignmentRecord | None,
    theirs: Submission | None,
) -> Iterator[str]:
    if theirs is None:
        yield "Prolific lists no submission of theirs in this study, and so can't pay them."
        return
    answered = row is not None and sent_reward(row) is not None
    stays = " Their answer is still in your data." * (answered and not (row and row.exclusion))
    if theirs.status == "REJECTED":
        yield f"Rejected on Prolific.{stays}"
    elif theirs.has_left and answered:
        how = "returned the study" if theirs.status == "RETURNED" else "timed out on Prolific"
        yield f"Answered, then {how}, and won't be paid.{stays}"
    elif theirs.status == "SCREENED OUT" and answered:
        yield f"Answered, yet was paid as screened out.{stays}"
    elif not (theirs.has_finished or theirs.is_void or theirs.is_under_way):
        yield "Prolific gives a status that Armwise doesn't know."
    kind = kinds.get(theirs.code or "", "")
    if row is None:
        if theirs.has_finished:
            yield _ENDINGS.get(kind, _NO_ASSIGNMENT)
        return
    if theirs.has_finished:
        # Where a survey sends successes only, silence is an answer too.
        if not answered and (design.page or design.reward.on_timeout is None):
            yield "Finished on Prolific, with no answer here."
        if "COMPLETED" in kinds.values() and kind != "COMPLETED":
            yield "Did not hand in the code for finishing."
    if row.status == "late" or row.late_reward is not None:
        yield "Answered after their time ran out, so the answer doesn't count."
    if row.exclusion:
        yield f"Excluded: {row.exclusion.rstrip('.')}."
