"""A question of the hosted page: what it asks, which answers pass and what they are worth."""

from collections.abc import Iterator
from typing import Literal

from analysis.records.design import limits
from analysis.records.design.keys import Label, Paragraph, Section, Value, key

MAX_SCALE_POINTS = 21

RawAnswer = float | str
"""The number given on a scale or typed, the option chosen, or the text typed."""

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
