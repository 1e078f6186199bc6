"""Designs as TOML files."""

import json
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from analysis.records.design.images import take_image_files
from analysis.records.design.limits import MAX_FILE_BYTES
from analysis.records.design.model import Design
from analysis.records.design.parsing import parse_design
from analysis.records.encoding import to_utf8
from analysis.records.errors import DesignError

DesignSource = Design | Mapping[str, Any] | str | os.PathLike[str]


def load_design(source: DesignSource) -> Design:
    """A checked design, from the path of a TOML or JSON file or from a mapping."""
    if isinstance(source, Design):
        return source
    if not isinstance(source, str | os.PathLike):
        return parse_design(source)
    return load_with_images(Path(source))[0]


def load_with_images(path: Path) -> tuple[Design, dict[Path, bytes]]:
    """A file's design, which names its image files by their bytes instead, and those files."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DesignError(
            f"Can't read the design {path}: {error.strerror}. `armwise init` writes a new one."
        ) from None
    try:
        if len(raw) > MAX_FILE_BYTES:
            raise DesignError(f"A design file may have at most {MAX_FILE_BYTES:,} bytes.")
        data = _parse(_decode(raw))
        images = take_image_files(data, path.parent)
        return parse_design(data), images
    except DesignError as error:
        raise DesignError(f"{path}: {error}") from None


def parse_toml(text: str) -> Design:
    """A checked design from the text of its file. A bundle's design.json is taken too."""
    return parse_design(_parse(text))


def _parse(text: str) -> Any:
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_json = text.lstrip().startswith("{")
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except RecursionError:
        raise DesignError("The design is nested too deeply. Flatten it.") from None
    except ValueError as error:
        kind = "JSON" if is_json else "TOML"
        raise DesignError(f"Not valid {kind}: {error}. {_hint(text, str(error))}") from None


def design_to_toml(design: Design) -> str:
    """The design's file, with every default written out."""
    return tomli_w.dumps({key: value for key, value in design.to_dict().items() if value != {}})


def _hint(text: str, error: str) -> str:
    """The likely cause of a syntax error, most often something pasted from a web page."""
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if line.lstrip().startswith("```"):
        return "Remove the lines of ``` around the design."
    if invisible := next((c for c in line if not c.isprintable() and c != "\t"), None):
        name = unicodedata.name(invisible, f"U+{ord(invisible):04X}").lower()
        return f"That line holds an invisible character ({name}). Type the line again."
    return "Text needs straight quotes, decimals a point, and true and false small letters."


def _decode(raw: bytes) -> str:
    data, guessed = to_utf8(raw, None, None, DesignError)
    if guessed:
        # Polish read as Western looks plausible, and participants would see the result.
        word = next(word for word in data.split() if not word.isascii()).decode()
        warnings.warn(
            f"The design is not UTF-8, so its code page was guessed. If {word[:40]!r} is "
            "misspelled, save the file as UTF-8.",
            UnicodeWarning,
            stacklevel=3,
        )
    return data.decode()
