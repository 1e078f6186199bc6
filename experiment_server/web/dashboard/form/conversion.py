"""From a draft to the design that it describes, and back.

What can't be converted is passed on as typed, so that the design's own checks name the remedy.
Blank fields, and those that the form hides, are left out.
"""

import itertools
import math
import statistics
from collections.abc import Mapping
from typing import Any

import tomli_w
from pydantic import ValidationError

from analysis.mathematics.policies import POLICIES
from analysis.records.design import Design, model, parse_design, recommended
from analysis.records.design.keys import Key
from analysis.records.design.page import WORDS, Page, Question
from analysis.records.errors import DesignError
from experiment_server.web.dashboard.form.draft import ACCEPTING, SCALE, Draft, Row, carried, use_of
from experiment_server.web.dashboard.form.fields import KEYS, OPTIONS, QUESTION, as_typed
from experiment_server.web.hosted.words import LANGUAGES, words_in

SCORED = ("reward.kind", "reward.min", "reward.max")
"""The keys that follow from the questions, where those give the reward."""
NUMBER_ENDS = {"min": "least", "max": "most"}
"""A number question has fields of its own for these, which a scale's 1 and 7 don't fill in."""
_SHAPES = {
    "scale": ("min", "max", "low_label", "high_label"),
    "number": ("min", "max"),
    "choice": ("options", "values"),
}
_IN_ROWS = (
    *("arms", "batches", "content", "covariates", "outcomes"),
    *("page.before", "page.after", "page.links", "page.words"),
)


def design_data(draft: Draft) -> dict[str, Any]:
    """The unchecked design, with the recommended value wherever a field leaves the choice open."""
    arms = [row.get("name", "").strip() for row in draft.rows["arm"]]
    flat = {"arms": arms, **_flatten(recommended(max(len(arms), 2))), **_single_fields(draft)}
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
    data = _nest(flat) | {name: table for name, table in tables.items() if table}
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


def _variable_of(question: Question, when: str) -> str | list[str] | None:
    """The covariate or outcome that holds a question's answers. Free text is no covariate."""
    if when == "before":
        return "number" if question.is_numeric else question.options
    return "binary" if question.is_binary else "number" if question.is_numeric else "text"


def _yes_and_no(language: str) -> list[str]:
    return [words_in(language)[word] for word in ("yes", "no")]


