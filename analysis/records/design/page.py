"""The [page] table: the participant page that the server hosts."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from analysis.records.design.keys import Address, Document, Label, Paragraph, Section, key
from analysis.records.design.page import Question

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

    title: Label | None = key("Title", None)
    consent: Document | None = key("Consent text", None)
    """Optional. With a consent text, people can agree or decline."""
    # The short way to ask for the reward: one question, on the reward's own scale.
    question: Paragraph | None = key("Main question", None)
    """Answered on the main outcome’s own scale. Clear it to use the questions below instead."""
    low_label: Label | None = key("Words at its low end", None)
    high_label: Label | None = key("Words at its high end", None)
    completion_code: Label | None = key("Code for finishing", None)
    """Shown once the answers are saved."""
    redirect: Address | None = key("Address after finishing", None, blank="https://")
    """Where people go next, such as Prolific’s completion link. {participant} in it becomes their
    id."""
    decline_code: Label | None = key("Code for declining", None)
    decline_redirect: Address | None = key("Address after declining", None, blank="https://")
    screened_out_code: Label | None = key("Code for being screened out", None)
    screened_out_redirect: Address | None = key(
        "Address after being screened out", None, blank="https://"
    )
    id_parameter: Annotated[str, AfterValidator(_parameter)] | None = key(
        "Name of the id in the link", None
    )
    """For Sona and other pools: id, if your link ends in id=123. A link without it then doesn’t
    work."""
    # Only whether the study starts with one: the secret is no part of the design.
    link_secret: bool = key("Put a secret in the link", False)
    """Only those who have the whole link can take part, and you can replace it if it leaks."""
    markdown: bool = key("Format texts with Markdown", False)
    """In every text, **bold**, *italics*, lists and [links](https://example.org) then work."""
    language: Annotated[str, AfterValidator(_language)] = key("Language", "en")
    """Of the buttons and messages. All but English are model-translated."""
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
