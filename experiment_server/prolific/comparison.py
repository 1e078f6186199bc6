"""A study beside its counterpart on Prolific: its people, and the settings that don't suit it.

The comparison is made on request and never kept. A remedy is one that Prolific still allows.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from analysis.presentation.layout.formats import count
from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.keys import page_path
from experiment_server.prolific import drafts
from experiment_server.prolific.counterpart import SCREEN_OUT, Counterpart
from experiment_server.prolific.gateway import Submission
from experiment_server.studies.participation import sent_reward
from experiment_server.studies.records import AssignmentRecord, AssignmentStatus, StudyRecord

Group = Literal["look", "ready", "other"]
GROUPS: tuple[Group, ...] = ("look", "ready", "other")
"""Those who need a look, those who await approval with nothing amiss, and everybody else."""

_ENDINGS = {
    "SCREENED_OUT": "Screened out, and holds a place on Prolific.",
    "NO_CONSENT": "Declined to take part, and holds a place until they return the study.",
}
_NO_ASSIGNMENT = "Finished on Prolific, but was never given an arm here, or has been forgotten."
_HOURLY_PAY_IN_DOUBT = 100_00
_LOCAL = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(?![\w.-])", re.IGNORECASE)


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
    if "COMPLETED" in (given := drafts.codes(design)).values():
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


def departures(
    design: Design, study: StudyRecord, address: str, theirs: Counterpart
) -> Iterator[Notice]:
    """What its settings show. `address` is where participants reach this server."""
    if design.page:
        yield from _of_link(study, address, theirs)
        yield from _of_codes(design, theirs)
    if not 0 < theirs.at_once <= drafts.cap(design):
        yield Notice(
            "prolific_cap",
            f"On Prolific, limit the participants who take part at once to {drafts.cap(design):,}"
            ". With more, people may be kept waiting, or be assigned before there are rewards to "
            "learn from.",
        )
    yield from _of_offer(design, theirs)


def shortage(design: Design, theirs: Counterpart, counted: int, taken: int) -> Iterator[Notice]:
    """`counted` people are in the sample, and `taken` places on Prolific will add nobody more."""
    reachable = counted + max(0, theirs.places - taken)
    if not theirs.places or reachable >= design.participants:
        return
    lost = (
        ", of which some went to people who don't count: they were screened out, declined, were "
        "late or gave no answer"
    ) * (taken > counted)
    yield Notice(
        "prolific_places",
        f"The study will end short. The design needs {design.participants:,} participants, and the "
        f"study on Prolific has {count(theirs.places, 'place')}{lost}. Add "
        f"{count(design.participants - reachable, 'place')} there.",
    )


def spent_slots(theirs: Counterpart, submissions: Mapping[str, Submission]) -> Iterator[Notice]:
    """Prolific pauses a study by itself once it has paid as many screen-outs as it may."""
    paid = sum(each.status == "SCREENED OUT" for each in submissions.values())
    if theirs.state == "PAUSED" and theirs.screen_out and paid >= theirs.screen_out.slots:
        yield Notice(
            "prolific_slots",
            f"Prolific has paused the study, having paid all the {theirs.screen_out.slots:,} "
            "screen-outs that you allowed. Nobody new comes until you see to that there.",
        )


def locks_out(study: StudyRecord, theirs: Counterpart) -> bool:
    """Whether Prolific's link leads to the page with a secret that the page could take again."""
    is_stale = study.link_secret not in (None, theirs.secret)
    is_secret = re.fullmatch(r"[\w-]{0,100}", theirs.secret or "", re.ASCII) is not None
    return not theirs.is_draft and theirs.leads_to(study.name) and is_stale and is_secret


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


