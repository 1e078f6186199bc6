"""The server's messages, which are written for programs and terminals, reworded for a browser."""

import re

READING_FIELDS = {
    "participant": "Column of ids",
    "reward": "Column of rewards",
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "missing": "Codes for no answer",
    "encoding": "Text encoding",
}
"""What an upload's form calls the flags that it has a field for."""

_QUOTED = re.compile(r"""(?<!\w)('.*?'|".*?")(?!\w)""")
_HIDDEN = re.compile("\ue000([0-9]+)\ue001")
_FLAG = re.compile(
    rf"(with |[Pp]ass |[Aa]dd )?--({'|'.join(READING_FIELDS)})(?![\w-])"
    r"(?:(?:=| (?!(?:if|must|to|is|and|or|needs)\b))([.,]|\S*[^\s.]))?"
)
_FOR_PROGRAMS = re.compile(
    r"(?<![\w-])--[a-z]|`armwise |\b(this|the) call\b|\b[Cc]all (assign|release)\b|preview=true"
)
_REWORDED = [
    (re.compile(pattern), words)
    for pattern, words in (
        (r"Repeat the call", "Try again"),
        (r"\bthis assignment\b", "this person"),
        (r"^participant: (?=must|holds|missing)", "The id "),
        (r"^reward: (?=must|missing)", "The reward "),
        (r"^(The \w+) missing", r"\1 is missing"),
        (r"Name the log's\b", "Name the right one"),
        (r"\b([Tt]he) log\b", r"\1 file"),
        (r": download bundle.zip for `[^`]*`", ", and the overview has them to download"),
        (r"bundle.zip for `[^`]*`", "the bundle"),
        (r" and `armwise [^`]*` show\b", " shows"),
        (r"; with pacing = \S+ a batch", "; only in a study that runs in waves, a batch"),
        (r", since its pacing is \S+\.", "."),
        (r", since reward\.kind is binary", ", since the outcome is yes or no"),
        (r"\breward\.min\b", "lowest possible value"),
        (r"\breward\.max\b", "highest possible value"),
        (r"needs reward\.on_timeout = 0", "must count no answer as 0"),
        (r"\btest\.stop_early\b", "The rule for stopping early"),
        (r"\bmax_pending\b", "the limit of people at work at once"),
    )
]
_FIELD_NAME = re.compile(r"^(?:participants?|assignment|reason|reward): (.)")


def for_browser(message: str) -> str:
    """A flag becomes its field, and advice that only a program could follow is left out.

    What the message quotes, such as a cell of the user's file, stays as it is.
    """
    quoted: list[str] = []

    def hide(found: re.Match[str]) -> str:
        quoted.append(found[0])
        return f"\ue000{len(quoted) - 1}\ue001"

    hidden = _QUOTED.sub(hide, message.replace("\ue000", "\ufffd"))
    text = "\n".join(map(_reworded, hidden.split("\n")))
    return _HIDDEN.sub(lambda found: quoted[int(found[1])], text)


def _reworded(line: str) -> str:
    for pattern, words in _REWORDED:
        line = pattern.sub(words, line)
    line = _FLAG.sub(_as_field, _FIELD_NAME.sub(lambda found: found[1].upper(), line))
    cause, *advice = re.split(r"(?<=\S\.) (?=[A-Z])", line)
    return " ".join([cause, *(each for each in advice if not _FOR_PROGRAMS.search(each))])


def _as_field(found: re.Match[str]) -> str:
    verb, field, value = found[1], f"“{READING_FIELDS[found[2]]}”", found[3]
    if value is None:
        return f"in the field {field}" if verb else field
    lead = "by entering " if verb == "with " else "Enter " if verb and verb.istitle() else ""
    value = value if _HIDDEN.fullmatch(value) else f"“{value}”"
    return f"{lead or ('enter ' if verb else '')}{value} in the field {field}"
