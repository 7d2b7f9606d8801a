"""Bytes as text with Unix line ends."""

from __future__ import annotations

import codecs
import re

from hyperspin.errors import InputError

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_LINE_ENDS = re.compile("[\u0085\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")


def encoding_shown(start: bytes) -> str | None:
    """The wide encoding that a file's first bytes show, by a mark or by the zeros between ASCII."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_encoding(name: str) -> None:
    """Python also has codecs that give no text, such as hex, and that are not for files, such as idna."""
    try:
        b"\xff".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {name!r} is not a text encoding") from None


def decode(data: bytes, encoding: str | None, notices: list[str]) -> str:
    if encoding:
        _check_encoding(encoding)
    encoding = encoding or encoding_shown(data[:1024])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or data.startswith(codecs.BOM_UTF8):
            line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
            raise InputError(f"line {line}: not valid {encoding or 'utf-8'}; see --encoding") from None
        # Digits and separators are the same in every code page, so a wrong guess only misspells labels.
        text = data.decode("cp1252", "backslashreplace")
        notices.append("the text is not UTF-8 and was read as Windows-1252; --encoding names another")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _INVISIBLE.sub("", _LINE_ENDS.sub("\n", _SPACES.sub(" ", text)))
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"line {line}: a NUL byte, so this is not text, nor a binary format that is read")
    return text
