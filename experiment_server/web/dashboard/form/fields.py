"""The form's fields: their words, which errors and warnings use too, and where they stand.

Every key of a design that is declared with a label has a field, named as the key is.
"""

import json

from analysis.mathematics.policies import POLICIES
from analysis.mathematics.statistics import STATISTICS
from analysis.records.design import model, recommended
from analysis.records.design.keys import Key, keys_of
from analysis.records.design.page import Question

KEYS = {path: key for path, key in model.KEYS.items() if key.label}
QUESTION = {part: key for part, key in keys_of(Question).items() if key.label}
# The fields that stand for no one key.
_OWN = {
    "participants": Key("Participants", "In all arms together. Rounded up to whole batches."),
    "other_language": Key(
        "Code of another language",
        "Such as nl or ar. It sets the direction of writing; translate the words below yourself.",
    ),
    "add-arm": Key("Arms"),
    "add-before": Key("Questions before"),
    "add-after": Key("Questions after"),
    "add-covariate": Key("Covariates"),
    "add-outcome": Key("Outcomes"),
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
# For each list, the heading of a row and the fields in it.
_ROWS = {
    "arm": ("Arm {}", _OF_AN_ARM),
    "before": ("Question {} before", _OF_A_QUESTION),
    "after": ("Question {} after", _OF_A_QUESTION),
    "covariate": ("Covariate {}", {"name": Key("Name"), "levels": Key("Categories")}),
    "outcome": ("Outcome {}", {"name": Key("Name"), "kind": Key("Kind")}),
}
# The parts of the form. A key that none of them names comes last in that of its own table.
_PARTS = {
    "study": ["name"],
    "page": ["page.title", "page.language", "page.consent", "page.markdown"],
    "question": ["page.question", "page.low_label", "page.high_label"],
    "reward": [
        "reward.kind",
        "reward.min",
        "reward.max",
        "reward.mean",
        "reward.sd",
        "test.effect",
    ],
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
    if name in _ROWS and rest:
        return _ROWS[name][1].get(rest[-1], Key(field))
    return KEYS.get(field) or _OWN.get(field) or Key(field)


def control(field: str) -> str:
    """The macro of fields.html that draws a single field."""
    key = declared(field)
    if field in OPTIONS or field == "page.language":
        return "choice"
    is_long = list in key.types or field in ("page.consent", "page.question")
    return "tick" if bool in key.types else "lines" if is_long else "line"


def placeholder(field: str) -> str:
    """What an empty field means, if that can be said in a word or a number."""
    key = declared(field)
    is_number = type(key.default) in (int, float) and not key.derived
    return key.blank or (as_typed(key.default) if is_number else "")


def as_typed(value: object) -> str:
    """A value as its field holds it."""
    if isinstance(value, list):
        return "\n".join(map(as_typed, value))
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def row_title(name: str, place: int) -> str:
    """The heading of one row of a list."""
    return _ROWS[name][0].format(place + 1)


def full_label(field: str) -> str:
    """A field's label with its row, for a message that stands elsewhere on the page."""
    label, (name, *rest) = declared(field).label, field.split(".")
    if name in _ROWS and rest:
        title = row_title(name, int(rest[0]))
        return title if label == "Question" else f"{title}, {label.lower()}"
    return "Link and wording" if field.startswith("page.words.") else label
