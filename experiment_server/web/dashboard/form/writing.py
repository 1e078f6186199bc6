"""From a draft to the design that it describes.

What can't be converted is passed on as typed, so that the design's own checks name the remedy.
Blank fields, and those that the form hides, are left out.
"""

import itertools
import math
import statistics
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from analysis.records.design import recommended
from analysis.records.design.page import WORDS
from analysis.records.design.questions import Question
from experiment_server.web.dashboard.form.draft import Draft, Row, carried, use_of
from experiment_server.web.dashboard.form.labels import LABELS
from experiment_server.web.hosted.words import words_in

NUMBERS = (
    *("batch_size", "reward_timeout", "max_pending", "reward.mean", "reward.sd", "reward.min"),
    *("reward.max", "reward.on_timeout", "reward.explained", "policy.threshold", "policy.floor"),
    *("policy.burn_in", "policy.prior_mean", "policy.prior_variance", "crowd.lag", "crowd.dropout"),
    *("test.effect", "test.alpha", "test.simulations"),
)
FLAGS = (
    *("reward.higher_is_better", "test.two_sided", "test.stop_early"),
    *("page.markdown", "page.link_secret"),
)
KEYS = [key for key in LABELS if key not in ("participants", "other_language")]
SCORED = ("reward.kind", "reward.min", "reward.max")
"""The keys that follow from the questions, where those give the reward."""


def design_data(draft: Draft) -> dict[str, Any]:
    """The unchecked design, with the recommended value wherever a field leaves the choice open."""
    arms = [row.get("name", "").strip() for row in draft.rows["arm"]]
    flat = {"arms": arms, **flatten(recommended(max(len(arms), 2))), **_single_fields(draft)}
    variables: dict[str, dict[str, Any]] = {"covariates": {}, "outcomes": {}}
    if draft.hosted:
        flat |= _page(draft, arms, variables)
    flat |= carried(draft.values)
    if flat.get("reward.kind") == "binary":
        flat.pop("reward.sd", None)
    for row in draft.rows["covariate"]:
        if name := row.get("name", "").strip():
            variables["covariates"][name] = _lines(row.get("levels", "")) or "number"
    for row in draft.rows["outcome"]:
        if name := row.get("name", "").strip():
            variables["outcomes"][name] = row.get("kind", "number")
    contents = dict(zip(arms, map(_content, draft.rows["arm"]), strict=True))
    tables = variables | {"content": {arm: shown for arm, shown in contents.items() if shown}}
    data = nest(flat) | {name: table for name, table in tables.items() if table}
    return {"page": {}, **data} if draft.hosted else data


def question_names(draft: Draft) -> dict[tuple[str, int], str]:
    """By list and place. A question that was given no name is numbered: q1, q2 and so on."""
    typed = {
        (name, place): row.get("name", "").strip()
        for name in ("before", "after")
        for place, row in enumerate(draft.rows[name])
    }
    taken = {name.lower() for name in typed.values()}
    for number, (where, name) in enumerate(typed.items(), 1):
        if not name:
            typed[where] = next(f"q{n}" for n in itertools.count(number) if f"q{n}" not in taken)
            taken.add(typed[where])
    return typed


def variable_of(question: Question, when: str) -> str | list[str] | None:
    """The covariate or outcome that holds a question's answers. Free text is no covariate."""
    if when == "before":
        return "number" if question.is_numeric else question.options
    return "binary" if question.is_binary else "number" if question.is_numeric else "text"


def yes_and_no(language: str) -> list[str]:
    return [words_in(language)[word] for word in ("yes", "no")]


