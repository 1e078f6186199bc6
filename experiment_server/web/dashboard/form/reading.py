"""From a design to the draft that gives it back."""

import json
from collections.abc import Mapping
from typing import Any

import tomli_w

from analysis.records.design import Design, parse_design, recommended
from analysis.records.design.page import Page
from analysis.records.design.questions import Question
from analysis.records.errors import DesignError
from experiment_server.web.dashboard.form.draft import SCALE, Draft, Row
from experiment_server.web.dashboard.form.writing import (
    KEYS,
    design_data,
    flatten,
    nest,
    variable_of,
    yes_and_no,
)
from experiment_server.web.hosted.words import LANGUAGES

# Left blank when they are at their default, so that they follow what is edited.
_FOLLOWING = (
    *("policy.prior_mean", "policy.prior_variance", "test.effect", "reward_timeout"),
    *("test.aw_aipw_weights", "test.aw_aipw_covariance"),
)
_IN_ROWS = (
    *("arms", "batches", "content", "covariates", "outcomes"),
    *("page.before", "page.after", "page.links", "page.words"),
)


def draft_of(design: Design) -> Draft:
    """Raises DesignError rather than give a form that would change the design."""
    flat = flatten(design.to_dict())
    for key in _FOLLOWING:
        without = {other: value for other, value in flat.items() if other != key}
        if _gives(nest(without), design):
            flat = without
    draft = Draft(_values(design, flat))
    links = design.page.links if design.page else {}
    draft.rows["arm"] = [
        _arm(arm, design.content.get(arm, {}), links.get(arm, "")) for arm in design.arms
    ]
    covariates, outcomes = dict(design.covariates), dict(design.outcomes)
    if page := design.page:
        draft.rows["before"] = [_question(page, one, "before", covariates) for one in page.before]
        draft.rows["after"] = [_question(page, one, "after", outcomes) for one in page.after]
    draft.rows["covariate"] = [
        {"name": name, "levels": "" if levels == "number" else "\n".join(levels)}
        for name, levels in covariates.items()
    ]
    draft.rows["outcome"] = [{"name": name, "kind": kind} for name, kind in outcomes.items()]

    shown = flatten(design_data(draft))
    implied = {"reward.kind": "gaussian", "test.comparison": "global"} | shown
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


def as_typed(value: object) -> str:
    """A value as its field holds it."""
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _values(design: Design, flat: Mapping[str, Any]) -> dict[str, str]:
    values = {key: as_typed(flat[key]) for key in KEYS if key in flat}
    values["participants"] = str(design.participants)
    values["test.comparison"] = design.test.comparison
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


def _arm(name: str, content: Mapping[str, Any], link: str) -> Row:
    rest, row = dict(content), {"name": name, "link": link}
    for part in ("text", "image", "image_alt"):
        has_field = part != "image_alt" or "image" in row
        if has_field and isinstance(rest.get(part), str) and rest[part].strip():
            row[part] = rest.pop(part)
    return row | {"rest": tomli_w.dumps(rest)}


def _question(page: Page, question: Question, when: str, variables: dict[str, Any]) -> Row:
    """Takes the question's own covariate or outcome out of `variables`."""
    row = {**SCALE, "use": "reward" if question.reward else "record"}
    for key, value in question.model_dump(exclude_defaults=True, exclude={"reward"}).items():
        part = {"min": "least", "max": "most"}.get(key, key) if question.kind == "number" else key
        row[part] = "\n".join(map(as_typed, value if isinstance(value, list) else [value]))
    if (question.options, question.values) == (yes_and_no(page.language), [1, 0]):
        row["kind"] = "yes_no"
    declared = variables.get(question.name)
    if declared and declared == variable_of(question, when) and not question.reward:
        del variables[question.name]
        row["use"] = "covariate" if when == "before" else "outcome"
    if question.is_check:
        row |= {"check": "true"} | ({} if row["use"] == "record" else {"analysed": "true"})
    return row


def _gives(data: Mapping[str, Any], design: Design) -> bool:
    try:
        return _trimmed(parse_design(data)) == _trimmed(design)
    except DesignError:
        return False


def _trimmed(design: Design) -> object:
    """Space around a text, which TOML's long strings tend to have, is shown to nobody."""

    def trim(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: trim(item) for key, item in value.items() if item != {}}
        if isinstance(value, list):
            return [trim(item) for item in value]
        return value.strip() if isinstance(value, str) else value

    return trim(design.to_dict())
