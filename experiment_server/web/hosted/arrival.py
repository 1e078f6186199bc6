"""One request to the page: whose it is, where they stand, and the screen that goes with that.

An id from the link stays in the address, since a cookie doesn't survive MTurk's frame. One that
is made up travels in a cookie and in the forms, so that passing the address on gives nothing away.
"""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from fastapi import Request, Response

from experiment_server.api.access import service_of
from experiment_server.refusal import Refusal
from experiment_server.service import Service
from experiment_server.studies.admission import Standing
from experiment_server.web.hosted import cookies
from experiment_server.web.hosted.link import Link, read_link
from experiment_server.web.hosted.screens import VISITOR, Screens
from experiment_server.web.pages import see_other

_FIRST_STEPS = ("start", "decline", "declined", "look")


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
                cookies.keep(self.request, task, "away", standing.token)
            return task
        if standing.screened_out:
            return screens.ending("screened_out")
        if standing.shut:
            return screens.shut(standing.shut)
        return screens.paused() if standing.paused else screens.start()

    async def next_screen(self) -> Response:
        """After a step: a redirect, unless the browser has yet to show that it keeps their id."""
        known = cookies.recall(self.request, "visitor")
        if not cookies.is_visitor(self.participant) or known == self.participant:
            return see_other(self.screens.address)
        standing = await self.service.standing(
            self.name, self.participant, self.screens.link.secret
        )
        return replace(self, standing=standing).screen()


async def arrive(name: str, request: Request, fields: Mapping[str, str]) -> Arrival:
    """Refuses a link that can enrol nobody, before anything is asked of them."""
    service, screens = service_of(request), await screens_of(name, request)
    link = read_link(request.url.query, screens.page.id_parameter)
    if cookies.is_visitor(link.participant):  # a copy of somebody else's address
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
    mark = cookies.recall(request, "screened")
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
        await service.turn_away(name, fault)


def _visitor(request: Request, fields: Mapping[str, str]) -> str:
    """A first screen offers an id, for a browser that has none. Later screens belong to theirs."""
    known, sent = cookies.recall(request, "visitor"), fields.get(VISITOR, "")
    if cookies.is_visitor(sent) and not (known and fields.get("step") in _FIRST_STEPS):
        return sent
    return known or f"visitor-{secrets.token_hex(8)}"
