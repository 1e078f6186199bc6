"""The participant's screens. Templates get the [page] table and one arm's content, no more."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from fastapi.responses import HTMLResponse

from analysis.records.design import Design
from analysis.records.design.page import Page, Question
from experiment_server.studies.admission import Shut
from experiment_server.studies.answers import Answer, wait
from experiment_server.web.hosted import sheets
from experiment_server.web.hosted.images import image_address
from experiment_server.web.hosted.link import Link, onward_address, outside_address
from experiment_server.web.hosted.sheets import Sheet
from experiment_server.web.hosted.words import Words, isolated, paragraphs, phrase
from experiment_server.web.pages import render

Ending = Literal[
    "saved",
    "answered_before",
    "outside_unanswered",
    "outside_partly",
    "erased",
    "declined",
    "withdrawn",
    "screened_out",
]

# The forms' own fields: an id that was made up, the mark of consent, and that the image has loaded.
VISITOR, AGREED, IMAGE_SEEN = "visitor", "agreed", "image_seen"


@dataclass(frozen=True)
class Preview:
    """Screens that record nothing. They run no script and send nobody onward by themselves."""

    notice: str | None = None
    """For a researcher, in English."""
    back: str | None = None
    """An address in the dashboard."""
    hidden: Mapping[str, str] = field(default_factory=dict)
    """Fields for every form."""
    is_strangers: bool = False
    """Whether anybody may see it, who is then told in the page's own words."""


@dataclass(frozen=True)
class Frame:
    """What every screen has. By itself it shows those that need no study."""

    page: Page = field(default_factory=Page)
    link: Link = field(default_factory=Link)
    address: str = ""
    """Where forms are sent, and where the participant's standing is shown."""
    preview: Preview | None = None
    carried: Mapping[str, str] = field(default_factory=dict)
    """Fields for every form, of what must stay out of the address."""

    @property
    def words(self) -> Words:
        return Words.of(self.page)

    def broken(self, cause: str, http_status: int) -> HTMLResponse:
        """`cause` is the name of a word."""
        return self._render("broken", http_status, cause=cause)

    def unavailable(self, fields: Mapping[str, str], http_status: int) -> HTMLResponse:
        """Holds what was sent, so that it can be sent again."""
        kept = {
            name: text
            for name, text in fields.items()
            if sheets.is_answer_field(name) or name in (VISITOR, AGREED, IMAGE_SEEN)
        }
        return self._render("unavailable", http_status, step=fields.get("step"), kept=kept)

    def _render(self, template: str, http_status: int = 200, **values: Any) -> HTMLResponse:
        markdown, direction = self.page.markdown, self.words.direction
        return render(
            f"hosted/{template}.html",
            http_status,
            page=self.page,
            link=self.link,
            address=self.address,
            preview=self.preview,
            carried=self.preview.hidden if self.preview else self.carried,
            words=self.words,
            paragraphs=partial(paragraphs, markdown=markdown, page=direction),
            phrase=partial(phrase, markdown=markdown, page=direction),
            isolated=partial(isolated, around=direction),
            **values,
        )


@dataclass(frozen=True, kw_only=True)
class Screens(Frame):
    """One study's screens, for one visitor."""

    design: Design

    @property
    def after(self) -> list[Question]:
        return sheets.questions_after(self.design, self.page)

    @property
    def is_one_question(self) -> bool:
        return not (self.page.questions or self.page.links)

    @property
    def can_decline(self) -> bool:
        page = self.page
        offered = page.decline_code or page.decline_redirect or not self.is_one_question
        return bool(page.consent and offered)

    def start(self) -> HTMLResponse:
        welcome = "welcome" if self.is_one_question else "welcome_survey"
        return self._render("start", welcome=welcome, can_decline=self.can_decline)

    def before(self, sheet: Sheet | None = None) -> HTMLResponse:
        """The questions before assignment, blank or as they were sent."""
        sheet = sheet or sheets.blank_sheet(self.page.before)
        return self._questions(sheet, step="enter", button="continue", content=None)

    def wait(self, sheet: Sheet, place: Answer, needs_dropout: bool = False) -> HTMLResponse:
        """For somebody who has agreed and answered, and was told to wait."""
        seconds, waiting = place.expected_wait, self.words("wait")
        if place.reason == "paused":
            lines = [self.words("paused")]
        elif needs_dropout:
            lines = [self.words("wait_dropout")]
        elif seconds is None:
            lines = [waiting, self.words("wait_unknown")]
        elif seconds <= 60:
            lines = [waiting, self.words("wait_short")]
        else:
            lines = [waiting, self.words("wait_minutes", minutes=max(2, round(seconds / 60)))]
        return self._render(
            "wait", 202, kept=sheet.typed, retry_after=place.retry_after, lines=lines
        )

    def paused(self) -> HTMLResponse:
        """In place of the first screen, so that nobody agrees or answers in vain."""
        return self._render("paused", retry_after=wait("paused").retry_after)

    def left(self, sheet: Sheet) -> HTMLResponse:
        """For somebody who stopped waiting."""
        return self._render("left", kept=sheet.typed)

    def shut(self, cause: Shut) -> HTMLResponse:
        """For somebody who will never get a place."""
        title = "thanks" if cause == "erased" else f"{cause}_title"
        return self._render("shut", title=title, cause=cause)

    def lost(self) -> HTMLResponse:
        """For somebody back from an outside survey, of whom nothing says who they are."""
        return self._render("lost", 422)

    def has_image(self, arm: str) -> bool:
        return bool(self.design.content.get(arm, {}).get("image"))

    def task(
        self, arm: str, token: str, sheet: Sheet | None = None, *, image_seen: bool | None = None
    ) -> HTMLResponse:
        """The arm's content, with the questions or with the link to its outside survey.

        `image_seen` is what the form said of the arm's image, if it has one and was sent.
        """
        given = self.design.content.get(arm, {})
        content = {
            "text": given.get("text", ""),
            "image": image_address(given.get("image", "")),
            "image_alt": given.get("image_alt", ""),
        }
        if arm in self.page.links:
            survey = outside_address(self.page.links[arm], self.link.participant or "", token)
            return self._render("outside", content=content, survey=survey)
        sheet = sheet or sheets.blank_sheet(self.after)
        button = "send" if len(sheet.entries) == 1 else "send_several"
        return self._questions(sheet, image_seen, step="answer", button=button, content=content)

    def ending(
        self, kind: Ending, http_status: int = 200, *, finished: bool | None = None
    ) -> HTMLResponse:
        """A last screen, with the code and the redirect that go with it.

        Only `withdrawn` needs to be told whether they had `finished`, and so keep their code.
        """
        page = self.page
        if finished is None:
            finished = kind not in ("declined", "withdrawn", "screened_out")
        if finished:
            code, redirect = page.completion_code, page.redirect
        elif kind == "screened_out":
            code, redirect = page.screened_out_code, page.screened_out_redirect
        else:
            code, redirect = page.decline_code, page.decline_redirect
        redirect = onward_address(redirect, self.link.participant)
        return self._render(
            "ending", http_status, kind=kind, finished=finished, code=code, redirect=redirect
        )

    def _questions(
        self, sheet: Sheet, image_seen: bool | None = None, **values: Any
    ) -> HTMLResponse:
        status = 422 if sheet.has_errors or image_seen is False else 200
        binary = self.design.reward.kind == "binary"
        return self._render(
            "questions", status, sheet=sheet, binary=binary, image_seen=image_seen, **values
        )
