"""Numbers and lists as a reader sees them. A figure that can't be had is a dash."""

import math
import re
from collections.abc import Sequence

MISSING = "–"
_MOST_DECIMALS = 6
_TYPED_DIGITS = 11
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def number(value: float | None, scale: float | None = None) -> str:
    """To three significant digits of `scale`, by default the value's own size.

    A column that shares a scale lines up, and a mean near 1e9 keeps the digits that matter.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if not scale or not math.isfinite(scale):
        scale = value or 1.0
    decimals = 2 - math.floor(math.log10(abs(scale)))
    if decimals > _MOST_DECIMALS and abs(value) > 1e-4:
        return f"{value:.15g}"
    if decimals > _MOST_DECIMALS or abs(value) >= 1e16:
        return f"{value:.2e}" if value else "0"
    return f"{value:z,.{max(decimals, 0)}f}"


def exact(value: float, digits: int = 6) -> str:
    """A setting as its author wrote it: 0.125, 1234.567, 1,000,000,000.

    A value too long for anyone to have typed was worked out, and is rounded to `digits`.
    """
    large = 1e5 <= abs(value) < 1e16
    if float(f"{value:.{_TYPED_DIGITS}g}") == float(f"{value:.15g}"):
        return f"{float(f'{value:.15g}'):z{',' * large}}".removesuffix(".0")
    return f"{value:z,.0f}" if large else f"{float(f'{value:.{digits}g}'):z.6g}"


def exact_percent(share: float, digits: int = 6) -> str:
    """A setting that is a share, with all its digits: 0.125 is 12.5%."""
    return f"{exact(100 * share, digits)}%"


def p_value(p: float | None, level: float | None = None) -> str:
    """Three decimals, and more where rounding would carry `p` to or across `level`."""
    if p is None or not math.isfinite(p):
        return MISSING
    if p < 0.001 and (level is None or level >= 0.001):
        return "< 0.001"
    if p < 0.001:
        return f"{p:.2e}"
    decimals = 3
    while level is not None and decimals < 8 and (round(p, decimals) <= level) != (p <= level):
        decimals += 1
    return f"{p:.{decimals}f}"


def p_phrase(p: float | None, level: float | None = None) -> str:
    """`p = 0.032` or `p < 0.001`."""
    shown = p_value(p, level)
    return f"p {shown}" if shown.startswith("<") else f"p = {shown}"


def percent(share: float | None, decimals: int = 1) -> str:
    """A share from 0 to 1. It reads 0% or 100% only if it is."""
    if share is None or not math.isfinite(share):
        return MISSING
    step = 10.0**-decimals
    if 0 < 100 * share < step:
        return f"< {step:.{decimals}f}%"
    if 100 - step < 100 * share < 100:
        return f"> {100 - step:.{decimals}f}%"
    return f"{share:.{decimals}%}"


def margin(error: float) -> int:
    """The 95% margin of a simulated share with this standard error, in percentage points."""
    return max(round(196 * error), 1)


def error_rate(share: float | None) -> str:
    """A percentage that keeps two significant digits when it is small."""
    return percent(share, 1 if not share or share >= 0.01 else 2 if share >= 0.001 else 4)


def count(n: int, noun: str, plural: str = "") -> str:
    """`1 batch`, `1,000 batches`."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def quoted(name: str) -> str:
    """A user's name for something, set off from the sentence around it."""
    return f"“{name}”"


def writable(text: str) -> str:
    """The text with a replacement mark for each control code that no document can hold."""
    return _UNWRITABLE.sub("\ufffd", text)


def listing(items: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, ending in `and 4 more` beyond `most` items."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
