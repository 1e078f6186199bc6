"""The study on Prolific that suits a design."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from urllib.parse import parse_qs, urlsplit

from analysis.records.design import Design
from experiment_server.prolific.counterpart import SCREEN_OUT, Counterpart, ScreenOut
from experiment_server.prolific.gateway import find_id
from experiment_server.refusal import Refusal

MAX_DESCRIPTION_LENGTH = 10_000
OFFER_FIELDS = (
    *("minutes", "payment", "description"),
    *("screen_out_payment", "screen_out_slots", "project"),
)
_IDS = "PROLIFIC_PID={{%PROLIFIC_PID%}}&SESSION_ID={{%SESSION_ID%}}"
_AMPLE_MINUTES = 30


@dataclass(frozen=True)
class Offer:
    """What the researcher chooses for a draft. The payment is in cents or pence."""

    minutes: int
    payment: int
    description: str
    screen_out: ScreenOut | None
    project: str


def read_offer(design: Design, fields: Mapping[str, object]) -> Offer:
    """From `OFFER_FIELDS` as they were typed, with payments in pounds or dollars."""
    typed = {
        key: "" if fields.get(key) is None else str(fields[key]).strip() for key in OFFER_FIELDS
    }
    if not re.fullmatch("[1-9][0-9]{0,2}", typed["minutes"]):
        raise _invalid("minutes: say how long the study takes, as a whole number from 1 to 999.")
    if not (payment := _cents(typed["payment"])):
        raise _invalid(
            "payment: say what each participant is paid, in your account's pounds or dollars, "
            "such as 1.50."
        )
    text = typed["description"]
    if len(text) > MAX_DESCRIPTION_LENGTH or re.search("[\x00\ud800-\udfff]", text):
        raise _invalid(f"description: use up to {MAX_DESCRIPTION_LENGTH:,} characters of text.")
    project = find_id(typed["project"], "projects") or ""
    if typed["project"] and not project:
        raise _invalid("project: give the address of the project's page on Prolific, or its id.")
    screen_out = _screen_out(
        design, payment, typed["screen_out_payment"], typed["screen_out_slots"]
    )
    return Offer(int(typed["minutes"]), payment, text, screen_out, project)


def cap(design: Design) -> int:
    """How many may take part at once, so that rewards come in before the places run out."""
    if design.pacing == "wait":
        return design.batch_size
    wanted = max(design.batch_size, design.crowd.lag + 1)
    # A fifth of max_pending is left for those who have gone and are not yet known to have.
    return min(wanted, max(1, design.max_pending * 4 // 5)) if design.max_pending else wanted


def least_allowed(minutes: int) -> int:
    """The shortest time limit that Prolific takes for a study of this length."""
    return math.ceil(2 + 2 * minutes + 2 * math.sqrt(minutes))


def study_url(link: str) -> str:
    """The hosted page's link, with the placeholders that Prolific fills in."""
    return f"{link}{'&' if '?' in link else '?'}{_IDS}"


def codes(design: Design) -> dict[str, str]:
    """Each completion code of the page, with Prolific's type for it."""
    found: dict[str, str] = {}
    if page := design.page:
        for kind, shown, redirect in (
            ("COMPLETED", page.completion_code, page.redirect),
            ("SCREENED_OUT", page.screened_out_code, page.screened_out_redirect),
            ("NO_CONSENT", page.decline_code, page.decline_redirect),
        ):
            for code in (shown, *parse_qs(urlsplit(redirect or "").query).get("cc", ())):
                if code:
                    found.setdefault(code, kind)
    return found


def screen_out_code(design: Design) -> str | None:
    """The code that only those who are screened out hand in. One code alone may pay them.

    Of a shown code and a redirect's, it is the redirect's, to which the page's button leads.
    """
    own = [code for code, kind in codes(design).items() if kind == "SCREENED_OUT"]
    return own[-1] if own else None


def obstacle(design: Design) -> str | None:
    """Why no draft can be made for this design, if none can."""
    if design.page is None:
        return (
            "A draft sends people to the hosted page, and this design has none. Make the study on "
            "Prolific with your survey's address, then link it."
        )
    if "COMPLETED" not in codes(design).values():
        return (
            "Prolific needs a completion code, and this design has none. Copy it to a new study "
            "with page.completion_code."
        )
    return None


