"""A study as Prolific holds it. A field that is missing or unreadable is empty, or 0."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs

from experiment_server.keys import page_path

SCREEN_OUT = "FIXED_SCREEN_OUT_PAYMENT"


@dataclass(frozen=True)
class ScreenOut:
    """Prolific pays each person who is screened out, in cents or pence, and frees their place."""

    payment: int
    slots: int
    """After so many, it pauses the study."""


@dataclass(frozen=True)
class Counterpart:
    """Money is in cents or pence, and time in minutes."""

    id: str
    title: str
    internal_name: str
    description: str
    state: str
    url: str
    project: str
    places: int
    at_once: int
    minutes: int
    minutes_allowed: int
    payment: int
    codes: Mapping[str, Mapping[str, Any]]
    """Each completion code's entry, as Prolific gave it."""

    @property
    def is_draft(self) -> bool:
        """Afterwards only its internal name, its places and its limit can be changed."""
        return self.state == "UNPUBLISHED"

    @property
    def screen_out(self) -> ScreenOut | None:
        actions = (action for code in self.codes for action in self._actions(code))
        paying = next((action for action in actions if action.get("action") == SCREEN_OUT), None)
        if paying is None:
            return None
        return ScreenOut(_number(paying, "fixed_screen_out_reward"), _number(paying, "slots"))

    @property
    def secret(self) -> str | None:
        """The link secret that its URL carries."""
        return parse_qs(self.url.partition("?")[2]).get("s", [None])[-1]

    def leads_to(self, name: str) -> bool:
        """Whether its URL is that study's hosted page, under whichever host and secret."""
        return bool(re.match(rf"https?://[^/?]+{re.escape(page_path(name, None))}(\?|$)", self.url))

    def url_with(self, secret: str) -> str:
        """Its URL with another link secret. The placeholders must stay as they are, unescaped."""
        address, _, query = self.url.partition("?")
        others = (pair for pair in query.split("&") if pair and not pair.startswith("s="))
        return f"{address}?{'&'.join([f's={secret}', *others])}"

    def does(self, code: str, *actions: str) -> bool:
        """Whether handing in this code sets off one of these actions."""
        return any(each.get("action") in actions for each in self._actions(code))

    def _actions(self, code: str) -> list[Mapping[str, Any]]:
        return _tables(self.codes.get(code, {}).get("actions"))


def read_counterpart(prolific_id: str, study: Mapping[str, Any]) -> Counterpart:
    """From Prolific's JSON."""
    codes = _tables(study.get("completion_codes"))
    return Counterpart(
        id=prolific_id,
        title=str(study.get("name") or ""),
        internal_name=str(study.get("internal_name") or ""),
        description=str(study.get("description") or ""),
        state=str(study.get("status") or "UNKNOWN"),
        url=str(study.get("external_study_url") or ""),
        project=str(study.get("project") or ""),
        places=_number(study, "total_available_places"),
        at_once=_number(study.get("submissions_config"), "max_concurrent_submissions"),
        minutes=_number(study, "estimated_completion_time"),
        minutes_allowed=_number(study, "maximum_allowed_time"),
        payment=_number(study, "reward"),
        codes={str(entry["code"]): entry for entry in codes if entry.get("code")},
    )


def money(cents: int) -> str:
    """In pounds or dollars, as a researcher types it."""
    return f"{cents // 100}.{cents % 100:02}"


def _tables(value: object) -> list[Mapping[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _number(table: object, key: str) -> int:
    value = table.get(key) if isinstance(table, Mapping) else None
    return max(0, int(value)) if isinstance(value, int | float) and math.isfinite(value) else 0
