"""What each of the page's forms does. Any of them may be sent again, from any tab, at any time.

Until a participant has a place, their consent and answers travel in the forms and are stored
nowhere. So the screens between the first and the arm have no address that could be passed on.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fastapi import Response

from experiment_server.refusal import Refusal
from experiment_server.studies import admission, participation
from experiment_server.web.hosted import cookies
from experiment_server.web.hosted.arrival import Arrival, count
from experiment_server.web.hosted.screens import AGREED, IMAGE_SEEN, Screens
from experiment_server.web.hosted.sheets import Sheet, read_sheet


async def take_step(arrival: Arrival, fields: Mapping[str, str]) -> Response:
    """The screen that follows a form, or a redirect to it."""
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
    if cookies.is_visitor(arrival.participant) and not cookies.recall(arrival.request, "visitor"):
        cookies.keep(arrival.request, response, "visitor", arrival.participant)
    return response


async def _admit(arrival: Arrival, screens: Screens, sheet: Sheet | None) -> Response:
    """For somebody who has agreed. Without a `sheet`, they have only just done so."""
    service, name, standing = arrival.service, arrival.name, arrival.standing
    participant, questions = arrival.participant, screens.page.before
    # Whoever has failed a check is owed its code, whatever has become of the study meanwhile.
    failed = bool(sheet and not sheet.has_errors and sheet.failure)
    if not failed and (standing.shut or (standing.paused and questions and sheet is None)):
        return arrival.screen()
    check = await service.prolific.check(name, participant, screens.link.prolific_session)
    if check == "refused":
        cause = "participant: the linked study on Prolific has no open submission for this id."
        await service.turn_away(name, Refusal("no_submission", cause))
    if failed:
        mark = await service.screen_out(name, participant)
        return cookies.keep(arrival.request, screens.ending("screened_out"), "screened", mark)
    if questions and (sheet is None or sheet.has_errors):
        return screens.before(sheet)
    sheet = sheet or Sheet([])
    covariates = sheet.variables(screens.design.covariates)
    assign = partial(
        service.assign, name, participant, covariates=covariates, answers=sheet.answers
    )
    place = await assign()
    if place.status == "wait" and await service.prolific.make_room(name, participant):
        place = await assign()
    if place.status == "wait":
        return screens.wait(sheet, place, standing.needs_dropout)
    if place.status == "assigned" and check == "unchecked":
        await service.prolific.mark_unchecked(name, participant)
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
