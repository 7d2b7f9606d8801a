"""Bytes as text with Unix line ends."""

from __future__ import annotations

import codecs
import math
import re
from typing import TYPE_CHECKING

from hyperspin.errors import InputError

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

# Those of docs/files.md. The library tries utf_16 and utf_32 only after a byte-order mark.
_UNICODE, _LEGACY = ["utf_8", "utf_16", "utf_32"], "cp1252"
_UNMARKED = ["utf_16_le", "utf_16_be"]  # in these, every digit, separator and line end has a zero byte
_SAMPLE = 2560  # bytes, as many as the library judges by default
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_LINE_ENDS = re.compile("[\u0085\u2028\u2029]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")


def _best_match(data: bytes, legacy: str = _LEGACY) -> CharsetMatch | None:
    from charset_normalizer import from_bytes

    # A table is not prose, so the library judges a sample only where validity cannot decide. A word such as
    # "encoding=" in the text declares nothing: editors leave it there when they save in another.
    wide, sample = (_UNMARKED, _SAMPLE) if b"\0" in data[:1024] else ([], 0)
    return from_bytes(
        data,
        steps=1,
        chunk_size=sample,
        threshold=math.inf,
        cp_isolation=[*_UNICODE, legacy, *wide],
        preemptive_behaviour=False,
    ).best()


def encoding_shown(start: bytes) -> str | None:
    """The wide encoding of a file's first bytes, if they are in one."""
    name = codecs.lookup(match.encoding).name if (match := _best_match(start)) else ""
    return name if name.startswith(("utf-16", "utf-32")) else None


def _as_named(data: bytes, encoding: str) -> str:
    try:  # Python also has codecs that give no text, such as hex, and that are not for files, such as idna
        b"\xff".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {encoding!r} is not a text encoding") from None
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line}: not valid {encoding}; see --encoding") from None


def as_detected(data: bytes, notices: list[str], legacy: str | None = None) -> str:
    match = _best_match(data, legacy or _LEGACY)
    if match is None or (data.startswith(_MARKS) and not match.bom):
        raise InputError(
            "this is not recognised as UTF-8, UTF-16, UTF-32 or Windows-1252, nor as a binary format that is "
            "read; if it is text, give its --encoding"
        )
    if match.encoding == _LEGACY:
        notices.append("the text is not UTF-8 and was read as Windows-1252; --encoding names another")
    return str(match)


def decode(data: bytes, encoding: str | None, notices: list[str], *, legacy: str | None = None) -> str:
    """Without an `encoding`, it is Unicode or else `legacy`: by default Windows-1252."""
    text = _as_named(data, encoding) if encoding else as_detected(data, notices, legacy)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _INVISIBLE.sub("", _LINE_ENDS.sub("\n", _SPACES.sub(" ", text)))
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"line {line}: a NUL byte, so this is not text, nor a binary format that is read")
    return text
