"""Bytes to text, however the file was saved."""

from __future__ import annotations

import codecs
import re

from hydrodsl.language.diagnostics import Span, error

LINE_END = re.compile(r"\r\n|\r|\n")

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096


def decode(data: bytes, file: str, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with `\\n` at line ends.

    Unless `encoding` is given, this reads UTF-8, UTF-16 and UTF-32, and otherwise the Western Windows code page.
    """
    encoding = encoding or detect_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        advice = 'write a name such as "utf-8", "utf-16" or "cp1252"'
        raise error("encoding", f"unknown encoding `{encoding}` for {file}", help=advice) from None
    except ValueError as failure:
        line = data.count(b"\n", 0, getattr(failure, "start", 0)) + 1
        raise error("encoding", f"{file} is not {encoding} text", Span(file, line), "save it as UTF-8") from None
    if "\0" in text:
        raise error("encoding", f"{file} is not a text file", help="save it as plain text, in UTF-8")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    # Text in a code page is seldom valid UTF-8 by chance, so a file with more valid accents than stray bytes is damaged
    # UTF-8. Reading it by the code page would garble every accent.
    valid = data.decode("utf-8", "ignore")
    stray = len(data) - len(valid.encode())
    accents = len(valid) - len(valid.encode("ascii", "ignore"))
    return "cp1252" if stray > accents else "utf-8"
