"""A design's errors, which speak of keys, put beside the form's fields and in the form's words."""

import re
from dataclasses import dataclass

from analysis.presentation.layout.formats import exact
from analysis.records.design import limits
from experiment_server.web.dashboard.form.draft import Draft
from experiment_server.web.dashboard.form.labels import LABELS, OPTIONS, full_label
from experiment_server.web.dashboard.form.writing import (
    FLAGS,
    KEYS,
    SCORED,
    is_shown,
    question_names,
)

_QUESTION_KEYS = {
    **{key: key for key in ("name", "text", "kind", "options", "values", "min", "max")},
    **{key: key for key in ("low_label", "high_label", "optional", "reversed", "accept")},
    **{"accept_min": "accept_min", "accept_max": "accept_max", "reward": "use"},
}
_LISTS = {"arms": "arm", "covariates": "covariate", "outcomes": "outcome"}
_TICKS = (*FLAGS, "optional", "reversed")
# The remedies that only make sense to someone who is typing TOML.
_REWORDED = {
    r"^missing\. Add (\w+ = .*|it\.|a \[reward\] table.*)$": "Please fill this in.",
    r"^missing\. Add it, or give questions .*": (
        "No question gives the main outcome. Add one, and under “Used as” choose the main outcome."
    ),
    r"^missing\. List them, .*": "List two options or more, one on each line.",
    r"^missing\. (?=[A-Z])": "",
    r"^must list the answers that pass, .*": "Say which answers pass.",
    r"must be a number, without quotes": "must be a number, with a point for decimals as in 4.6",
    r", without quotes| Give numbers without quotes, .*": "",
    r"^'' must have 1 to .*": "Give the arm a name.",
    r"Use a choice with values = \[1, 0\]": "Use a yes or no question",
    r"can't be part of a URL": "can't be part of a web address",
    r"Under \[\w+\], set (?=\w+ = \")": "Choose ",
    r"of page\.(before|after)": r"under “Questions \1”",
    r"to page\.(before|after)": r"to “Questions \1”",
    r"the design's reward\.min": "the lowest possible value",
    r"the design's reward\.max": "the highest possible value",
}
_OF_ONE_FIELD = {
    ("add-arm", "must have at least"): "A study needs two arms or more. Add one.",
    ("options", "must have at least"): "List two options or more, one on each line.",
    ("use", "a text question"): "Free text can't be the main outcome. Choose another use for it.",
    ("participants", "must be less"): (
        f"That makes over {limits.MAX_BATCHES:,} batches. Use fewer people, or larger batches."
    ),
    ("reward_timeout", "must be greater"): "Must be more than 0.",
    ("reward_timeout", "must be less"): f"Must be at most {limits.MAX_TIMEOUT / 60:,.0f}.",
    ("levels", "list 2 to"): "List two categories or more, or leave it blank for a number.",
}
_ENDS = {"min": "the lowest", "max": "the highest"}
_NEARLY_A_NUMBER = re.compile(r"'(-?\d*)([,.]?)(\d*)(?<=\d) ?(%?)'")
_SETTING = re.compile(r'([\w.]+) = "(\w+)"')
_KEY = re.compile(r"(?<![\w.])(?:(?:reward|policy|crowd|test|page)\.)?[a-z_]+(?!\w|\.\w)")


@dataclass(frozen=True)
class Problem:
    """`field` is empty for a problem that belongs to no one field."""

    field: str
    message: str

    @property
    def place(self) -> str:
        return full_label(self.field)


def problems_of(error: str, draft: Draft) -> list[Problem]:
    """One for each line of a DesignError."""
    lines = re.sub(r"^The design has (a problem\. |\d+ problems\.\n)", "", error).split("\n")
    fields = _fields_by_key(draft)
    problems = [_problem(line.removeprefix("- "), fields, draft) for line in lines]
    # A range that follows from the questions is wrong only if one of them is.
    seen = [p for p in problems if p.field not in SCORED or is_shown(draft, p.field)]
    return seen or problems


def doubt_of(warning: str) -> Problem:
    """A warning about the outcome's scale, beside the field that it ends by naming."""
    cause, _, key = warning.removesuffix(".").rpartition(" Check ")
    return Problem(key, cause) if key in KEYS else Problem("add-after", warning)


def fields_named(message: str) -> list[str]:
    """The fields that a warning tells the researcher to change."""
    tables = ["", *(f"{table}." for table in re.findall(r"\[(\w+)\]", message))]
    to_set = re.findall(r"(\w+)(?: = | to )", message)
    named = [table + key for key in to_set for table in tables]
    named += [key for key in _KEY.findall(message) if "." in key]
    return list(dict.fromkeys(filter(_is_unmistakable, named)))


