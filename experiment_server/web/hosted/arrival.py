"""One request to the page: whose it is, where they stand, and what their form does.

An id from the link stays in the address, since a cookie doesn't survive MTurk's frame. One that
is made up travels in a cookie and in the forms, so that passing the address on gives nothing away.
Until a participant has a place, their consent and answers travel in the forms and are stored
nowhere. So the screens between the first and the arm have no address that could be passed on.
"""

import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from fastapi import Request, Response

from experiment_server.api.access import service_of
from experiment_server.refusal import Refusal
from experiment_server.service import Service
from experiment_server.studies import admission, participation
from experiment_server.studies.admission import Standing
from experiment_server.studies.calls import Call
from experiment_server.web.hosted.link import Link, read_link
from experiment_server.web.hosted.screens import AGREED, IMAGE_SEEN, VISITOR, Screens
from experiment_server.web.hosted.sheets import Sheet, read_sheet
from experiment_server.web.pages import see_other, set_cookie

_FIRST_STEPS = ("start", "decline", "declined", "look")
Cookie = Literal["visitor", "away", "screened"]
"""What a browser keeps for one study, so that no address has to hold it: an id that was made up,
the token taken to an outside survey, and the mark of a failed check."""

SHARED = ".shared"
"""Follows that token once the browser has taken more than one person there."""

_SHAPES: dict[Cookie, str] = {
    "visitor": "visitor-[0-9a-f]{16}",
    "away": f"as_[0-9a-f]+({re.escape(SHARED)})?",
    "screened": "[0-9a-f]+",
}
_COOKIE_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True)
class Arrival:
    """A participant at the page."""

    request: Request
    screens: Screens
    standing: Standing

    @property
    def service(self) -> Service:
        return service_of(self.request)

    @property
    def name(self) -> str:
        return self.screens.design.name

    @property
    def participant(self) -> str:
        return self.screens.link.participant or ""

    def screen(self) -> Response:
        """What their standing alone calls for."""
        screens, standing = self.screens, self.standing
        if standing.withdrawn:
            return screens.ending("withdrawn", finished=standing.answered)
        if standing.answered:
            return screens.ending("saved")
        if standing.arm is not None:
            task = screens.task(standing.arm, standing.token)
            if standing.arm in screens.page.links:  # in case the survey loses the token
                shared = recall_cookie(self.request, "away") not in ("", standing.token)
                keep_cookie(self.request, task, "away", standing.token + SHARED * shared)
            return task
        if standing.screened_out:
            return screens.ending("screened_out")
        if standing.shut:
            return screens.shut(standing.shut)
        return screens.paused() if standing.paused else screens.start()

    async def next_screen(self) -> Response:
        """After a step: a redirect, unless the browser has yet to show that it keeps their id."""
        known = recall_cookie(self.request, "visitor")
        if not is_visitor(self.participant) or known == self.participant:
            return see_other(self.screens.address)
        standing = await self.service.standing(
            self.name, self.participant, self.screens.link.secret
        )
        return replace(self, standing=standing).screen()


async def arrive(name: str, request: Request, fields: Mapping[str, str]) -> Arrival:
    """Refuses a link that can enrol nobody, before anything is asked of them."""
    service, screens = service_of(request), await screens_of(name, request)
    link = read_link(request.url.query, screens.page.id_parameter)
    if is_visitor(link.participant):  # a copy of somebody else's address
        if fields.get("step") == "answer":  # or their own, on a page from an earlier release
            fields = {VISITOR: link.participant or "", **fields}
        link = replace(link, participant=None)
    from_platform = link.participant is not None
    screens = replace(screens, link=link, address=link.path(name))
    if not from_platform and not screens.page.id_parameter:
        visitor = _visitor(request, fields)
        link = replace(link, participant=visitor)
        screens = replace(screens, link=link, carried={VISITOR: visitor})
    request.state.screens = screens
    # A preview is nobody, or any id that has a place would open it without the secret.
    participant = None if link.pretends else link.participant
    mark = recall_cookie(request, "screened")
    standing = await service.standing(name, participant, link.secret, mark)
    if refusal := standing.refusal:
        wrong_link = refusal.code == "wrong_link"
        if wrong_link or not link.pretends:
            if from_platform or not wrong_link:  # so the researcher should know
                await count(service, name, refusal)
            raise refusal
    return Arrival(request, screens, standing)


async def screens_of(name: str, request: Request) -> Screens:
    """The study's screens, for nobody in particular."""
    design = await service_of(request).design(name)
    if design.page is None:
        raise Refusal("not_found", f"The study {name} has no hosted page.")
    screens = Screens(design.page, Link(), Link().path(name), design=design)
    request.state.screens = screens  # so that a refusal is in the study's language
    return screens


async def count(service: Service, name: str, fault: Refusal) -> None:
    """Show the researcher a fault among the study's refused calls."""
    with suppress(Refusal):
        await service.count_refusal(name, fault)


