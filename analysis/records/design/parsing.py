"""From a mapping to a checked design, or to one error that lists every problem."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from analysis.records.design import consistency, limits
from analysis.records.design.model import KEYS, Design, fill_defaults
from analysis.records.design.page import Question
from analysis.records.errors import DesignError

_QUESTIONS = (["page", "before"], ["page", "after"])
_MOST_PROBLEMS = 20
_EXAMPLES = {
    "name": 'name = "my-study"',
    "arms": 'arms = ["control", "treatment"]',
    "batches": "batches = 50",
    "batch_size": "batch_size = 3",
    "reward": "a [reward] table with mean and sd",
}
_REMEDIES = {
    "int_type": "must be a whole number, without quotes",
    "float_type": "must be a number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table of keys",
    "model_type": "must be a table of keys",
}


def parse_design(data: object) -> Design:
    """Check a design given as the mapping that TOML or JSON yields, and fill in its defaults."""
    written = _typed(data)
    design = fill_defaults(written)
    if problems := list(consistency.problems(written, design)):
        raise _refusal(problems)
    return design


def restore_design(data: object) -> Design:
    """A design that was accepted once and then stored, in a database or a seal.

    The rules for new designs don't apply, or one added later would lock the study. Only what no
    release has accepted, and nothing could be computed from, is refused.
    """
    design = fill_defaults(_typed(data))
    policy, (low, high) = design.policy, design.reward.bounds
    sound = len(set(design.arms)) == len(design.arms) and design.reward.sd > 0 and low < high
    sound = sound and policy.prior_variance > 0 and design.participants <= limits.MAX_PARTICIPANTS
    if not sound or (design.reward.kind == "binary" and min(policy.beta_prior) <= 0):
        raise DesignError("The stored design is damaged: no study can have run under it.")
    return design


def _typed(data: object) -> Design:
    if not isinstance(data, Mapping):
        raise DesignError("A design must be a table of keys (in JSON, an object).")
    try:
        return Design.model_validate(dict(data))
    except ValidationError as error:
        raise _refusal(_explain(detail) for detail in error.errors()) from None


def revise(design: Design, **changes: Any) -> Design:
    """A checked copy with some keys changed: `revise(design, batches=9, policy={"floor": 0.1})`."""
    data = design.to_dict()
    for key, value in changes.items():
        data[key] = {**data.get(key, {}), **value} if isinstance(value, dict) else value
    return parse_design(data)


def _refusal(problems: Iterable[str]) -> DesignError:
    lines = list(dict.fromkeys(problems))
    if len(lines) == 1:
        return DesignError(f"The design has a problem. {lines[0]}")
    shown = [f"- {line}" for line in lines[:_MOST_PROBLEMS]]
    return DesignError("\n".join([f"The design has {len(lines)} problems.", *shown]))


def _explain(detail: ErrorDetails) -> str:
    path = [ascii(part)[1:-1][:80] for part in detail["loc"] if isinstance(part, str)]
    if path[:2] in _QUESTIONS and len(detail["loc"]) > 2:
        path[1] += f"[{int(detail['loc'][2]) + 1}]"
        if path[2:3] == ["accept"]:
            return f"page.{path[1]}.accept: must list the answers that pass, in square brackets."
    key, kind = ".".join(path) or "design", detail["type"]
    if kind == "extra_forbidden":
        return f"{key}: unknown key. {_nearest(path)}"
    if kind == "missing":
        return f"{key}: missing. Add {_EXAMPLES.get(key, 'it')}."
    given = _shown(detail["input"])
    if path[:2] == ["policy", "floor"]:
        return f'policy.floor: must be a number from 0 up, or "decaying"; got {given}.'
    if path[0:1] == ["covariates"] and len(path) > 1:
        return (
            f'covariates.{path[1]}: must be "number", or a list of levels in quotes such as '
            '["left", "right"].'
        )
    if kind == "value_error":
        return f"{key}: {detail['ctx']['error']}"
    if kind in ("too_short", "too_long"):
        context = detail["ctx"]
        bound = "at least {min_length}" if kind == "too_short" else "at most {max_length:,}"
        return f"{key}: must have {bound.format(**context)} items; got {context['actual_length']}."
    remedy = _REMEDIES.get(kind) or detail["msg"].replace("Input should", "must")
    return f"{key}: {remedy}; got {given}."


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    return repr(value)[:80]


def _nearest(path: list[str]) -> str:
    table, word = ".".join(path[:-1]), path[-1].lower()
    places = [key.rpartition(".") for key in KEYS]
    siblings = [name for home, _, name in places if home == table] or list(Question.model_fields)
    homes = [home for home, _, name in places if name == word]
    if homes and word not in siblings:
        return f"It belongs {f'under [{homes[0]}]' if homes[0] else 'above the first table'}."
    if close := difflib.get_close_matches(word, siblings, n=1):
        return f"Did you mean {close[0]}?"
    return f"The keys here are {', '.join(siblings)}."
