"""Designs as TOML files, and two to start from: the recommended one and the paper's protocol."""

import json
import os
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from analysis.records.design.images import take_image_files
from analysis.records.design.limits import MAX_FILE_BYTES
from analysis.records.design.model import KEYS, Design
from analysis.records.design.parsing import parse_design
from analysis.records.encoding import to_utf8
from analysis.records.errors import DesignError

DesignSource = Design | Mapping[str, Any] | str | os.PathLike[str]
PAPER: dict[str, Any] = {
    "batches": 50,
    "batch_size": 3,
    "pacing": "wait",
    "policy": {"floor": 0.0},
    "test": {
        "statistic": "ap",
        "null": "sealed",
        "comparison": "global",
        "rule": "coin",
        "two_sided": False,
    },
}
"""The field study of Deliu, Williams and Villar. All but its length are also the defaults."""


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


def recommended(arms: int) -> dict[str, Any]:
    """The recommended values for so many arms, nested as in a design; `revise` takes them."""
    return {
        "pacing": "flow",
        "policy": {"floor": float(f"{0.4 / arms:.3g}")},
        "test": {
            "statistic": "aw_aipw",
            "null": "replay",
            "comparison": "pairwise",
            "rule": "evidence",
            "two_sided": True,
        },
    }


def template(paper: bool = False) -> str:
    """A commented design to start from: the recommended one, or the paper's protocol.

    Each key that declares an example is shown with its help, at the end of its table.
    """
    text = resources.files("analysis.records.design").joinpath("template.toml").read_text("utf-8")
    for path, declared in KEYS.items():
        if declared.example is not None:
            table, _, key = path.rpartition(".")
            line = f"# {key} = {json.dumps(declared.example)}"
            start = text.index(f"\n[{table}]" if table else "\nname = ")
            end = f"{text}\n".index("\n\n", start)
            text = f"{text[:end]}\n{line:34} # {declared.help}{text[end:]}"
    for name, entry in PAPER.items() if paper else ():
        for key, value in entry.items() if isinstance(entry, dict) else [(name, entry)]:
            line = f"{key} = {json.dumps(value)}"
            text = re.sub(rf"(?m)^{key} = \S+ *", f"{line:35}", text)
    return text
