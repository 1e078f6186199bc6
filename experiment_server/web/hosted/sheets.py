"""A screen's questions with what was typed into them, and what the answers amount to."""

import re
import statistics
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from analysis.records.design import Design, limits
from analysis.records.design.page import Page, Question, RawAnswer
from experiment_server.web.hosted.words import Words

_SHORT_FORM = "reward"  # the field of page.question, whose answer is the reward itself
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")
_MAYBE_THOUSANDS = re.compile(r"[+-]?(?!0)\d{1,3}([.,])\d{3}")
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u066b": "."})
_UNSTORABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_NAMED_CHECKS = 8  # as many as fit in a reason for exclusion


@dataclass(frozen=True)
class SheetEntry:
    """One question on a screen."""

    field: str
    question: Question
    typed: str = ""
    answer: RawAnswer | None = None
    error: str | None = None


@dataclass(frozen=True)
class Sheet:
    """The questions of one screen."""

    entries: list[SheetEntry]

    @property
    def has_errors(self) -> bool:
        return any(entry.error for entry in self.entries)

    @property
    def typed(self) -> dict[str, str]:
        """The form's fields, to be carried to another screen."""
        return {entry.field: entry.typed for entry in self.entries if entry.typed}

    @property
    def answers(self) -> dict[str, RawAnswer]:
        """The raw answers, by their questions' names."""
        return {q.name: answer for q, answer in self._answered if q.name}

    @property
    def reward(self) -> float:
        # An exact mean, so that equal items can't round to just outside the reward's range.
        return statistics.mean(q.worth(answer) for q, answer in self._answered if q.reward)

    @property
    def failure(self) -> str | None:
        """The checks that were failed, as a reason for exclusion; None if all were passed."""
        failed = [q.name for q, answer in self._answered if not q.passes(answer)]
        more = " and more" if len(failed) > _NAMED_CHECKS else ""
        return f"failed a check: {', '.join(failed[:_NAMED_CHECKS])}{more}" if failed else None

    def variables(self, declared: Mapping[str, str | Collection[str]]) -> dict[str, RawAnswer]:
        """The covariates or the outcomes that these answers fill."""
        return {
            q.name: q.worth(answer) if declared[q.name] in ("number", "binary") else answer
            for q, answer in self._answered
            if q.name in declared
        }

    @property
    def _answered(self) -> list[tuple[Question, RawAnswer]]:
        return [(e.question, e.answer) for e in self.entries if e.answer is not None]


def questions_after(design: Design, page: Page) -> list[Question]:
    """Those under an arm's content. page.question comes first, as a scale with no name."""
    if page.question is None:
        return page.after
    low, high = (0, 1) if design.reward.kind == "binary" else (design.reward.min, design.reward.max)
    short = Question(
        name="",
        kind="scale",
        text=page.question,
        min=low,
        max=high,
        low_label=page.low_label,
        high_label=page.high_label,
        reward=True,
    )
    return [short, *page.after]


def blank_sheet(questions: list[Question]) -> Sheet:
    """The questions before anything has been sent."""
    return Sheet([SheetEntry(_field(question), question) for question in questions])


def read_sheet(questions: list[Question], fields: Mapping[str, str], words: Words) -> Sheet:
    """A submitted form. An entry that can't be taken keeps what was typed, and says why."""
    entries = []
    for question in questions:
        field = _field(question)
        typed = _UNSTORABLE.sub("", fields.get(field, "")).strip()
        if typed or not question.optional:
            entries.append(SheetEntry(field, question, typed, *_read(question, typed, words)))
        else:
            entries.append(SheetEntry(field, question))
    return Sheet(entries)


def is_answer_field(field: str) -> bool:
    """Whether a form's field holds an answer."""
    return field == _SHORT_FORM or field.startswith("q_")


def read_number(typed: str, language: str) -> float | None:
    """Digits of any script, with a decimal point or comma. Where 1,500 may mean 1500, None."""
    text = unicodedata.normalize("NFKC", typed).strip().translate(_SIGNS)
    doubtful = _MAYBE_THOUSANDS.fullmatch(text)
    if doubtful and (doubtful[1], language.lower().partition("-")[0]) != (".", "en"):
        return None
    text = text.replace(",", ".")
    return float(text) + 0.0 if _NUMBER.fullmatch(text) else None


def _field(question: Question) -> str:
    return f"q_{question.name}" if question.name else _SHORT_FORM


def _read(question: Question, typed: str, words: Words) -> tuple[RawAnswer | None, str | None]:
    if question.kind == "text":
        if len(typed) > limits.MAX_TEXT_LENGTH:
            return None, words("shorten", max=limits.MAX_TEXT_LENGTH)
        return (typed, None) if typed else (None, words("type"))
    if question.kind == "number":
        if not typed:
            return None, words("type")
        low, high = question.span
        if (number := read_number(typed, words.language)) is None:
            return None, words("type_number")
        return (number, None) if low <= number <= high else (None, words("out_of_range"))
    # An option travels as its place in the list, which no browser can respell.
    offered: dict[str, RawAnswer] = {str(n): text for n, text in enumerate(question.options or ())}
    offered = offered or {str(point): float(point) for point in question.points}
    return (offered[typed], None) if typed in offered else (None, words("choose"))
