"""From text in any encoding to UTF-8."""

import codecs
import re
from collections import deque
from collections.abc import Iterator, Sequence

from analysis.files.logs.spelling import shown
from analysis.records.errors import LogError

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


def to_utf8(data: bytes, encoding: str | None, expected: Sequence[str]) -> tuple[bytes, str | None]:
    """The text as unmarked UTF-8, and the code page if it had to be guessed.

    Of the code pages, the one is taken in which the file holds most of the `expected` names.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    guessed = None
    if encoding is not None:
        data = _recode(data, encoding)
    elif not data.isascii() and not _is_utf8(data):
        pages = ("utf-8", *_CODE_PAGES) if _mostly_utf8(data) else _CODE_PAGES
        guessed = max(pages, key=lambda page: _found(data, page, expected))
        data = b"".join(map(_encoded, _pieces(data, guessed, "surrogateescape")))
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise LogError(
            f"Line {line} holds a zero byte, so this is not a text file or it is damaged. "
            "Logs are CSV, TSV, xlsx, JSON Lines or Parquet."
        )
    # Files that were joined end to end have a mark at each seam.
    if codecs.BOM_UTF8[:1] in data:  # one byte is found many times faster than four
        data = re.sub(b"^(?:%b)+" % codecs.BOM_UTF8, b"", data) if marked else data
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return data.removesuffix(b"\x1a"), guessed


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 4 > others.count(0) * 2:
            return name
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise LogError(
            f"--encoding: {shown(encoding)} is unknown. Examples: utf-8, cp1252, cp1251, shift_jis."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise LogError(
            f"Line {line} is not valid {encoding}. Save the file again as UTF-8."
        ) from None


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


def _mostly_utf8(data: bytes) -> bool:
    """As when some text from an older program was pasted in."""
    letters, stray = 0, len(data)
    for valid in _pieces(data, "utf-8", "ignore"):
        letters += len(valid) - len(valid.encode("ascii", errors="ignore"))
        stray -= len(valid.encode())
    return letters >= stray


def _found(data: bytes, page: str, expected: Sequence[str]) -> int:
    text = data[:_SAMPLE_BYTES].decode(page, errors="replace").casefold()
    return sum(name.casefold() in text for name in expected if not name.isascii())