def _is_unmistakable(key: str) -> bool:
    return key in KEYS and key != "name"


def _problem(line: str, fields: dict[str, str], draft: Draft) -> Problem:
    starts = [key for key in fields if line.startswith((f"{key}: ", f"{key}, "))]
    if not starts:
        return Problem("", line)
    key = max(starts, key=len)
    field, message = fields[key], line[len(key) :].partition(": ")[2]
    if row := _LISTS.get(key):  # the message quotes the name at fault
        for place, typed in enumerate(draft.rows[row]):
            name = typed.get("name", "").strip()
            if message.startswith((repr(name[:120]), repr(name[:60]))):
                field = f"{row}.{place}.name"
    elif field.startswith("covariate.") and re.search("level|printable", message):
        field = field.replace(".name", ".levels")
    return Problem(field, _reworded(message, field))


def _reworded(message: str, field: str) -> str:
    part = field if field in LABELS else field.rpartition(".")[2]
    for (of, start), words in _OF_ONE_FIELD.items():
        if part == of and message.startswith(start):
            return words
    if hint := _number_hint(message):
        return hint
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    if part in ("min", "max", "least", "most", "reversed"):
        message = re.sub(r"\b(min|max)\b", lambda end: _ENDS[end[0]], message)
    undo = _undoing(part)
    message = message.replace("leave it out", undo).replace("Leave it out", undo.capitalize())
    message = _SETTING.sub(_as_chosen, message)
    for value, words in OPTIONS.get(field, {}).items():
        message = message.replace(f'"{value}"', f"“{words}”")
    message = _KEY.sub(lambda m: f"“{LABELS[m[0]]}”" if _is_unmistakable(m[0]) else m[0], message)
    return message[:1].upper() + message[1:]


def _number_hint(message: str) -> str:
    """For a number with a comma or a per cent sign."""
    if not (typed := "number" in message and _NEARLY_A_NUMBER.search(message)):
        return ""
    whole, mark, rest, per_cent = typed.groups("")
    if "whole number" in message:
        return f"Must be a whole number, in digits alone; got {typed[0]}."
    if per_cent:
        share = exact(float(f"{whole}.{rest}0") / 100)
        return f"Leave out the per cent sign. As a share, that is {share}."
    thousands = len(rest) == 3 and whole.strip("-0")
    other = f", or {whole}{rest} with no comma" if thousands else ""
    return f"Write {whole or 0}.{rest}, with a point for decimals{other}." if mark == "," else ""


def _undoing(part: str) -> str:
    """What leaving a key out comes to in its field."""
    if part in OPTIONS:
        return "choose the other option here" if len(OPTIONS[part]) == 2 else "choose another here"
    return "untick it" if part in _TICKS else "leave it blank"


def _as_chosen(setting: re.Match[str]) -> str:
    name, value = setting.groups()
    for key, options in OPTIONS.items():
        if name in (key, key.partition(".")[2]) and value in options:
            return f"“{options[value]}” under {key}"
    return setting[0]


def _fields_by_key(draft: Draft) -> dict[str, str]:
    fields = {key: key for key in KEYS} | {key: key for key in draft.values if "words." in key}
    fields |= {"batches": "participants", "reward": "reward.mean", "page.after": "add-after"}
    fields |= {key: f"add-{row}" for key, row in _LISTS.items()} | {"page.before": "add-before"}
    if not draft.values.get("page.question"):
        fields["page.question"] = "add-after"
    if draft.values.get("other_language"):
        fields["page.language"] = "other_language"
    for place, row in enumerate(draft.rows["arm"]):
        arm, at = row.get("name", "").strip(), f"arm.{place}"
        fields |= {f"content.{arm}": f"{at}.text", f"content.{arm}.image": f"{at}.upload"}
        fields[f"content.{arm}.image_alt"] = f"{at}.image_alt"
        fields[f"page.links.{ascii(arm)[1:-1][:80]}"] = f"{at}.link"
    for (when, place), name in question_names(draft).items():
        is_number = draft.rows[when][place].get("kind") == "number"
        parts = _QUESTION_KEYS | ({"min": "least", "max": "most"} if is_number else {})
        for key, part in parts.items():
            fields[f"page.{when}[{place + 1}].{key}"] = f"{when}.{place}.{part}"
        table = "covariates" if when == "before" else "outcomes"
        fields[f"{table}.{name}"] = f"{when}.{place}.name"
    for row_name in ("covariate", "outcome"):
        for place, row in enumerate(draft.rows[row_name]):
            fields[f"{row_name}s.{row.get('name', '').strip()}"] = f"{row_name}.{place}.name"
    return fields
