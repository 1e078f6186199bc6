"""The design that Armwise recommends, the paper's protocol, and the file to start from."""

import json
import re
from importlib import resources
from typing import Any

from analysis.records.design.model import KEYS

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
