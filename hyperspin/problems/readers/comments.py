"""What a text file declares in its comments: the kind of its variables, an offset and a scale."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from hyperspin.errors import InputError
from hyperspin.problems.readers.found import Found
from hyperspin.problems.readers.numbers import Numbers, is_number, quoted
from hyperspin.problems.readers.options import VARTYPES, Options

DECLARED_WITHIN = 1 << 17  # characters of comments that may stand above a declaration
_VARTYPE = re.compile(r"^[ \t\"]*#[^\n]*?\bvartype[ \t]*[=:][ \t]*(?:Vartype\.)?(\w+)", re.I | re.M)
_NAME = r"(?:(?:objective|energy|constant)[ _-]?)?(offset|scale)"
# The name opens the comment or follows another declaration, and the value ends it or stands before one.
_CONSTANT = re.compile(
    rf"(?:^|[,;]|(?<=\S) (?=\w+=))\s*{_NAME}(?:\s*[:=]\s*|\s+(?=[-+−.\d]))"
    r"(\S+?)(?=[\s,;\"]*$|[,;]?\s+\w+\s*[:=])",
    re.I,
)
_LONGEST_COMMENT = 200  # characters; a longer one is prose or metadata, and declares nothing


def declared_reading(text: str) -> str | None:
    """The reading that dimod's `# vartype=...` stands for."""
    if not (declared := _VARTYPE.search(text, 0, DECLARED_WITHIN)):
        return None
    if (reading := VARTYPES.get(declared[1].lower())) is None:
        raise InputError(f"its vartype is {quoted(declared[1])}, and only SPIN and BINARY are read")
    return reading


def with_constants(found: Found, text: str, options: Options, notices: list[str], *, lettered: bool) -> Found:
    """`found` with the offset and the scale of bqpjson's `c offset : 5` or Zimpl's `# ObjectiveOffset 5`.

    In a `lettered` format, a line that starts with the word `c` is a comment too.
    """
    reading, values = options.reading or found.reading, dict[str, float]()
    numbers = Numbers(options.decimal, lambda: (), point_may_group=False)
    for line, name, cell in _declarations(text, lettered):
        if reading not in VARTYPES.values():  # a graph's "scale" may be anything, such as the log of its size
            notices.append(f"line {line}: the {name} is left out; it counts under --as qubo or --as ising")
        elif not is_number(cell):
            notices.append(
                f"line {line}: the {name} is left out, since {quoted(cell)} is not a finite number"
            )
        elif values.setdefault(name, value := numbers.read(cell, line)) != value:
            raise InputError(f"line {line}: the {name} was declared as {values[name]:.12g} before")
    offset, scale = values.get("offset", 0.0), values.get("scale", 1.0)
    if (offset, scale) == (0, 1):
        return found
    total = f"the sum of the terms {offset:+.12g}".replace(" +", " + ").replace(" -", " − ")
    notices.append(
        f"as its comments declare, the value is {total if scale == 1 else f'{scale:.12g} × ({total})'}"
    )
    return replace(found, offset=offset, scale=scale)


def _declarations(text: str, lettered: bool) -> Iterator[tuple[int, str, str]]:
    """Line, name and value. Only the two ends of a long file are searched, to keep its reading quick."""
    marks = "#+|%+|//" + (r"|[cC](?=[ \t,;])" if lettered else "")
    comment = re.compile(rf'^[ \t"]*(?:{marks})(.{{0,{_LONGEST_COMMENT}}})$', re.M)
    if (top := text.find("\n", DECLARED_WITHIN)) < 0:
        top = len(text)
    for start, end in ((0, top), (max(top, len(text) - DECLARED_WITHIN), len(text))):
        line, counted = 1, 0
        for match in comment.finditer(text, start, end):
            for name, cell in _CONSTANT.findall(match[1]):
                line, counted = line + text.count("\n", counted, match.start()), match.start()
                yield line, name.lower(), cell