def _of_link(study: StudyRecord, address: str, theirs: Counterpart) -> Iterator[Notice]:
    wanted = drafts.study_url(address + page_path(study.name, study.link_secret))
    if _LOCAL.match(address if theirs.is_draft else theirs.url):
        remedy = (
            "Before you publish, run Armwise at a public address, set ARMWISE_PUBLIC_URL to it, "
            "and change the draft so that it gets the new link."
            if theirs.is_draft
            else "A published link can't be changed, so stop the study on Prolific."
        )
        yield Notice("prolific_local", f"Only this computer can open the study's link. {remedy}")
    if locked_out := locks_out(study, theirs):
        yield Notice(
            "prolific_locked_out",
            "Everybody whom Prolific sends is turned away: its link lacks this study's present "
            "secret, and a published link can't be changed. Link the two studies again, and "
            "Armwise goes back to the link that Prolific has.",
        )
    page, _, query = theirs.url.partition("?")
    opens = locked_out or study.link_secret in (None, theirs.secret)
    if page == wanted.partition("?")[0] and "{{%PROLIFIC_PID%}}" in query and opens:
        return
    remedy = (
        "Change its URL to"
        if theirs.is_draft
        else "A published link can't be changed. If people don't get in, stop that study, "
        "duplicate it there, and link the duplicate, with the URL"
    )
    yield Notice(
        "prolific_link",
        "The study on Prolific does not send people to this study's present link with their id. "
        f"{remedy} `{wanted}`",
    )


def _of_codes(design: Design, theirs: Counterpart) -> Iterator[Notice]:
    if unknown := [code for code in drafts.codes(design) if code not in theirs.codes]:
        remedy = (
            "Add them there before you publish."
            if theirs.is_draft
            else "A published study's codes can't be changed, so Prolific will call these wrong. "
            "Reject nobody for that: Armwise checks each code against the page's."
        )
        yield Notice(
            "prolific_codes",
            "The hosted page gives out completion codes that the study on Prolific doesn't have: "
            f"{', '.join(unknown)}. {remedy}",
        )
    page, code = design.page, drafts.screen_out_code(design)
    # Without a code, those who are screened out are asked to return the study, which frees a place.
    hands_in = page and (page.screened_out_code or code)
    screens = page and any(question.is_check for question in page.before)
    if screens and hands_in and not (code and theirs.does(code, SCREEN_OUT, "REQUEST_RETURN")):
        remedy = "Add a place there for each of them; Armwise says how many as they come."
        if theirs.is_draft and code:
            remedy = (
                "Give the draft a screen-out payment before you publish, and Prolific frees their "
                "places. Otherwise you will have to add places."
            )
        yield Notice(
            "prolific_screening",
            "Everybody who is screened out keeps a place on Prolific, which can leave the study "
            f"short. {remedy}",
        )


def _of_offer(design: Design, theirs: Counterpart) -> Iterator[Notice]:
    if theirs.minutes and (hourly := theirs.payment * 60 / theirs.minutes) > _HOURLY_PAY_IN_DOUBT:
        remedy = "change it before you publish" if theirs.is_draft else "stop the study on Prolific"
        yield Notice(
            "prolific_payment",
            f"The payment comes to {hourly / 100:,.0f} pounds or dollars an hour. If you meant "
            f"pence or cents, {remedy}.",
        )
    least = drafts.least_allowed(theirs.minutes) if theirs.minutes else 0
    allowed, held = max(theirs.minutes_allowed, least), (design.reward_timeout or 0) / 60
    if not 0 < held < allowed:
        return
    if not theirs.is_draft:
        remedy = "Neither limit can be changed now, so add a place for each late answer."
    elif least <= held:
        remedy = f"Lower the maximum time on Prolific to {count(int(held), 'minute')}."
    else:
        remedy = "Before you publish, copy this study to one with a longer reward_timeout."
    yield Notice(
        "prolific_timeout",
        f"Prolific gives people {'' if theirs.minutes_allowed else 'at least '}{allowed:,} "
        f"minutes, and the design holds a place for {held:,.4g}. Whoever takes longer is paid, "
        f"but their answer doesn't count. {remedy}",
    )
