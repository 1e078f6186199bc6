"""What the new-study form holds, exactly as it was typed. Nothing is checked here."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from experiment_server.refusal import Refusal
from experiment_server.web.dashboard.form.fields import LISTS, OPTIONS

Row = dict[str, str]

SCALE = {"min": "1", "max": "7"}
ACCEPTING = ("accept", "accept_min", "accept_max")
_OF_ONE_QUESTION = ("name", "text", "reversed", *ACCEPTING)
_NEW_ROWS: dict[str, Row] = {
    "arm": {"name": ""},
    "before": {"text": "", "kind": "scale", "use": "covariate", **SCALE},
    "after": {"text": "", "kind": "scale", "use": "outcome", **SCALE},
    "covariate": {"name": ""},
    "outcome": {"name": ""},
}
_ROW_FIELD = re.compile(rf"({'|'.join(LISTS)})\.([0-9]{{1,3}})\.(\w+)")
_NOT_OF_THE_DRAFT = ("csrf", "action", "toml")


@dataclass
class Draft:
    """Single fields go by the design's keys, and a row's by list, place and part: `arm.0.text`.

    The field `rest` carries, as TOML, the keys of a design that have no field of their own.
    """

    values: dict[str, str] = field(default_factory=dict)
    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in LISTS})

    @property
    def hosted(self) -> bool:
        return "hosted" in self.values

    def fields(self) -> dict[str, str]:
        """The draft as a form sends it."""
        return self.values | {
            f"{name}.{place}.{part}": typed
            for name, rows in self.rows.items()
            for place, row in enumerate(rows)
            for part, typed in row.items()
        }

    def carried_keys(self) -> list[str]:
        """The keys that are kept although the form doesn't show them."""
        arms = self.rows["arm"]
        contents = [f"content.{arm.get('name')}.{key}" for arm in arms for key in carried(arm)]
        return [*carried(self.values), *contents]

    def drop_carried(self) -> None:
        for holder in (self.values, *self.rows["arm"]):
            holder.pop("rest", None)

    def edit(self, verb: str, target: str) -> str:
        """Add to a list, or change a row such as `after.2`. Gives the field to go on from."""
        name, _, number = target.partition(".")
        if name not in self.rows:
            return ""
        rows, first = self.rows[name], next(iter(_NEW_ROWS[name]))
        place = int(number) if re.fullmatch("[0-9]{1,3}", number) else len(rows)
        has_room = len(rows) < LISTS[name].most
        if verb == "add" and has_room:
            rows.append(dict(_NEW_ROWS[name]))
        elif place >= len(rows):
            return ""
        elif verb == "repeat" and has_room:
            alike = {part: x for part, x in rows[place].items() if part not in _OF_ONE_QUESTION}
            rows.insert(place + 1, alike)
            place += 1
        elif verb == "up" and place > 0:
            rows.insert(place - 1, rows.pop(place))
            place -= 1
        elif verb == "remove":
            del rows[place]
            return f"add-{name}"
        elif verb == "no-image":
            rows[place] |= {"image": "", "image_alt": ""}
        return f"{name}.{place}.{first}"


def first_draft() -> Draft:
    """Two arms and one rating, on the hosted page."""
    draft = Draft({"participants": "400", "batch_size": "20", "hosted": "true"})
    draft.values["page.link_secret"] = "true"
    draft.values |= {key: next(iter(options)) for key, options in OPTIONS.items()}
    draft.rows["arm"] = [{"name": "control"}, {"name": "treatment"}]
    draft.rows["after"] = [_NEW_ROWS["after"] | {"use": "reward"}]
    return draft


def read_draft(fields: Mapping[str, str]) -> Draft:
    """The form as it was submitted."""
    draft = Draft()
    found: dict[tuple[str, int], Row] = {}
    for name, typed in fields.items():
        if match := _ROW_FIELD.fullmatch(name):
            found.setdefault((match[1], int(match[2])), {})[match[3]] = typed
        elif name not in _NOT_OF_THE_DRAFT:
            draft.values[name] = typed
    for (name, place), row in sorted(found.items()):
        if place < LISTS[name].most:
            draft.rows[name].append(row)
    return draft


def use_of(question: Row) -> str:
    """What a question's answers are used as. A check is only recorded, unless that is undone."""
    only_checks = "check" in question and "analysed" not in question
    return "record" if only_checks else question.get("use", "record")


def carried(holder: Mapping[str, str]) -> dict[str, Any]:
    """The keys in the `rest` of a draft's values, or of an arm's row."""
    try:
        return tomllib.loads(holder.get("rest", ""))
    except (ValueError, RecursionError):
        raise Refusal("malformed_body", "The form came back damaged. Open it again.") from None
