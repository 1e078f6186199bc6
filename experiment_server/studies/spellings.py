"""Ids that are one person's, though a spreadsheet has taken the zeros or the plus off one."""

import re
from collections.abc import Collection, Iterable

_NUMBER = re.compile(r"\+?([0-9]+)(?:\.0+)?")


def lookalikes(ids: Collection[str], others: Iterable[str]) -> dict[str, str]:
    """For each of `ids` that has one, another spelling of the same number among `others`."""
    by_number: dict[str, list[str]] = {}
    for each in ids:
        if number := _as_number(each):
            by_number.setdefault(number, []).append(each)
    if not by_number:
        return {}
    return {
        each: other
        for other in others
        for each in by_number.get(_as_number(other), ())
        if each != other
    }


def _as_number(participant: str) -> str:
    """What a spreadsheet makes of an id that it takes for a whole number; else empty."""
    found = _NUMBER.fullmatch(participant)
    return (found[1].lstrip("0") or "0") if found else ""
