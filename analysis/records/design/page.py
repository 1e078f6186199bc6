"""The [page] table: the participant page that the server hosts."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from analysis.records.design.questions import Question
from analysis.records.design.section import Section
from analysis.records.design.wording import Address, Document, Label, Paragraph

MAX_QUESTIONS = 100  # before assignment, and as many after

WORDS = (
    *("title", "welcome", "welcome_survey", "start", "agree", "agree_note", "decline"),
    *("hit_preview", "hit_submit", "preview", "continue", "send", "send_several", "yes", "no"),
    *("optional", "number_between", "number_from", "number_up_to", "mend", "choose", "type"),
    *("type_number", "out_of_range", "shorten", "outside", "outside_open", "outside_return"),
    *("outside_unanswered", "outside_partly", "outside_lost"),
    *("image_loading", "image_failed", "image_seen", "image_unconfirmed"),
    *("paused_title", "paused", "wait_dropout"),
    *("wait_title", "wait", "wait_short", "wait_minutes", "wait_unknown", "wait_no_script"),
    *("retry", "leave", "offline", "unavailable", "thanks", "saved", "code", "close"),
    *("close_after_code", "declined", "screened_out", "left", "return_task", "full_title", "full"),
    *("answered_before", "withdrawn", "erased", "closed_title", "closed"),
    *("broken_title", "no_study", "no_page", "bad_id", "bad_link", "not_admitted", "reopen"),
)
"""The fixed words of the screens, each of which [page.words] can replace."""

_TAKEN_PARAMETERS = ("s", "back", "sessionid", "assignmentid", "turksubmitto")


def _language(tag: str) -> str:
    if not re.fullmatch("[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8}){0,3}", tag):
        raise ValueError('must be a language\'s code, such as "de" or "pt-BR".')
    return tag


def _parameter(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]{0,39}", name):
        raise ValueError(
            'must be the name alone, such as "id" for a link that ends in id=123: up to 40 '
            "letters, digits, '_', '.' or '-', starting with a letter."
        )
    if re.sub("[^a-z0-9]", "", name.lower()) in _TAKEN_PARAMETERS:
        raise ValueError(f'the link uses {name} for something else. Choose another, such as "id".')
    return name


class Page(Section):
    """A design that has this table gets a hosted participant page."""

    title: Label | None = None
    consent: Document | None = None
    question: Paragraph | None = None
    """The short way to ask for the reward: one question, on the reward's own scale."""
    low_label: Label | None = None
    high_label: Label | None = None
    completion_code: Label | None = None
    redirect: Address | None = None
    decline_code: Label | None = None
    decline_redirect: Address | None = None
    screened_out_code: Label | None = None
    screened_out_redirect: Address | None = None
    id_parameter: Annotated[str, AfterValidator(_parameter)] | None = None
    """The link's parameter that holds the participant's id. With it, a link needs an id."""
    link_secret: bool = False
    """Whether the study starts with a secret in its link. The secret is no part of the design."""
    markdown: bool = False
    language: Annotated[str, AfterValidator(_language)] = "en"
    words: dict[str, Paragraph] = Field(default_factory=dict)
    links: dict[str, Address] = Field(default_factory=dict)
    """The arms that are outside surveys, and their addresses."""
    before: list[Question] = Field(default_factory=list, max_length=MAX_QUESTIONS)
    after: list[Question] = Field(default_factory=list, max_length=MAX_QUESTIONS)

    @property
    def questions(self) -> list[Question]:
        """Those whose raw answers are kept, in the order asked."""
        return [*self.before, *self.after]

    @property
    def question_names(self) -> list[str]:
        return [question.name for question in self.questions]

    @property
    def reward_items(self) -> list[Question]:
        """The questions whose mean is the reward."""
        return [question for question in self.after if question.reward]
