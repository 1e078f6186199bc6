"""A draft's mistakes and doubtful guesses, beside the form's fields and in the form's words."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from analysis.mathematics.sealing.preflight import scale_warnings
from analysis.presentation.layout.formats import exact
from analysis.records.design import Design, limits, parse_design
from analysis.records.errors import DesignError
from experiment_server.web.dashboard.form.conversion import (
    NUMBER_ENDS,
    SCORED,
    design_data,
    is_shown,
    question_names,
)
from experiment_server.web.dashboard.form.draft import ACCEPTING, Draft, Row, read_draft, use_of
from experiment_server.web.dashboard.form.fields import KEYS, OPTIONS, QUESTION, declared

_SAMPLE = ("policy.burn_in", "test.simulations", "test.rule", "participants")
_GUESSES = ("test.effect", "policy.prior_mean", "policy.prior_variance")
# What can't be judged while a field has a stand-in.
_DEPENDENT = {
    "participants": _SAMPLE,
    "batch_size": _SAMPLE,
    "reward.mean": _GUESSES,
    "reward.sd": _GUESSES,
    "reward_timeout": ("reward.on_timeout",),
    "test.alpha": ("test.simulations",),
    "add-arm": ("policy.kind", "policy.floor"),
}
_STAND_INS = {
    "name": "x",
    "participants": "400",
    "batch_size": "20",
    "reward.sd": "1",
    "page.consent": "x",
    "policy.threshold": "1e-9",
    "test.comparison": "global",
}
_SHAPE = ("kind", "min", "max", "least", "most", "options", "values")
_LISTS = {"arms": "arm", "covariates": "covariate", "outcomes": "outcome"}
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
_KEY = re.compile(r"(?<![\w.])(?:[a-z]+\.)?[a-z_]+(?!\w|\.\w)")


@dataclass(frozen=True)
class Remark:
    """A mistake or a doubt. `field` is empty if it belongs to no one field."""

    field: str
    message: str


@dataclass(frozen=True)
class Findings:
    """`design` has the stand-ins, and is None if even they made none. `doubts` stop nothing."""

    problems: list[Remark]
    doubts: list[Remark]
    design: Design | None


def examine(draft: Draft, check: Callable[[Design], object] = lambda design: None) -> Findings:
    """All that is wrong or doubtful. `check` may refuse a design that is valid in itself.

    A design's checks stop at a value that they can't read. Each faulty field therefore gets a
    harmless stand-in, and the checks run again until they find nothing new.
    """
    mended, found, unjudged = read_draft(draft.fields()), dict[str, Remark](), set[str]()
    while True:
        try:
            design = parse_design(design_data(mended))
            check(design)
        except DesignError as error:
            problems = problems_of(str(error), mended)
        else:
            break
        for problem in problems:
            if problem.field not in unjudged:
                found.setdefault(problem.field or problem.message, problem)
        before = mended.fields()
        for field in dict.fromkeys(problem.field for problem in problems):
            unjudged.update(_stand_in(mended, field))
        if mended.fields() == before:
            return Findings(list(found.values()), [], None)
    guessed = unjudged & {"reward.sd", *_GUESSES}
    doubts = [] if guessed else [_doubt_of(notice.message) for notice in scale_warnings(design)]
    return Findings(list(found.values()), doubts, design)


def _stand_in(draft: Draft, field: str) -> tuple[str, ...]:
    """Replaces what is in a faulty field, and gives the fields that can then not be judged."""
    name, place, part = [*field.split("."), "", ""][:3]
    if name in draft.rows and place.isdecimal():
        return _in_row(draft.rows[name][int(place)], name, place, part)
    if field == "add-arm":
        arms = draft.rows["arm"]
        arms += [{"name": f"arm_{place}_", "text": "x"} for place in range(len(arms), 2)]
    elif field == "add-after" and all(arm.get("link", "").strip() for arm in draft.rows["arm"]):
        draft.rows["after"], draft.values["page.question"] = [], ""
    elif field == "add-after" and not draft.values.get("page.question"):
        stand_in = {"name": "x_", "text": "x", "kind": "number", "use": "reward"}
        draft.rows["after"] += [stand_in] * (stand_in not in draft.rows["after"])
        return ("reward.sd", "add-after", *_GUESSES)
    elif field == "reward.mean":
        reward = design_data(draft).get("reward", {})
        ends = [end for end in map(reward.get, ("min", "max")) if isinstance(end, int | float)]
        draft.values[field] = str(sum(ends) / len(ends) if ends else 0.5)
    elif field:
        draft.values[field] = _STAND_INS.get(field, "")
    return _DEPENDENT.get(field, ())


def _in_row(row: Row, name: str, place: str, part: str) -> tuple[str, ...]:
    if part == "name":
        row[part] = "" if name in ("covariate", "outcome") else f"{name}_{place}_"
    elif part in ("text", "image_alt"):
        row[part] = "x"
    elif part == "upload":
        row |= {"image": "", "text": "x"}
    elif part == "link":
        row[part] = "https://example.org"
    elif part in ACCEPTING:
        row["use"] = use_of(row)
        row.pop("check", None)
    elif part in (*_SHAPE, "use"):
        # Any number will do, so nothing is held against the question's range.
        row |= dict.fromkeys((*_SHAPE, *ACCEPTING), "") | {"kind": "number", "accept": "1"}
        row.pop("reversed", None)
        return ("reward.sd", *_GUESSES) if use_of(row) == "reward" else ()
    else:
        row.pop(part, None)
    return ()


def problems_of(error: str, draft: Draft) -> list[Remark]:
    """One for each line of a DesignError."""
    lines = re.sub(r"^The design has (a problem\. |\d+ problems\.\n)", "", error).split("\n")
    fields = _fields_by_key(draft)
    problems = [_problem(line.removeprefix("- "), fields, draft) for line in lines]
    # A range that follows from the questions is wrong only if one of them is.
    seen = [p for p in problems if p.field not in SCORED or is_shown(draft, p.field)]
    return seen or problems


def _doubt_of(warning: str) -> Remark:
    """A warning about the outcome's scale, beside the field that it ends by naming."""
    cause, _, key = warning.removesuffix(".").rpartition(" Check ")
    return Remark(key, cause) if key in KEYS else Remark("add-after", warning)


