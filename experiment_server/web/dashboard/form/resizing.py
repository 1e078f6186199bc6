"""The size that the search found, written into what the researcher typed."""

import re
from contextlib import suppress

from analysis.records.design import Design, design_to_toml, parse_toml
from analysis.records.errors import DesignError
from experiment_server.web.dashboard.form.draft import Draft


def resize_draft(draft: Draft, before: Design, after: Design) -> None:
    """Make the draft of `before` describe `after`."""
    draft.values |= {"participants": str(after.participants), "batch_size": str(after.batch_size)}
    if after.test.simulations != before.test.simulations:
        draft.values["test.simulations"] = str(after.test.simulations)


def resized_toml(toml: str, design: Design) -> str:
    """The text with the design's size. Its comments and layout stay, if two lines are enough."""
    for key in ("batches", "batch_size"):
        toml = re.sub(rf"(?m)^( *{key} *= *)\w+", rf"\g<1>{getattr(design, key)}", toml, count=1)
    with suppress(DesignError):
        if parse_toml(toml).to_dict() == design.to_dict():
            return toml
    return design_to_toml(design)
