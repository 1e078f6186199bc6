"""How a key of a design is declared, and the kinds of value that several keys take.

A key is a field of a `Section`. `key` gives its label, default and limits, and the docstring under
it is its help. The form, `armwise init` and the tests of the manual all read that declaration.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, get_args, get_origin
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from analysis.records.design import limits

DERIVED = object()
"""Stands for a default that depends on other keys, until `fill_defaults` fills it in."""
MAX_ADDRESS_LENGTH = 2_000
ADDRESS_REMEDY = (
    f"must be an address that starts with https:// or http://, in at most {MAX_ADDRESS_LENGTH:,} "
    "ASCII characters without spaces. Copy it from a browser's address bar."
)


class Section(BaseModel):
    """A table of keys: frozen, closed to unknown ones, and strict, so "3" is not a number."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


@dataclass(frozen=True, eq=False)
class Key:
    """What is declared of one key. Its help, default and kind of value are read off its field."""

    label: str = ""
    """What the form calls it. Without a label it has no field there, and is carried along."""
    help: str = ""
    default: Any = None
    derived: bool = False
    blank: str = ""
    """What an empty field means, where the default doesn't say it."""
    options: Mapping[str, str] = field(default_factory=dict)
    """The form's words for each value. The first is the recommended one."""
    example: Any = None
    """With one, `armwise init` shows the key in a line that is commented out."""
    later: bool = False
    """Whether it is left out at its default, as a new key must be or fingerprints would move."""
    is_flag: bool = False
    is_number: bool = False
    is_list: bool = False


def key(label: str = "", default: Any = ..., **more: Any) -> Any:
    """The field for a key. `more` holds attributes of `Key`, and limits as Pydantic names them."""
    declared = {name: more.pop(name) for name in Key.__annotations__ if name in more}
    if default is DERIVED:
        default, declared["derived"] = 0.0, True
    info = Field(default, json_schema_extra=_without_help, **more)
    info.metadata.append(Key(label, **declared))
    return info


def _without_help(schema: dict[str, Any]) -> None:
    """The help speaks of the form, so the API's schema goes without it."""
    schema.pop("description", None)


def keys_of(section: type[Section], prefix: str = "") -> dict[str, Key]:
    """Every key of a section, and those of its tables as `table.key`."""
    keys = {}
    for name, info in section.model_fields.items():
        types = tuple(_types(info.annotation))
        keys[prefix + name] = replace(
            next((one for one in info.metadata if isinstance(one, Key)), Key()),
            help=" ".join((info.description or "").split()),
            default=None if info.is_required() else info.get_default(call_default_factory=True),
            is_flag=bool in types,
            is_number=int in types or float in types,
            is_list=list in types,
        )
        for table in Section.__subclasses__():
            if table in types and list not in types:
                keys |= keys_of(table, f"{prefix}{name}.")
    return keys


def _types(annotation: Any) -> Iterator[Any]:
    """All that it is made of: `list[str] | None` has `list` and `str` among them."""
    yield get_origin(annotation) or annotation
    for inner in get_args(annotation):
        yield from _types(inner)


def _text(longest: int) -> AfterValidator:
    def check(text: str) -> str:
        if not text.strip():
            raise ValueError("is empty. Give some text.")
        if len(text) > longest:
            raise ValueError(f"has {len(text):,} characters. Use at most {longest:,}.")
        if re.search("[\x00\ud800-\udfff]", text):
            raise ValueError("holds a NUL or a lone surrogate. Remove it.")
        return text

    return AfterValidator(check)


def is_web_address(address: object) -> bool:
    """Whether every browser would read this as the same http or https address."""
    # Browsers and urlsplit disagree about backslashes, spaces and control characters.
    if not isinstance(address, str) or not re.fullmatch(r"(?i:https?)://[!-\[\]-~]+", address):
        return False
    try:
        parts = urlsplit(address)
        return bool(parts.hostname) and parts.port != 0 and len(address) <= MAX_ADDRESS_LENGTH
    except ValueError:
        return False


def _address(address: str) -> str:
    if not is_web_address(address):
        raise ValueError(ADDRESS_REMEDY)
    return address


Label = Annotated[str, _text(200)]
Paragraph = Annotated[str, _text(2_000)]
Document = Annotated[str, _text(50_000)]
Address = Annotated[str, AfterValidator(_address)]
Value = Annotated[float, Field(ge=-limits.MAX_REWARD, le=limits.MAX_REWARD)]
