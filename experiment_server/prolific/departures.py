"""Where a study on Prolific departs from its design. A remedy is one that Prolific still allows."""

import re
from collections.abc import Iterator, Mapping

from analysis.presentation.layout.formats import count
from analysis.records.design import Design
from analysis.records.errors import Notice
from experiment_server.keys import page_path
from experiment_server.prolific import drafting
from experiment_server.prolific.counterpart import SCREEN_OUT, Counterpart
from experiment_server.prolific.gateway import Submission
from experiment_server.studies.records import StudyRecord

_HOURLY_PAY_IN_DOUBT = 100_00
_LOCAL = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(?![\w.-])", re.IGNORECASE)


def departures(
    design: Design, study: StudyRecord, address: str, theirs: Counterpart
) -> Iterator[Notice]:
    """What its settings show. `address` is where participants reach this server."""
    if design.page:
        yield from _of_link(study, address, theirs)
        yield from _of_codes(design, theirs)
    if not 0 < theirs.at_once <= drafting.cap(design):
        yield Notice(
            "prolific_cap",
            f"On Prolific, limit the participants who take part at once to {drafting.cap(design):,}"
            ". With more, people may be kept waiting, or be assigned before there are rewards to "
            "learn from.",
        )
    yield from _of_offer(design, theirs)


def shortage(design: Design, theirs: Counterpart, counted: int, taken: int) -> Iterator[Notice]:
    """`counted` people are in the sample, and `taken` places on Prolific will add nobody more."""
    reachable = counted + max(0, theirs.places - taken)
    if not theirs.places or reachable >= design.participants:
        return
    lost = ""
    if taken > counted:
        lost = (
            f", of which {taken - counted:,} went to people who don't count: they were screened "
            "out, declined, were late or gave no answer"
        )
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


def _of_link(study: StudyRecord, address: str, theirs: Counterpart) -> Iterator[Notice]:
    wanted = drafting.study_url(address + page_path(study.name, study.link_secret))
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
    if unknown := [code for code in drafting.codes(design) if code not in theirs.codes]:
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
    page, code = design.page, drafting.screen_out_code(design)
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
    least = drafting.least_allowed(theirs.minutes) if theirs.minutes else 0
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