def fields_named(message: str) -> list[str]:
    """The fields that a warning tells the researcher to change."""
    tables = ["", *(f"{table}." for table in re.findall(r"\[(\w+)\]", message))]
    to_set = re.findall(r"(\w+)(?: = | to )", message)
    named = [table + key for key in to_set for table in tables]
    named += [key for key in _KEY.findall(message) if "." in key]
    return list(dict.fromkeys(filter(_is_unmistakable, named)))


def _is_unmistakable(key: str) -> bool:
    return key in KEYS and key != "name"


def _problem(line: str, fields: dict[str, str], draft: Draft) -> Remark:
    starts = [key for key in fields if line.startswith((f"{key}: ", f"{key}, "))]
    if not starts:
        return Remark("", line)
    key = max(starts, key=len)
    field, message = fields[key], line[len(key) :].partition(": ")[2]
    if row := _LISTS.get(key):  # the message quotes the name at fault
        for place, typed in enumerate(draft.rows[row]):
            name = typed.get("name", "").strip()
            if message.startswith((repr(name[:120]), repr(name[:60]))):
                field = f"{row}.{place}.name"
    elif field.startswith("covariate.") and re.search("level|printable", message):
        field = field.replace(".name", ".levels")
    return Remark(field, _reworded(message, field))


def _reworded(message: str, field: str) -> str:
    part = field if field in KEYS else field.rpartition(".")[2]
    for (of, start), words in _OF_ONE_FIELD.items():
        if part == of and message.startswith(start):
            return words
    if hint := _number_hint(message):
        return hint
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    if part in ("min", "max", "least", "most", "reversed"):
        message = re.sub(r"\b(min|max)\b", lambda end: _ENDS[end[0]], message)
    undo = _undoing(field)
    message = message.replace("leave it out", undo).replace("Leave it out", undo.capitalize())
    message = _SETTING.sub(_as_chosen, message)
    for value, words in OPTIONS.get(field, {}).items():
        message = message.replace(f'"{value}"', f"“{words}”")
    message = _KEY.sub(
        lambda m: f"“{KEYS[m[0]].label}”" if _is_unmistakable(m[0]) else m[0], message
    )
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


def _undoing(field: str) -> str:
    """What leaving a key out comes to in its field."""
    if field in OPTIONS:
        return "choose the other option here" if len(OPTIONS[field]) == 2 else "choose another here"
    return "untick it" if declared(field).is_flag else "leave it blank"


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
        parts = {"reward": "use"} | (NUMBER_ENDS if is_number else {})
        for key in (*QUESTION, "reward"):
            fields[f"page.{when}[{place + 1}].{key}"] = f"{when}.{place}.{parts.get(key, key)}"
        table = "covariates" if when == "before" else "outcomes"
        fields[f"{table}.{name}"] = f"{when}.{place}.name"
    for row_name in ("covariate", "outcome"):
        for place, row in enumerate(draft.rows[row_name]):
            fields[f"{row_name}s.{row.get('name', '').strip()}"] = f"{row_name}.{place}.name"
    return fields
