"""From what callers really send to ids, rewards, covariates and outcomes that the rules can trust.

No message repeats an id or a value: the last refusal is stored, and both must be erasable.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from analysis.records.design import Design, limits
from experiment_server.refusal import Refusal
from experiment_server.studies.records import Values

MAX_ID_LENGTH = 256
MAX_REASON_LENGTH = 500

# What various languages print for a variable that was never set.
_UNSET = {"undefined", "null", "none", "nan", "[object object]"}
_FROM_UNSET = re.compile(
    r"\[object \w+\]|(undefined|null|none|nan)([-_:.,/| ]*(undefined|null|none|nan))+",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(
    r"""
      \$\{ | \{\{ | \{% | \#\{ | <%        # Qualtrics, Prolific, template languages
    | e://Field | %7B%7B | (\$|%24)%7B     # the same, half or wholly URL-encoded
    | ^\{[A-Z_]+\}$ | ^%[A-Z_]{3,}%$ | ^\$[A-Z_]{3,}$ | ^\[%.*%\]$
    | ^PROLIFIC_PID$ | ^ASSIGNMENT_ID_NOT_AVAILABLE$
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LIKELY_PLACEHOLDER = re.compile(
    r"""
      (\{|%7B) (?![0-9A-F-]{32,36}(\}|%7D)) [A-Z_$@] [^{}]{0,80} (\}|%7D)  # LimeSurvey; not a GUID
    | (\*\||\*%7C) .{1,80} (\|\*|%7C\*)    # Mailchimp
    | %(?![0-9A-F]{2}) [A-Z_]\w{1,80} %    # Sona and the like; not a %-escape
    | ^\ufffd\w*%$                         # %CASE_ID%, with its start taken for an escape
    | ^\[+[A-Z_%#].*\]$                    # REDCap, Alchemer, SurveyMonkey
    | ^(<+|«|\(\() [A-Z_][\w .:-]* (>+|»|\)\))$  # mail merges
    | ^(?P<mark>[$#@~|*!]{1,2}|__) [A-Z][\w.:-]* (?P=mark)$
    """,
    re.VERBOSE | re.IGNORECASE,
)
_UNSTORABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_STRAY = re.compile(r"\A[\s\u200b\ufeff]+")
NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_FLAG = {**TRUTH, "1": True, "0": False, "on": True, "off": False, "": False}
Fields = Iterable[tuple[str, object]]
"""A call's flat fields or a table's row, in which any unknown name is ignored."""

# What R, pandas, JavaScript and Stata write for a missing value.
_MISSING = {"na", "n/a", "nan", "null", "none", "undefined", "."}
_UNSTORABLE_IN_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_BRACKETED = re.compile(r"(covariates|outcomes)(?:\[(.*)\]|\.(.*))", re.DOTALL)


@dataclass(frozen=True)
class Who:
    """How a call names an assignment; at least one is set."""

    token: str | None
    participant: str | None


def participant_id(raw: object) -> str:
    """An id as text, without stray spaces; 7, 7.0 and "7" are the same person."""
    if (text := _identifier("participant", raw)) is None:
        raise Refusal(
            "missing_participant",
            "participant: missing or empty. Send the participant's id; in a survey, check that "
            "the field is set before this call.",
        )
    return text


def who(assignment: object, participant: object) -> Who:
    """Either field will do, and an empty one counts as left out."""
    named = Who(_identifier("assignment", assignment), _identifier("participant", participant))
    if named.token is None and named.participant is None:
        raise Refusal(
            "missing_participant",
            "assignment, participant: both are missing or empty. Send the token from assign's "
            "reply, or the participant's id.",
        )
    return named


def reward_value(raw: object, design: Design) -> float:
    """A reward of this study, from a number, a number as text, or yes or no if it is binary."""
    text = "" if raw is None else trim(str(raw)).lower()
    binary = design.reward.kind == "binary"
    if not text:
        raise Refusal(
            "missing_reward",
            "reward: missing or empty, which is never read as 0. Send the participant's answer, "
            "or call release if there is none.",
        )
    if binary and text in TRUTH:
        return float(TRUTH[text])
    if isinstance(raw, str):
        refuse_placeholder("reward", text)
    if not NUMBER.fullmatch(text):
        wanted = "0 or 1, true or false, or yes or no" if binary else "a number such as 5 or 4.5"
        raise Refusal("invalid_reward", f"reward: must be {wanted}; got {text[:20]!a}.")
    value = float(text) + 0.0  # −0.0 becomes 0.0
    if cause := design.reward.refusal(value):
        code = "reward_out_of_range" if value - value == 0 else "invalid_reward"
        raise Refusal(code, f"reward: {cause}; got {value:.15g}.")
    return value


def is_preview(raw: object) -> bool:
    """The preview flag. A doubtful value is refused, since either guess could spoil a study."""
    text = "" if raw is None else trim(str(raw)).lower()
    if text not in _FLAG:
        raise Refusal("invalid_preview", "preview: must be true or false, or left out.")
    return _FLAG[text]


def reason(raw: object, example: str = "failed the attention check") -> str:
    """Why somebody is excluded or a study was closed, as the report will print it."""
    text = " ".join(raw.split()) if isinstance(raw, str) else ""
    if not text or len(text) > MAX_REASON_LENGTH or _UNSTORABLE.search(text):
        raise Refusal(
            "invalid_reason",
            f"reason: say why, in 1 to {MAX_REASON_LENGTH} characters of plain text, such as "
            f'"{example}".',
        )
    return text


def _identifier(field: str, raw: object) -> str | None:
    if raw is None:
        return None
    code = f"invalid_{field}"
    if isinstance(raw, float):
        if not abs(raw) < 2**53:
            raise Refusal(code, f"{field}: this number has lost digits. Send the id as text.")
        raw = int(raw) if raw.is_integer() else repr(raw)
    if isinstance(raw, bool) or not isinstance(raw, str | int):
        raise Refusal(code, f"{field}: must be text or a number.")
    text = trim(str(raw))
    if len(text) > MAX_ID_LENGTH:
        raise Refusal(code, f"{field}: must have at most {MAX_ID_LENGTH} characters.")
    if _UNSTORABLE.search(text):
        raise Refusal(
            code, f"{field}: holds a control character or isn't valid Unicode. Send UTF-8 text."
        )
    if text.lower() in _UNSET:
        raise Refusal(
            code, f"{field}: {text!r} is what a variable prints when it isn't set. Set it first."
        )
    if _FROM_UNSET.fullmatch(text):
        raise Refusal(
            code,
            f"{field}: this is made of what a variable prints when it isn't set. Set it first.",
        )
    refuse_placeholder(field, text)
    return text or None


def trim(text: str) -> str:
    """Without the spaces, visible or not, at either end."""
    # From the front twice, since a pattern anchored at the end takes quadratic time.
    return _STRAY.sub("", _STRAY.sub("", text)[::-1])[::-1]


def refuse_placeholder(field: str, text: str, newcomer: bool = False) -> None:
    """Refuse what a survey tool should have replaced by a value.

    More shapes count for a `newcomer`. Whoever holds a place under such an id can still answer.
    """
    if _PLACEHOLDER.search(text) or (newcomer and _LIKELY_PLACEHOLDER.search(text)):
        raise Refusal(
            "unexpanded_placeholder",
            f"{field}: this is a placeholder that the survey tool didn't fill in. Check the "
            "field's name and that it is set before this call; to try the survey out, send "
            "preview=true.",
        )


def covariates(design: Design, sent: object, fields: Fields = ()) -> Values:
    """Numbers as floats and levels as the design spells them. The missing are left out."""
    return _clean("covariate", design.covariates, sent, fields)


def outcomes(design: Design, sent: object, fields: Fields = ()) -> Values:
    """Numbers and yes or no as floats, text as it came. The missing are left out."""
    return _clean("outcome", design.outcomes, sent, fields)


def raw_answers(sent: Mapping[str, object] | None) -> Values:
    """The hosted page's answers, which it has checked itself."""
    given = ((name, raw) for name, raw in (sent or {}).items() if raw is not None and raw != "")
    return {
        name: float(raw)
        if isinstance(raw, int | float)
        else _UNSTORABLE_IN_TEXT.sub("\ufffd", str(raw))
        for name, raw in given
    }


def is_missing(raw: object) -> bool:
    """Whether a table's cell holds no number."""
    text = "" if raw is None else trim(str(raw)).lower()
    return not text or text in _MISSING


def _clean(noun: str, declared: Mapping[str, object], sent: object, fields: Fields) -> Values:
    if not declared and not sent:
        return {}
    names = {name.lower(): name for name in declared}
    pairs = [(name, raw, True) for name, raw in _object(noun, sent).items()]
    for field, raw in fields:
        inner = _BRACKETED.fullmatch(field)
        if inner and inner[1] == f"{noun}s":
            pairs.append((inner[2] or inner[3] or "", raw, True))
        else:
            pairs.append((field, raw, False))
    values: Values = {}
    for written, raw, must_be_known in pairs:
        if (name := names.get(str(written).strip().lower())) is None:
            if must_be_known:
                raise Refusal(
                    f"invalid_{noun}",
                    f"{noun}s: the design has no {noun} named {str(written)[:50]!a}. "
                    f"It declares {', '.join(declared) or 'none'}.",
                )
        elif (value := _value(noun, name, declared[name], raw)) is None:
            continue
        elif values.setdefault(name, value) != value:
            raise Refusal("conflicting_fields", f"{name}: given twice, with different values.")
    return values


def _object(noun: str, sent: object) -> Mapping[str, object]:
    if isinstance(sent, str) and sent.strip():  # a form can carry an object only as text
        try:
            sent = json.loads(sent, parse_int=str)
        except (ValueError, RecursionError):
            sent = True
    if sent in (None, "", []):  # R and PHP write an empty object as []
        return {}
    if not isinstance(sent, Mapping):
        raise Refusal(f"invalid_{noun}", f'{noun}s: must be an object, such as {{"name": 1}}.')
    return sent


def _value(noun: str, name: str, kind: object, raw: object) -> float | str | None:
    if raw is None or (isinstance(raw, float) and math.isnan(raw)):
        return None
    if isinstance(raw, Mapping | list):
        raise Refusal(f"invalid_{noun}", f"{name}: must be one value, not a list or an object.")
    text = trim(str(raw))
    if not text:
        return None
    if kind == "text":
        if len(str(raw)) <= limits.MAX_TEXT_LENGTH and not _UNSTORABLE_IN_TEXT.search(str(raw)):
            return str(raw)
        raise Refusal(
            f"invalid_{noun}",
            f"{name}: must be at most {limits.MAX_TEXT_LENGTH:,} characters of UTF-8 text, with "
            "no control characters but tabs and line breaks.",
        )
    lower = text.lower()
    number = float(lower) + 0.0 if NUMBER.fullmatch(lower) else math.nan
    if isinstance(kind, list):
        # A spreadsheet hands over the level "2" as 2.0.
        spellings = (text.casefold(), f"{number:.15g}" if math.isfinite(number) else None)
        for spelling in spellings:
            if level := next((each for each in kind if each.casefold() == spelling), None):
                return str(level)
        wanted = f"one of the design's levels ({', '.join(kind)})"
    elif kind == "binary":
        if lower in TRUTH or number in (0, 1):
            return float(TRUTH.get(lower, number))
        wanted = "0 or 1, true or false, or yes or no"
    else:
        if abs(number) <= limits.MAX_REWARD:
            return number
        wanted = f"a number such as 5 or 4.5, within ±{limits.MAX_REWARD:g}"
    if lower in _MISSING:
        return None
    refuse_placeholder(name, text)
    raise Refusal(f"invalid_{noun}", f"{name}: must be {wanted}, or empty if it is missing.")
