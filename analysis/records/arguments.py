"""Messages are written for the command line. For a caller in Python they name arguments."""

import json
import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass, replace
from functools import wraps
from inspect import signature
from typing import Any

from analysis.records.errors import ArmwiseError

_QUOTED = r"""(?<!\w)(?:'.*?'|".*?")(?!\w)|“.*?”"""
# A word after a flag is its value, unless it is one with which a sentence goes on.
_PROSE = "and|contradicts|differs|doesn't|from|if|is|leaves|must|needs|or|takes|to"
_VALUE = rf"""(?:"[^"]*"|'[^']*')+|(?!(?:{_PROSE})(?!\S)|--|['"])[^\s`]*[^\s.,`]|[.,]"""
_ASIDES = {
    "the flag": "the argument",
    "Repeat --where": "Give `where` a list",
    "`armwise plan`": "`plan`",
}


def for_python(message: str, arguments: Collection[str]) -> str:
    """`--date-order dmy` becomes `date_order="dmy"`. Quoted text, such as a cell, stays."""
    names = "|".join(name.replace("_", "-") for name in arguments)
    flag = rf"--({names})(?![\w-])(?:[ =]({_VALUE}))?"
    flags = rf"(?P<command>`armwise plan )?(?<![^\s(`])`?(?P<flags>{flag}(?: {flag})*)`?"

    def reworded(found: re.Match[str]) -> str:
        if not found["flags"]:
            return _ASIDES.get(found[0], found[0])
        given: dict[str, list[str]] = {}
        for name, value in re.findall(flag, found["flags"]):
            given.setdefault(name.replace("-", "_"), []).extend(filter(None, [value]))
        if found["command"]:
            typed = (f"{name}={''.join(values) or True}" for name, values in given.items())
            return f"`plan(design, {', '.join(typed)})`"
        return ", ".join(_argument(name, values) for name, values in given.items())

    return re.sub("|".join([_QUOTED, *_ASIDES, flags]), reworded, message)


def naming_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, with its errors and the notes in its result reworded by `for_python`."""
    arguments = signature(function).parameters

    @wraps(function)
    def call(*values: Any, **named: Any) -> Any:
        try:
            return _notes_reworded(function(*values, **named), arguments)
        except ArmwiseError as error:
            error.args = (for_python(str(error), arguments),)
            raise

    return call


def _argument(name: str, values: list[str]) -> str:
    if not values:
        return f"`{name}`"
    texts = [shlex.split(value)[0] if value[0] in "'\"" else value for value in values]
    return f"{name}={json.dumps(texts if texts[1:] else texts[0], ensure_ascii=False)}"


def _notes_reworded(record: Any, arguments: Collection[str]) -> Any:
    """Only rows of tables and nested results are entered: a closing's `reason` is the user's."""
    changes: dict[str, Any] = {}
    for field in fields(record) if is_dataclass(record) else ():
        old = new = getattr(record, field.name)
        if field.name in ("message", "reason", "note") and old:
            new = for_python(old, arguments)
        elif isinstance(old, tuple) and old and is_dataclass(old[0]):
            new = tuple(_notes_reworded(row, arguments) for row in old)
        elif type(old) is type(record):
            new = _notes_reworded(old, arguments)
        if new is not old and new != old:
            changes[field.name] = new
    return replace(record, **changes) if changes else record
