"""Numbers as people spell them: decimal commas, grouped thousands, percentages.

Rewards may also come as words: numbers with a label or a unit attached, and the points of a scale.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.files.logs.grid import Column
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.spelling import flag, fold, narrowed, printed
from analysis.records.arrays import Bools, Floats

_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_DOUBTFUL = r"[+\-−]?[1-9][0-9]{0,2}[%s][0-9]{3}\s*%%?"
_SIMPLE = r"[+-]?[0-9]*[.,]?[0-9]+([eE][+-]?[0-9]+)?"
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \u00a0\u2009\u202f])(?:\d{2,3}(?P=group))*\d{3}"
    r"(?:(?!(?P=group))[.,]\d+)?",
    re.ASCII,
)

NO_ANSWER = re.compile(
    r"\b(do ?n.?t know|dk|refus\w+|not applicable|n/a|prefer not|no answer|not answered|missing|"
    r"consent_revoked|data_expired|(?<=^-)oth(?=-$)|"
    r"skipped|not asked|weiß nicht|keine angabe|no sabe|ne sai[st] pas)\b",
    re.IGNORECASE,
)
_NUMBER = r"(?P<number>[+\-−]?\d+(?:[.,]\d+)*)"
_LABELLED = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"[(\[]?{_NUMBER}(?P<label>\D+)",
        rf"(?P<label>\D+?)(?<!\w-)(?!(?<=\w)-){_NUMBER}[)\]]?",
        rf"(?P<label>\D+\w)-{_NUMBER}",
    )
]
_PUNCTUATION = " \t\r\n\u00a0-–—=:.,()[]"
_CURRENCY = re.compile(r"(us|ca|au?|r)?[$€£¥₹]|usd|eur|gbp|chf")
# With one of these the number is a bound, or is on another scale than its neighbours.
_QUALIFIED = re.compile(
    r"[<>≤≥+%/~]|^[^a-z\x80-\U0010ffff]*$|^.{1,2}$|\b(than|or (more|less|fewer|above|below)|and "
    r"(up|over)|over|under|about|at (least|most)|up to|thousand|million|cents?|"
    r"(sec(ond)?|min(ute)?|h(ou)?r|day|week|month|year)s?)\b"
)
_MOST_WORDS = 30
_GOOD = r"agree|likely|satisfied|good|important|useful|positive|support|comfortable|easy"
_BAD = rf"(dis|un)({_GOOD})|bad|poor|negative|oppose|useless|difficult"


def read_numbers(column: Column, decimal: str | None) -> Floats:
    """(D,) each distinct cell's value, NaN where it is no number. "45%" is 0.45.

    A cell such as 1,234 is read by `decimal`, else by the other cells, else not at all.
    """
    if decimal != "," and column.table.decimal == ".":
        plain = column.matching(_PLAIN)
        if (plain | column.blank).all():
            return _floats(pc.if_else(pa.array(plain), column.texts, None))
    if column.matching(".*[０-９].*").any():
        column = replace(column, texts=pa.array(map(narrowed, column.words), column.texts.type))
    texts = pc.replace_substring_regex(column.texts, "^[−–]", "-")
    texts = pc.replace_substring_regex(texts, "[ \u00a0\u202f]*%$", "")
    doubtful = column.matching(_DOUBTFUL % ".,")
    simple = np.asarray(pc.match_substring_regex(texts, f"^({_SIMPLE}|{_PLAIN})$"), dtype=bool)
    values = _floats(pc.if_else(pa.array(simple), pc.replace_substring(texts, ",", "."), None))
    others = np.flatnonzero(~simple & ~column.blank)
    groups = set()
    for index, text in zip(others, texts.take(others).to_pylist(), strict=True):
        if grouped := _GROUPED.fullmatch(text):
            groups.add(grouped["group"])
            values[index] = float(text.replace(grouped["group"], "").replace(",", "."))
    certain = texts.filter(pa.array(simple & ~doubtful))
    marks = {mark for mark in ".," if pc.any(pc.match_substring(certain, mark)).as_py()}
    for mark in ".," if doubtful.any() else "":
        cells = column.matching(_DOUBTFUL % mark)
        if decimal is not None:
            groups_digits, is_decimal = mark != decimal, mark == decimal
        else:
            groups_digits = mark in groups and mark not in marks
            is_decimal = marks == {mark} if marks else column.table.decimal == mark
        if groups_digits:
            values[cells] = np.round(values[cells] * 1000)
        elif not is_decimal or (decimal is None and mark in groups):
            column.refuse(
                cells,
                "may have a decimal mark or a thousands separator. Say which mark is the decimal "
                "one, with --decimal . or --decimal ,",
            )
    return np.where(column.matching(".*%"), values / 100, values)


def _floats(texts: pa.Array) -> Floats:
    return np.array(texts.cast(pa.float64()).to_numpy(zero_copy_only=False), dtype=np.float64)


def on_scale(column: Column, options: ReadOptions) -> tuple[Floats, Bools]:
    """(D,) the numbers that --scale gives, and which cells it names."""
    scale = {fold(word): number for word, number in options.scale_numbers.items()}
    keys = [
        next((key for key in map(fold, (label, printed(label), word)) if key in scale), None)
        for label, word in zip(column.labels, column.words, strict=True)
    ]
    values = np.array([np.nan if key is None else scale[key] for key in keys], float)
    return values, np.array([key is not None for key in keys], bool)


def labelled_numbers(column: Column, cells: Bools, plain: Floats, decimal: str | None) -> Floats:
    """(D,) the numbers in cells such as "7 - Very much" or "$1.50"; NaN unless all are safe."""
    values = np.full(len(cells), np.nan)
    found = []
    for index in np.flatnonzero(cells):
        parts = next(filter(None, (p.fullmatch(column.words[index]) for p in _LABELLED)), None)
        if parts is None:
            return values
        found.append(parts)
    labels = [parts["label"].strip(_PUNCTUATION).casefold() for parts in found]
    signs = ["-" * parts["label"].startswith(("-$", "-€", "-£")) for parts in found]
    texts = np.full(len(cells), "", object)
    texts[cells] = [sign + parts["number"] for sign, parts in zip(signs, found, strict=True)]
    numbers = read_numbers(replace(column, texts=pa.array(texts, pa.string())), decimal)[cells]
    bare = plain[~np.isnan(plain)]
    units = {label.removesuffix("s") for label in labels}
    suffixes = all(parts.start("number") < parts.start("label") for parts in found)
    money = len(units) == 1 and _CURRENCY.fullmatch(labels[0])
    unit = len(units) == 1 and suffixes and not len(bare) and len(set(numbers)) > 1
    # The ends of a rating scale: each has its own words, and is never without them.
    points = np.concatenate([numbers, bare])
    anchors = (
        len(set(zip(labels, numbers, strict=True))) == len(set(labels))
        and ((points % 1 == 0) & (np.abs(points) <= 100)).all()
        and not np.isin(numbers, bare).any()
        and not any(map(_QUALIFIED.search, labels))
    )
    if money or unit or anchors:
        values[cells] = numbers
    return values


def scale_advice(column: Column, cells: Bools, numbers: Floats, options: ReadOptions) -> str | None:
    """A --scale for these words, if they are few enough to be the answers to a closed question."""
    spelled = {fold(column.words[index]): column.words[index] for index in np.flatnonzero(cells)}
    words = [word for word in spelled.values() if not NO_ANSWER.search(word)]
    # A stray word or two among numbers is a slip, or stands for no answer.
    stray = options.scale is None and np.isfinite(numbers).any() and len(words) < 2
    if len(spelled) > _MOST_WORDS or (stray and not _agreement(words)):
        return None
    points = _code_numbers(words) or (None if options.scale else _agreement(words))
    given = sorted(zip(points or range(1, len(words) + 1), words, strict=True))
    pairs = [options.scale.strip(",; ")] if options.scale else []
    pairs += [f"{printed(word)}={point}" for point, word in given]
    pairs += [f"{printed(word)}=NA" for word in spelled.values() if word not in words]
    check = "checking the numbers" if points else "with your own for those made up here"
    return f"Give each word its number, {check}: {flag('scale', ','.join(pairs))}"


def _code_numbers(words: Sequence[str]) -> list[int] | None:
    """The numbers within codes such as AO01 and AO03, or the places of letters in the alphabet."""
    if all(re.fullmatch("[A-Ja-j]", word) for word in words):
        return [ord(word.lower()) - ord("a") + 1 for word in words]
    parts = [re.fullmatch(r"(\D+)([0-9]{1,4})", word) for word in words]
    found = [part for part in parts if part]
    alike = len(found) == len(words) and len({part[1].casefold() for part in found}) == 1
    return [int(part[2]) for part in found] if alike else None


def _agreement(words: Sequence[str]) -> list[int] | None:
    """The usual points of a scale of five or seven around "neutral", if the words are of one."""
    sides, strengths = [], []
    for word in map(str.casefold, words):
        if re.match(r"neutral|neither|undecided", word):
            side, strength = 0, 0
        elif parts := re.fullmatch(rf"(\w+ )?(?:({_BAD})|{_GOOD})( strongly)?", word):
            adverb = (parts[1] or parts.groups()[-1] or "").strip()
            side = -1 if parts[2] else 1
            strength = {"somewhat": 1, "slightly": 1, "": 2, "moderately": 2}.get(adverb, 0)
            strength += 3 * (adverb in ("strongly", "very", "extremely", "completely"))
        else:
            return None
        sides.append(side)
        strengths.append(strength)
    seven = {1, 2} <= set(strengths)
    points = [
        4 + side * strength if seven else 3 + side * max(1, strength - 1)
        for side, strength in zip(sides, strengths, strict=True)
    ]
    known = all(strength or not side for side, strength in zip(sides, strengths, strict=True))
    return points if known and len(set(points)) == len(points) else None
