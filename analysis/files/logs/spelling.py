"""How cells spell nothing, yes and no, and how users' text is kept harmless.

Also how a name is matched across a log, its header, a flag and a design, which may each spell it
in their own way.
"""

import re
import shlex
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

BLANKS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", ".", "-", "--", "–", "—", "?", "\\n", "#null!", "#nv"}
)
"""In lower case, as are YES and NO. Those two include Excel's translations of TRUE and FALSE."""
YES = frozenset({"true", "yes", "t", "y", "wahr", "vrai", "verdadero", "vero", "waar"})
NO = frozenset({"false", "no", "f", "n", "falsch", "faux", "falso", "onwaar"})
SUMS = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"})
TRUE, FALSE = YES | {"1", "1.0"}, NO | {"0", "0.0"}

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_MARK = "'"
_RISKY_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", _MARK)

_WHOLE = re.compile(r"^([+-]?\d+)[.,]0+$")
_ARM_PREFIX = re.compile(r"^arm[ _.-]?(?=.)", re.IGNORECASE)


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, or that starts with one."""
    return _MARK + text if text.lstrip(" ").startswith(_RISKY_STARTS) else text


def unescape(cell: str, escaping: Callable[[str], str] = escape) -> str:
    """Undo `escaping`, leaving alone any apostrophe that it can't have added."""
    return cell[1:] if cell.startswith(_MARK) and escaping(cell[1:]) == cell else cell


def denies(cell: str) -> bool:
    """Whether a cell of the `excluded` column says that its row is not excluded."""
    word = cell.strip().lower()
    return word in BLANKS or word in FALSE


def escape_reason(reason: str) -> str:
    """As `escape`, and also mark a reason such as "NA" or "no", which would read as no reason."""
    return _MARK + reason if denies(reason) else escape(reason)


def narrowed(text: str) -> str:
    """Text with the full-width letters and digits of East Asian keyboards as plain ones."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def slug(name: str) -> str:
    """A name without the case, spaces and punctuation that other programs rewrite."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFC", narrowed(name)).casefold()))


def name_words(name: str) -> str:
    """The words of a heading such as `schoolID_2`, in lower case with a space between them."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", narrowed(name))
    return " ".join(re.findall(r"[^\W\d_]+", parted)).casefold()


def printed(text: str) -> str:
    """A user's text, short and free of control characters. A flag accepts it in this form too."""
    short = text if len(text) <= 60 else f"{text[:37]}…{text[-22:]}"
    if short.isprintable():
        return short
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in short)


def shown(text: str) -> str:
    """A user's text for a message, in quotes."""
    quote = '"' if "'" in text and '"' not in text else "'"
    return quote + printed(text) + quote


def flag(name: str, value: str) -> str:
    """A flag to type. Double quotes are the ones that every shell of Windows knows too."""
    if re.fullmatch(r"\w[\w.=/:+-]*", value):
        return f"--{name} {value}"
    special = re.search(r'["$`\\]|!(?!=)', value)
    return f"--{name} {shlex.quote(value)}" if special else f'--{name} "{value}"'


def listed(texts: Sequence[str], most: int = 12) -> str:
    """Several of a user's texts for a message."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(shown, texts[:most])) + more


def plain(name: str) -> str:
    """A name without what a program may have done to it: 1.0 is 1, and TRUE is True."""
    name = _WHOLE.sub(r"\1", " ".join(unicodedata.normalize("NFC", name).split()))
    return name.capitalize() if name.lower() in ("true", "false") else name


def fold(name: str) -> str:
    """Names that fold alike are one arm."""
    return plain(narrowed(name)).casefold()


def match(name: str, names: Sequence[str]) -> int | None:
    """The position of the one of `names` that is spelled most like `name`, if any is."""
    return matcher(names)(name)


def matcher(names: Sequence[str]) -> Callable[[str], int | None]:
    """A function that does as `match` does, and is quicker for many names in turn."""
    return _first_unique(names, (str, lambda text: fold(unescape(text)), _value, printed))


def match_header(name: str, labels: Sequence[str]) -> int | None:
    """As `match`, for parts of column names, in which R turns punctuation into dots."""
    found = match(name, labels)
    if found is not None:
        return found
    return _first_unique(labels, (slug, lambda text: _value(_ARM_PREFIX.sub("", text))))(name)


def same_value(name: str) -> Callable[[str], bool]:
    """A test of whether a spreadsheet would make the same of another name."""
    return lambda other: _value(other) == _value(name)


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts arm 2 before arm 10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]


def _first_unique(
    names: Sequence[str], keys: Sequence[Callable[[str], object]]
) -> Callable[[str], int | None]:
    @cache
    def positions(step: int) -> dict[object, int | None]:
        found: dict[object, int | None] = {"": None}
        for index, key in enumerate(map(keys[step], names)):
            found[key] = None if key in found else index
        return found

    def find(name: str) -> int | None:
        for step, key in enumerate(keys):
            if (index := positions(step).get(key(name))) is not None:
                return index
        return None

    return find


def _value(name: str) -> object:
    """What a spreadsheet makes of a name: 007 is 7, and TRUE is 1."""
    word = fold(name)
    if len(word) > 3 and word in YES | NO:
        return float(word in YES)
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return word