def _flatten(data: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys of each table as `table.key`."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, dict) and key in model.TABLES:
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat


def _nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    tables: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        table, _, inner = key.rpartition(".")
        (tables.setdefault(table, {}) if table else plain)[inner] = value
    return plain | tables


def _single_fields(draft: Draft) -> dict[str, Any]:
    typed = {path: draft.values.get(path, "").strip() for path in KEYS if is_shown(draft, path)}
    flat = {path: _value(KEYS[path], text) for path, text in typed.items() if text}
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
    users = [kind for kind, one in POLICIES.items() for x in one.parameters if key == f"policy.{x}"]
    return not users or values.get("policy.kind") in users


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
            if use_of(row) == use and (variable := _variable_of(question, when)):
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
    kind = row.get("kind", "scale")
    data: dict[str, Any] = {"name": name, "kind": kind}
    for key in ("text", *_SHAPES.get(kind, ())):
        part = NUMBER_ENDS.get(key, key) if kind == "number" else key
        data[key] = _value(QUESTION[key], row.get(part, "").strip())
    if kind == "yes_no":
        data |= {"kind": "choice", "options": _yes_and_no(language), "values": [1, 0]}
    numeric = kind in ("scale", "number")
    if "check" in row:
        accepted: list[Any] = _lines(row.get("accept", ""))
        spelt = {option.casefold(): option for option in data.get("options", ())}
        data["accept"] = [_number(x) if numeric else spelt.get(x.casefold(), x) for x in accepted]
        if numeric:
            data |= {end: _number(row.get(end, "").strip()) for end in ("accept_min", "accept_max")}
    flags = {
        "optional": "optional" in row,
        "reversed": "reversed" in row and kind != "text",
        "reward": use_of(row) == "reward",
    }
    given = {key: value for key, value in data.items() if value not in ("", [])}
    if "check" in row and not given.keys() & ACCEPTING:
        given["accept"] = []  # refused, or a check that everybody passes would go unnoticed
    return given | {flag: True for flag, ticked in flags.items() if ticked}


def _content(row: Row) -> dict[str, Any]:
    parts = ("text", "image", "image_alt") if row.get("image") else ("text",)
    return carried(row) | {part: row[part] for part in parts if row.get(part, "").strip()}


def _value(key: Key, typed: str) -> Any:
    if key.is_flag:
        return typed == "true"
    convert = _number if key.is_number else str
    return [convert(line) for line in _lines(typed)] if key.is_list else convert(typed)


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


def draft_of(design: Design) -> Draft:
    """Raises DesignError rather than give a form that would change the design."""
    flat = _flatten(design.to_dict())
    # Left blank when they are at their default, so that they follow what is edited.
    following = [path for path, key in KEYS.items() if key.derived and key.blank]
    for key in (*following, "reward_timeout"):
        without = {other: value for other, value in flat.items() if other != key}
        if _gives(_nest(without), design):
            flat = without
    draft = Draft(_values(design, flat))
    links = design.page.links if design.page else {}
    draft.rows["arm"] = [
        _arm_row(arm, design.content.get(arm, {}), links.get(arm, "")) for arm in design.arms
    ]
    covariates, outcomes = dict(design.covariates), dict(design.outcomes)
    if page := design.page:
        draft.rows["before"] = [_row_of(page, one, "before", covariates) for one in page.before]
        draft.rows["after"] = [_row_of(page, one, "after", outcomes) for one in page.after]
    draft.rows["covariate"] = [
        {"name": name, "levels": "" if levels == "number" else "\n".join(levels)}
        for name, levels in covariates.items()
    ]
    draft.rows["outcome"] = [{"name": name, "kind": kind} for name, kind in outcomes.items()]

    implied = {path: key.default for path, key in model.KEYS.items()} | _flatten(design_data(draft))
    rest = {
        key: value
        for key, value in flat.items()
        if key not in _IN_ROWS and implied.get(key) != value
    }
    draft.values["rest"] = tomli_w.dumps(rest)
    if not _gives(design_data(draft), design):
        raise DesignError(
            "The form can't show this design without changing it, so it stays here as TOML. A "
            "line break inside an option is one such case."
        )
    return draft


def _values(design: Design, flat: Mapping[str, Any]) -> dict[str, str]:
    values = {path: as_typed(KEYS[path].default) for path in OPTIONS}
    values |= {path: as_typed(flat[path]) for path in KEYS if path in flat}
    values["participants"] = str(design.participants)
    if "reward_timeout" in flat:
        values["reward_timeout"] = as_typed(flat["reward_timeout"] / 60)
    if design.policy.floor == recommended(len(design.arms))["policy"]["floor"]:
        del values["policy.floor"]
    if page := design.page:
        values |= {f"page.words.{word}": text for word, text in page.words.items()}
        values["hosted"] = "true"
        if page.language not in LANGUAGES:
            values["other_language"] = values.pop("page.language")
    return values


def _arm_row(name: str, content: Mapping[str, Any], link: str) -> Row:
    rest, row = dict(content), {"name": name, "link": link}
    for part in ("text", "image", "image_alt"):
        has_field = part != "image_alt" or "image" in row
        if has_field and isinstance(rest.get(part), str) and rest[part].strip():
            row[part] = rest.pop(part)
    return row | {"rest": tomli_w.dumps(rest)}


def _row_of(page: Page, question: Question, when: str, variables: dict[str, Any]) -> Row:
    """Takes the question's own covariate or outcome out of `variables`."""
    row = {**SCALE, "use": "reward" if question.reward else "record"}
    for key, value in question.model_dump(exclude_defaults=True, exclude={"reward"}).items():
        part = NUMBER_ENDS.get(key, key) if question.kind == "number" else key
        row[part] = as_typed(value)
    if (question.options, question.values) == (_yes_and_no(page.language), [1, 0]):
        row["kind"] = "yes_no"
    declared = variables.get(question.name)
    if declared and declared == _variable_of(question, when) and not question.reward:
        del variables[question.name]
        row["use"] = "covariate" if when == "before" else "outcome"
    if question.is_check:
        row |= {"check": "true"} | ({} if row["use"] == "record" else {"analysed": "true"})
    return row


def _gives(data: Mapping[str, Any], design: Design) -> bool:
    try:
        return bool(_trimmed(parse_design(data).to_dict()) == _trimmed(design.to_dict()))
    except DesignError:
        return False


def _trimmed(value: Any) -> Any:
    """Space around a text, which TOML's long strings tend to have, is shown to nobody."""
    if isinstance(value, dict):
        return {key: _trimmed(item) for key, item in value.items() if item != {}}
    if isinstance(value, list):
        return [_trimmed(item) for item in value]
    return value.strip() if isinstance(value, str) else value