async def take_step(arrival: Arrival, fields: Mapping[str, str]) -> Response:
    """The screen that follows a form, which may be sent again, from any tab, at any time."""
    step, standing = fields.get("step"), arrival.standing
    # "declined" only asks to see that screen again, and so withdraws nobody.
    declines = step == "decline" or (step == "declined" and standing.arm is None)
    if declines and arrival.screens.can_decline:
        return await _decline(arrival)
    if standing.arm is None:
        return await _newcomer(arrival, fields)
    if step == "answer" and standing.arm not in arrival.screens.page.links:
        return await _answer(arrival, standing.arm, fields)
    if step == "no_image" and arrival.screens.has_image(standing.arm):
        cause = (
            f"The image of the arm {standing.arm} didn't load in a participant's browser, and "
            "nobody can answer without it. Check it in the arm's preview."
        )
        await count(arrival.service, arrival.name, Refusal("image_not_loaded", cause))
    return await arrival.next_screen()


def is_visitor(participant: str | None) -> bool:
    """Whether this is an id that the page made up."""
    return re.fullmatch(_SHAPES["visitor"], participant or "") is not None


def recall_cookie(request: Request, cookie: Cookie) -> str:
    """The cookie's value; empty if it has none that the page could have set."""
    value = request.cookies.get(f"armwise_{cookie}", "")
    return value if re.fullmatch(_SHAPES[cookie], value) else ""


def keep_cookie(request: Request, response: Response, cookie: Cookie, value: str) -> Response:
    """The response, with the cookie set for this study's pages alone."""
    path = f"/p/{request.path_params['name']}"
    return set_cookie(request, response, f"armwise_{cookie}", value, _COOKIE_SECONDS, path=path)


def _visitor(request: Request, fields: Mapping[str, str]) -> str:
    """A first screen offers an id, for a browser that has none. Later screens belong to theirs."""
    known, sent = recall_cookie(request, "visitor"), fields.get(VISITOR, "")
    if is_visitor(sent) and not (known and fields.get("step") in _FIRST_STEPS):
        return sent
    return known or f"visitor-{secrets.token_hex(8)}"


async def _decline(arrival: Arrival) -> Response:
    standing = arrival.standing
    if standing.arm is not None:  # they had agreed in another tab
        await arrival.service.withdraw(arrival.name, standing.token)
        return await arrival.next_screen()
    if standing.screened_out or standing.shut == "erased":  # of whom something has been saved
        return arrival.screen()
    return arrival.screens.ending("declined")


async def _newcomer(arrival: Arrival, fields: Mapping[str, str]) -> Response:
    step, standing, screens = fields.get("step"), arrival.standing, arrival.screens
    agreed = step == "start" or admission.matches(fields.get(AGREED, ""), standing.consent_mark)
    if step == "look" and standing.paused:
        return arrival.screen()
    if step not in ("start", "enter", "leave") or not (agreed and standing.consent_mark):
        return await arrival.next_screen()
    screens = replace(screens, carried={**screens.carried, AGREED: standing.consent_mark})
    sheet = read_sheet(screens.page.before, fields, screens.words)
    if step == "leave":
        return screens.left(sheet)
    response = await _admit(arrival, screens, None if step == "start" else sheet)
    if is_visitor(arrival.participant) and not recall_cookie(arrival.request, "visitor"):
        keep_cookie(arrival.request, response, "visitor", arrival.participant)
    return response


async def _admit(arrival: Arrival, screens: Screens, sheet: Sheet | None) -> Response:
    """For somebody who has agreed. Without a `sheet`, they have only just done so."""
    service, name, standing = arrival.service, arrival.name, arrival.standing
    participant, questions = arrival.participant, screens.page.before
    # Whoever has failed a check is owed its code, whatever has become of the study meanwhile.
    failed = bool(sheet and not sheet.has_errors and sheet.failure)
    if not failed and (standing.shut or (standing.paused and questions and sheet is None)):
        return arrival.screen()
    check = await service.prolific.watcher.check(name, participant, screens.link.prolific_session)
    if check == "refused":
        cause = "participant: the linked study on Prolific has no open submission for this id."
        await service.count_refusal(name, refusal := Refusal("no_submission", cause))
        raise refusal
    if failed:
        mark = await service.screen_out(name, participant)
        return keep_cookie(arrival.request, screens.ending("screened_out"), "screened", mark)
    if questions and (sheet is None or sheet.has_errors):
        return screens.before(sheet)
    sheet = sheet or Sheet([])
    covariates = sheet.variables(screens.design.covariates)
    call = Call(participant=participant, values=covariates, answers=sheet.answers)
    place = await service.assign(name, call)
    if place.status == "wait" and await service.prolific.watcher.make_room(name, participant):
        place = await service.assign(name, call)
    if place.status == "wait":
        return screens.wait(sheet, place, standing.needs_dropout)
    if place.status == "assigned" and check == "unchecked":
        await service.prolific.watcher.mark_unchecked(name, participant)
    return await arrival.next_screen()


async def _answer(arrival: Arrival, arm: str, fields: Mapping[str, str]) -> Response:
    screens, standing = arrival.screens, arrival.standing
    if standing.withdrawn:
        return arrival.screen()
    sheet = read_sheet(screens.after, fields, screens.words)
    image_seen = bool(fields.get(IMAGE_SEEN)) if screens.has_image(arm) else None
    if sheet.has_errors or image_seen is False:
        if standing.answered:
            return screens.ending("answered_before")
        return screens.task(arm, standing.token, sheet, image_seen=image_seen)
    outcomes = sheet.variables(screens.design.outcomes)
    sent = participation.Response(sheet.reward, outcomes, sheet.answers, sheet.failure)
    if await arrival.service.hand_in(arrival.name, standing.token, sent) == "answered_before":
        return screens.ending("answered_before")
    return await arrival.next_screen()
