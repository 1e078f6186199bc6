"""The form's fields: their words, which errors and warnings use too, and where they stand.

Every key of a design that is declared with a label has a field, named as the key is.
"""

import json
from typing import NamedTuple

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import limits, model, recommended
from analysis.records.design.keys import Key, keys_of
from analysis.records.design.page import MAX_QUESTIONS, Question


class RowList(NamedTuple):
    """A list whose rows can be added, moved and removed, such as the arms."""

    title: str
    heading: str
    most: int
    parts: dict[str, Key]


KEYS = {path: key for path, key in model.KEYS.items() if key.label}
QUESTION = {part: key for part, key in keys_of(Question).items() if key.label}
# The fields that stand for no one key.
_OWN = {
    "participants": Key("Participants", "In all arms together. Rounded up to whole batches."),
    "other_language": Key(
        "Code of another language",
        "Such as nl or ar. It sets the direction of writing; translate the words below yourself.",
    ),
}
_OF_A_QUESTION = QUESTION | {
    "use": Key("Used as"),
    "least": Key("Lowest allowed"),
    "most": Key("Highest allowed"),
    "check": Key("Attention or screening check"),
    "analysed": Key("Analyse its answers as well"),
}
_OF_AN_ARM = {
    "name": Key("Name"),
    "text": Key("Text"),
    "upload": Key("Image"),
    "image_alt": Key("Description of the image"),
    "link": Key("Address of an outside survey"),
}
_OF_A_VARIABLE = {"name": Key("Name"), "levels": Key("Categories"), "kind": Key("Kind")}
LISTS = {
    "arm": RowList("Arms", "Arm {}", limits.MAX_ARMS, _OF_AN_ARM),
    "before": RowList("Questions before", "Question {} before", MAX_QUESTIONS, _OF_A_QUESTION),
    "after": RowList("Questions after", "Question {} after", MAX_QUESTIONS, _OF_A_QUESTION),
    "covariate": RowList("Covariates", "Covariate {}", limits.MAX_VARIABLES, _OF_A_VARIABLE),
    "outcome": RowList("Outcomes", "Outcome {}", limits.MAX_VARIABLES, _OF_A_VARIABLE),
}
_OWN |= {f"add-{name}": Key(rows.title) for name, rows in LISTS.items()}
# The parts of the form. A key that none of them names comes last in that of its own table.
_PARTS = {
    "study": ["name"],
    "page": ["page.title", "page.language", "page.consent", "page.markdown"],
    "question": ["page.question", "page.low_label", "page.high_label"],
    "range": ["reward.kind", "reward.min", "reward.max"],
    "reward": ["reward.mean", "reward.sd", "test.effect"],
    "sample": ["participants", "batch_size", "test.stop_early"],
    "ending": ["page.completion_code", "page.redirect", "page.id_parameter"],
    "declined": ["page.decline_code", "page.decline_redirect"],
    "screened": ["page.screened_out_code", "page.screened_out_redirect"],
    "pace": ["pacing", "reward_timeout", "max_pending", "reward.on_timeout"],
    "policy": ["policy.kind", "policy.threshold", "policy.floor", "policy.burn_in"],
    "test": ["test.alpha", "test.two_sided", "test.statistic", "test.null", "test.comparison"],
    "crowd": ["crowd.lag", "crowd.dropout", "reward.explained"],
    "link": ["page.link_secret", "other_language"],
}


def _statistics() -> dict[str, str]:
    """The recommended one comes first, and says what it looks at."""
    name = recommended(2)["test"]["statistic"]
    first = STATISTICS[name]
    words = f"{first.title}, {first.headline[1].lower()}" if first.headline else first.title
    return {name: words} | {other: one.title for other, one in STATISTICS.items() if other != name}


OPTIONS = {path: key.options for path, key in KEYS.items() if key.options} | {
    "policy.kind": {kind: policy.title for kind, policy in POLICIES.items()},
    "test.statistic": _statistics(),
}


def part(name: str) -> tuple[str, ...]:
    """The fields in one part of the form. Keys of a table that has no part go with the sample."""
    placed = {field for fields in _PARTS.values() for field in fields}
    tables = {path: path.partition(".")[0] for path in KEYS if path not in placed}
    homes = {path: table if table in _PARTS else "sample" for path, table in tables.items()}
    return (*_PARTS[name], *(path for path, home in homes.items() if home == name))


def declared(field: str) -> Key:
    """A single field's key, or that of a row's field such as `after.0.min`."""
    name, *rest = field.split(".")
    if name in LISTS and rest:
        return LISTS[name].parts.get(rest[-1], Key(field))
    return KEYS.get(field) or _OWN.get(field) or Key(field)


def placeholder(field: str) -> str:
    """What an empty field means, if that can be said in a word or a number."""
    key = declared(field)
    is_fixed = key.is_number and key.default is not None and not key.derived
    return key.blank or (as_typed(key.default) if is_fixed else "")


def as_typed(value: object) -> str:
    """A value as its field holds it."""
    if isinstance(value, list):
        return "\n".join(map(as_typed, value))
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def full_label(field: str) -> str:
    """A field's label with its row, for a message that stands elsewhere on the page."""
    label, (name, *rest) = declared(field).label, field.split(".")
    if name in LISTS and rest:
        title = LISTS[name].heading.format(int(rest[0]) + 1)
        return title if label == "Question" else f"{title}, {label.lower()}"
    return "Link and wording" if field.startswith("page.words.") else label