def flatten(data: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys of each table as `table.key`."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, dict) and key not in ("content", "covariates", "outcomes"):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    tables: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        table, _, inner = key.rpartition(".")
        (tables.setdefault(table, {}) if table else plain)[inner] = value
    return plain | tables


def _single_fields(draft: Draft) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key in KEYS:
        if (typed := draft.values.get(key, "").strip()) and is_shown(draft, key):
            flat[key] = (
                typed == "true" if key in FLAGS else _number(typed) if key in NUMBERS else typed
            )
    if isinstance(minutes := flat.get("reward_timeout"), int | float):
        flat["reward_timeout"] = round(60 * minutes, 6)
    people, size = _number(draft.values.get("participants", "").strip()), flat.get("batch_size")
    if isinstance(people, int) and people > 0 and isinstance(size, int) and size > 0:
        flat["batches"] = -(-people // size)
    elif people != "":
        flat["batches"] = people
    return flat


def is_shown(draft: Draft, key: str) -> bool:
    """Whether the form shows this single field, as the other choices stand."""
    values = draft.values
    if key in ("page.low_label", "page.high_label"):
        return draft.hosted and bool(values.get("page.question", "").strip())
    if key.startswith("page."):
        return draft.hosted
    if key in SCORED:
        scored = draft.hosted and any(use_of(row) == "reward" for row in _asked(draft, "after"))
        return not scored and (key == "reward.kind" or values.get("reward.kind") != "binary")
    if key == "max_pending":
        return values.get("pacing", "flow") == "flow"
    return key != "policy.threshold" or values.get("policy.kind") == "postdiff"


def _asked(draft: Draft, when: str) -> list[Row]:
    """Where every arm leads elsewhere, the blank question that a new form has needs no removing."""
    rows = draft.rows[when]
    elsewhere = all(arm.get("link", "").strip() for arm in draft.rows["arm"])
    unused = when == "after" and elsewhere and not any(row.get("text", "").strip() for row in rows)
    return [] if unused else rows


def _page(draft: Draft, arms: list[str], variables: dict[str, dict[str, Any]]) -> dict[str, Any]:
    values, names = draft.values, question_names(draft)
    language = values.get("other_language", "").strip() or values.get("page.language") or "en"
    words = {word: values.get(f"page.words.{word}", "").strip() for word in WORDS}
    links = [row.get("link", "").strip() for row in draft.rows["arm"]]
    flat: dict[str, Any] = {
        "page.language": language,
        "page.words": {word: typed for word, typed in words.items() if typed},
        "page.links": {arm: link for arm, link in zip(arms, links, strict=True) if link},
    }
    items = []
    for when, use in (("before", "covariate"), ("after", "outcome")):
        for place, row in enumerate(_asked(draft, when)):
            data = _question(row, names[when, place], language)
            flat.setdefault(f"page.{when}", []).append(data)
            try:
                question = Question.model_validate(data)
            except ValidationError:
                continue  # the design's checks will say why
            if use_of(row) == use and (variable := variable_of(question, when)):
                variables[f"{use}s"][question.name] = variable
            if question.reward:
                items.append(question)
    return {key: value for key, value in flat.items() if value} | _reward_of(items)


def _reward_of(items: list[Question]) -> dict[str, Any]:
    if len(items) == 1 and items[0].is_binary:
        return {"reward.kind": "binary"}
    flat = {}
    for end, key in enumerate(("min", "max")):
        if items and all(item.values or getattr(item, key) is not None for item in items):
            flat[f"reward.{key}"] = statistics.mean(item.span[end] for item in items)
    return flat


def _question(row: Row, name: str, language: str) -> dict[str, Any]:
    def typed(part: str) -> str:
        return row.get(part, "").strip()

    kind = row.get("kind", "scale")
    data: dict[str, Any] = {"name": name, "kind": kind, "text": typed("text")}
    if kind == "scale":
        data |= {end: _number(typed(end)) for end in ("min", "max")}
        data |= {end: typed(end) for end in ("low_label", "high_label")}
    elif kind == "number":
        data |= {"min": _number(typed("least")), "max": _number(typed("most"))}
    elif kind == "choice":
        data |= {"options": _lines(typed("options"))}
        data |= {"values": [_number(line) for line in _lines(typed("values"))]}
    elif kind == "yes_no":
        data |= {"kind": "choice", "options": yes_and_no(language), "values": [1, 0]}
    numeric = kind in ("scale", "number")
    if "check" in row:
        accepted: list[Any] = _lines(typed("accept"))
        spelt = {option.casefold(): option for option in data.get("options", ())}
        data["accept"] = [_number(x) if numeric else spelt.get(x.casefold(), x) for x in accepted]
        if numeric:
            data |= {end: _number(typed(end)) for end in ("accept_min", "accept_max")}
    flags = {
        "optional": "optional" in row,
        "reversed": "reversed" in row and kind != "text",
        "reward": use_of(row) == "reward",
    }
    given = {key: value for key, value in data.items() if value not in ("", [])}
    if "check" in row and not given.keys() & {"accept", "accept_min", "accept_max"}:
        given["accept"] = []  # refused, or a check that everybody passes would go unnoticed
    return given | {flag: True for flag, ticked in flags.items() if ticked}


def _content(row: Row) -> dict[str, Any]:
    parts = ("text", "image", "image_alt") if row.get("image") else ("text",)
    return carried(row) | {part: row[part] for part in parts if row.get(part, "").strip()}


def _lines(typed: str) -> list[str]:
    return [line.strip() for line in typed.split("\n") if line.strip()]


def _number(typed: str) -> int | float | str:
    for convert in (int, float):
        try:
            number = convert(typed)
        except ValueError:
            continue
        if abs(number) < 2**63 and math.isfinite(number):
            return number
    return typed
