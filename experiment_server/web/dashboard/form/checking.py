"""Every mistake of a draft in one go.

A design's checks stop at a value that they can't read. Each faulty field therefore gets a harmless
stand-in, and the checks run again until they find nothing new.
"""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.mathematics.sealing.scales import scale_warnings
from analysis.records.design import Design, parse_design
from analysis.records.errors import DesignError
from experiment_server.web.dashboard.form.draft import (
    ANSWERS_THAT_PASS,
    Draft,
    Row,
    read_draft,
    use_of,
)
from experiment_server.web.dashboard.form.problems import Problem, doubt_of, problems_of
from experiment_server.web.dashboard.form.writing import design_data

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


@dataclass(frozen=True)
class Findings:
    """`design` has the stand-ins, and is None if even they made none. `doubts` stop nothing."""

    problems: list[Problem]
    doubts: list[Problem]
    design: Design | None


def examine(draft: Draft, check: Callable[[Design], object] = lambda design: None) -> Findings:
    """All that is wrong or doubtful. `check` may refuse a design that is valid in itself."""
    mended, found, unjudged = read_draft(draft.fields()), dict[str, Problem](), set[str]()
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
    doubts = [] if guessed else [doubt_of(notice.message) for notice in scale_warnings(design)]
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
    elif part in ANSWERS_THAT_PASS:
        row["use"] = use_of(row)
        row.pop("check", None)
    elif part in (
        *_SHAPE,
        "use",
    ):  # any number will do, so nothing is held against the question's range
        row |= dict.fromkeys((*_SHAPE, *ANSWERS_THAT_PASS), "") | {"kind": "number", "accept": "1"}
        row.pop("reversed", None)
        return ("reward.sd", *_GUESSES) if use_of(row) == "reward" else ()
    else:
        row.pop(part, None)
    return ()
