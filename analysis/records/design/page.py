"""The [page] table: the participant page that the server hosts, and its questions."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from analysis.records.design import limits
from analysis.records.design.keys import Address, Document, Label, Paragraph, Section, Value, key

MAX_QUESTIONS = 100  # before assignment, and as many after
MAX_SCALE_POINTS = 21

RawAnswer = float | str
"""The number given on a scale or typed, the option chosen, or the text typed."""

WORDS = (
    *("title", "welcome", "welcome_survey", "start", "agree", "agree_note", "decline"),
    *("hit_preview", "hit_submit", "preview", "continue", "send", "send_several", "yes", "no"),
    *("optional", "number_between", "number_from", "number_up_to", "mend", "choose", "type"),
    *("type_number", "out_of_range", "shorten", "outside", "outside_open", "outside_return"),
    *("outside_unanswered", "outside_partly", "outside_lost"),
    *("image_loading", "image_failed", "image_seen", "image_unconfirmed"),
    *("paused_title", "paused", "wait_dropout"),
    *("wait_title", "wait", "wait_short", "wait_minutes", "wait_unknown", "wait_no_script"),
    *("retry", "leave", "offline", "unsent", "unavailable", "thanks", "saved", "code", "close"),
    *("close_after_code", "declined", "screened_out", "left", "return_task", "full_title", "full"),
    *("answered_before", "withdrawn", "erased", "closed_title", "closed"),
    *("broken_title", "no_study", "no_page", "bad_id", "bad_link", "not_admitted", "reopen"),
)
"""The fixed words of the screens, each of which [page.words] can replace."""

_TAKEN_PARAMETERS = ("s", "back", "sessionid", "assignmentid", "turksubmitto")
_NUMERIC = {"min", "max", "accept_min", "accept_max", "reward", "reversed"}
_KEYS = {
    "scale": {*_NUMERIC, "low_label", "high_label"},
    "choice": {"options", "values", "reward", "reversed"},
    "number": _NUMERIC,
    "text": set(),
}
_KEYS_OF_ALL = {"name", "kind", "text", "optional", "accept"}


class Question(Section):
    """One of [[page.before]] or [[page.after]]. It fills the covariate or outcome of its name."""

    name: str = key("Column name")
    kind: Literal["scale", "choice", "number", "text"] = key("Kind of answer")
    text: Paragraph = key("Question")
    min: Value | None = key("Lowest point", None)
    max: Value | None = key("Highest point", None)
    low_label: Label | None = key("Words at the low end", None)
    high_label: Label | None = key("Words at the high end", None)
    options: list[Label] | None = key("Options", None, min_length=2, max_length=limits.MAX_LEVELS)
    """One on each line."""
    values: list[Value] | None = key("Scores", None)
    """Optional: a number for each option, line by line. Without them the answer is a category."""
    optional: bool = key("May be skipped", False)
    reward: bool = False
    """The reward is the mean of the questions that have this set."""
    reversed: bool = key("Reverse-scored", False)
    accept: list[float | Label] | None = key(
        "Answers that pass", None, min_length=1, max_length=100
    )
    """One on each line."""
    accept_min: Value | None = key("Lowest that passes", None)
    accept_max: Value | None = key("Highest that passes", None)

    @property
    def is_check(self) -> bool:
        return (self.accept, self.accept_min, self.accept_max) != (None, None, None)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("scale", "number") or self.values is not None

    @property
    def is_binary(self) -> bool:
        """Whether every answer is worth 0 or 1."""
        if self.kind == "scale":
            return (self.min, self.max) == (0, 1)
        return set(self.values or ()) == {0, 1}

    @property
    def points(self) -> range:
        """The points of a scale."""
        return range(int(self.min or 0), int(self.max or 0) + 1)

    @property
    def span(self) -> tuple[float, float]:
        """The least and the most that an answer can be worth."""
        if self.values:
            return min(self.values), max(self.values)
        return (
            -limits.MAX_REWARD if self.min is None else self.min,
            limits.MAX_REWARD if self.max is None else self.max,
        )

    def worth(self, answer: RawAnswer) -> float:
        """An answer to a numeric question as it is scored: a reversed 2 of 1 to 7 is 6."""
        if self.values and self.options:
            answer = self.values[self.options.index(str(answer))]
        low, high = self.span
        return low + high - float(answer) if self.reversed else float(answer)

    def passes(self, answer: RawAnswer) -> bool:
        """Whether the answer passes this question's check, if it has one."""
        if isinstance(answer, str):
            return self.accept is None or _plain(answer) in map(_plain, self.accept)
        too_low = self.accept_min is not None and answer < self.accept_min
        too_high = self.accept_max is not None and answer > self.accept_max
        return not (too_low or too_high) and (self.accept is None or answer in self.accept)

    def problems(self) -> Iterator[str]:
        """What is wrong between its own keys, as "key: cause and remedy" lines."""
        given = self.model_dump(exclude_defaults=True).keys()
        if strays := sorted(given - _KEYS_OF_ALL - _KEYS[self.kind]):
            yield f"{strays[0]}: a {self.kind} question has no use for it. Leave it out."
        elif shape := next(self._shape_problems(), None):
            yield shape
        else:
            yield from self._use_problems()

    def _shape_problems(self) -> Iterator[str]:
        low, high = self.min, self.max
        if low is not None and high is not None and low >= high:
            yield f"min: {low:g} must be below max, {high:g}."
        if self.kind == "scale":
            if low is None or high is None or not (low.is_integer() and high.is_integer()):
                yield "min, max: a scale runs from one to the other. Give both as whole numbers."
            elif len(self.points) > MAX_SCALE_POINTS:
                yield f"max: a scale has at most {MAX_SCALE_POINTS} points. Ask for a number."
        if self.kind == "choice":
            if self.options is None:
                yield 'options: missing. List them, such as ["Yes", "No"].'
            elif len(set(map(_plain, self.options))) < len(self.options):
                yield "options: one is given twice. They must differ by more than letter case."
            elif self.values is not None and len(self.values) != len(self.options):
                yield f"values: give one number for each of the {len(self.options)} options."

    def _use_problems(self) -> Iterator[str]:
        if (self.reward or self.reversed) and not self.is_numeric:
            yield "values: missing. To be scored, each option needs a number."
        if self.reversed and self.kind == "number" and None in (self.min, self.max):
            yield "reversed: a number is reversed between min and max. Give both."
        if self.optional and (self.reward or self.is_check):
            yield "optional: a check, or an item of the reward, needs an answer. Leave it out."
        for accepted in self.accept or ():
            if not self._is_possible(accepted):
                shown = repr(accepted) if isinstance(accepted, str) else f"{accepted:g}"
                yield (
                    f"accept: {shown} is not an answer to this question. Give numbers without "
                    "quotes, and options or text in quotes."
                )
        if self.accept_min is not None or self.accept_max is not None:
            bounds = [*self.span, self.accept_min, self.accept_max]
            tried = self.accept or (self.points if self.kind == "scale" else bounds)
            if not any(x is not None and self._is_possible(x) and self.passes(x) for x in tried):
                yield "accept_min, accept_max: no answer would pass this check. Widen them."

    def _is_possible(self, answer: RawAnswer) -> bool:
        if isinstance(answer, str):
            return self.kind == "text" or answer in (self.options or ())
        if self.kind == "number":
            return self.span[0] <= answer <= self.span[1]
        return self.kind == "scale" and answer in self.points


def _plain(text: RawAnswer) -> str:
    return " ".join(str(text).casefold().split())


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
    def reward_items(self) -> list[Question]:
        """The questions whose mean is the reward."""
        return [question for question in self.after if question.reward]
