"""The encoding of a design or a log: the one that its file declares, or else a guess."""

import codecs
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence

from analysis.records.errors import ArmwiseError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_PAGES = (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950)
_CODE_PAGES = (*(f"cp{page}" for page in _WINDOWS_PAGES), "mac_roman", "cp850")
_SAMPLE_BYTES = 1 << 20
# Bytes that an encoding leaves undefined are kept apart, as Western letters.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(256)
}
# What other scripts, and UTF-8 with a stray byte, turn into when read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|[ÂÃÐÑâ][^\x00-\x7fÀ-ÿ]|[a-z][³¹¾][a-z]")


def to_utf8(
    data: bytes, encoding: str | None, expected: Sequence[str] | None, refusal: type[ArmwiseError]
) -> tuple[bytes, str | None]:
    """The text as UTF-8 with no byte-order mark, and the code page if it had to be guessed.

    Of the code pages, the one is taken in which the file holds most of the `expected` names. With
    None, as for a design, whose text participants will see, a doubtful guess is refused instead.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None and expected is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"  # a design opens in ASCII
    guessed = None
    if encoding is not None:
        data = _recode(data, encoding, refusal)
    elif not data.isascii() and not _is_utf8(data):
        guessed = _ansi_page(data) if expected is None else _likeliest_page(data, expected)
        if guessed is None:
            return _recode(data, "utf-8", refusal), None  # which names the line at fault
        data = b"".join(map(_encoded, _pieces(data, guessed, "surrogateescape")))
    if marked:
        data = re.sub(b"^(?:%b)+" % codecs.BOM_UTF8, b"", data)
    return data, guessed


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 4 > others.count(0) * 2:
            return name
    return None


def _recode(data: bytes, encoding: str, refusal: type[ArmwiseError]) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise refusal(
            f"--encoding: {encoding[:60]!r} is unknown. Examples: utf-8, cp1252, cp1251, shift_jis."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise refusal(f"Line {line} is not valid {encoding}. Save the file as UTF-8.") from None


def _pieces(data: bytes, encoding: str, errors: str) -> Iterator[str]:
    """The text a piece at a time, since Python may need four bytes for each letter of the whole."""
    starts = range(0, len(data), _SAMPLE_BYTES)
    return codecs.iterdecode((data[at : at + _SAMPLE_BYTES] for at in starts), encoding, errors)


def _encoded(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError:  # translating is slow, and seldom needed
        return text.translate(_STRAY_BYTES).encode()


def _is_utf8(data: bytes) -> bool:
    try:
        deque(_pieces(data, "utf-8", "strict"), maxlen=0)
    except UnicodeDecodeError:
        return False
    return True


def _ansi_page(data: bytes) -> str | None:
    """What Windows editors call ANSI: this machine's code page, or elsewhere the Western one."""
    page = "mbcs" if sys.platform == "win32" else "cp1252"
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        return None
    return page if page == "mbcs" or not _NOT_WESTERN.search(text) else None


def _likeliest_page(data: bytes, expected: Sequence[str]) -> str:
    letters, stray = 0, len(data)
    for valid in _pieces(data, "utf-8", "ignore"):
        letters += len(valid) - len(valid.encode("ascii", errors="ignore"))
        stray -= len(valid.encode())

    def names_found(page: str) -> int:
        text = data[:_SAMPLE_BYTES].decode(page, errors="replace").casefold()
        return sum(name.casefold() in text for name in expected if not name.isascii())

    # A file is mostly UTF-8 when some text from an older program was pasted in.
    return max(("utf-8", *_CODE_PAGES) if letters >= stray else _CODE_PAGES, key=names_found)