def draft(design: Design, link: str, internal_name: str, offer: Offer) -> dict[str, Any]:
    """The body of the call that creates the study. No code approves anybody by itself."""
    if cause := obstacle(design):
        raise _invalid(cause)
    return {
        # Not the design's name, which may give the hypothesis away.
        "name": (design.page and design.page.title) or "A short study",
        "internal_name": internal_name,
        "description": offer.description or _about(offer.minutes),
        "total_available_places": design.participants,
        "completion_codes": list(_code_entries(design, offer).values()),
        "submissions_config": {"max_concurrent_submissions": cap(design)},
        **_terms(design, link, offer),
    }


def revision(design: Design, link: str, offer: Offer, theirs: Counterpart) -> dict[str, Any]:
    """The body of the call that gives a draft this offer. The researcher's other edits stay."""
    entries, paying = _code_entries(design, offer), screen_out_code(design)
    kept = {
        code: entry
        for code, entry in theirs.codes.items()
        if code != paying or theirs.screen_out == offer.screen_out
    }
    body = {"completion_codes": list((entries | kept).values()), **_terms(design, link, offer)}
    if offer.description or theirs.description == _about(theirs.minutes):
        body["description"] = offer.description or _about(offer.minutes)
    return body


def is_offered(offer: Offer, theirs: Counterpart) -> bool:
    """Whether the study has this length, payment and project already."""
    terms = (theirs.minutes, theirs.payment, theirs.screen_out)
    in_project = offer.project in ("", theirs.project)
    return in_project and terms == (offer.minutes, offer.payment, offer.screen_out)


def _terms(design: Design, link: str, offer: Offer) -> dict[str, Any]:
    least = least_allowed(offer.minutes)
    # Within reward_timeout, so that whoever finishes in Prolific's time counts. Not all of a long
    # one, since somebody who wanders off blocks one of the few simultaneous places until then.
    held = (design.reward_timeout or math.inf) / 60
    return {
        "external_study_url": study_url(link),
        "prolific_id_option": "url_parameters",
        "estimated_completion_time": offer.minutes,
        "maximum_allowed_time": max(least, int(min(held, max(2 * least, _AMPLE_MINUTES)))),
        "reward": offer.payment,
        **({"project": offer.project} if offer.project else {}),
    }


def _code_entries(design: Design, offer: Offer) -> dict[str, Mapping[str, Any]]:
    def action(code: str, kind: str) -> dict[str, Any]:
        if kind == "NO_CONSENT":
            return {"action": "REQUEST_RETURN", "return_reason": "Did not consent"}
        if (paid := offer.screen_out) and code == screen_out_code(design):
            return {
                "action": SCREEN_OUT,
                "fixed_screen_out_reward": paid.payment,
                "slots": paid.slots,
            }
        return {"action": "MANUALLY_REVIEW"}

    return {
        code: {"code": code, "code_type": kind, "actions": [action(code, kind)]}
        for code, kind in codes(design).items()
    }


def _screen_out(design: Design, full_payment: int, payment: str, slots: str) -> ScreenOut | None:
    if not payment and not slots:
        return None
    if screen_out_code(design) is None:
        raise _invalid(
            "screen_out_payment: this design gives those who are screened out no code of their "
            "own, so Prolific can't tell who they are. Leave it out."
        )
    if not 0 < _cents(payment) < full_payment:
        raise _invalid(
            "screen_out_payment: say what somebody who is screened out is paid, such as 0.15. It "
            "must be less than the full payment."
        )
    if not re.fullmatch("[1-9][0-9]{0,5}", slots):
        raise _invalid(
            "screen_out_slots: say how many screened-out people you will pay at most, as a whole "
            "number such as 100."
        )
    return ScreenOut(_cents(payment), int(slots))


def _cents(typed: str) -> int:
    """0 for what is not an amount of pounds or dollars."""
    amount = typed.replace(",", ".")
    is_amount = re.fullmatch(r"[0-9]{0,4}(\.[0-9]{1,2}|[0-9])", amount)
    return int(Decimal(amount) * 100) if is_amount else 0


def _about(minutes: int) -> str:
    return f"A survey that takes about {minutes} minute{'s' * (minutes != 1)}."


def _invalid(message: str) -> Refusal:
    return Refusal("invalid_draft", message)
