"""Text as rows of cells: the one layer that knows separators, quotes, comments and empty rows."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.numbers import Numbers, closed_up, is_number, quoted
from hyperspin.problems.readers.options import Options
from optics_model.couplings import Floats

_HEAD = 60  # rows that a file's layout is judged by
_LINE = re.compile(r"(\s*)([^\n]*)")  # any blank lines and the indent, then the rest
_SHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"
_COMMENT = rf"(?!{_SHEET_ERROR})(#|%|//|```)"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;]*', re.IGNORECASE)
# What a separator does not split: quoted text, and NetworkX's tuple labels and edge attributes.
_GROUP = r'"[^"]*"|\([^()]*\)|\{.*'
_WORD = re.compile(rf"(?:{_GROUP})(?!\S)|\S+")
_ATTRIBUTES = re.compile(r"""(?<!")\{(?:['"].*)?\}$""")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def __str__(self) -> str:
        return f"line {self.line}, {quoted(' '.join(self.cells[:20]))},"


class Table:
    """`head` holds the first rows.

    `path`, if given, is an ASCII file with the same lines as `text`, which NumPy reads faster. A line whose
    first word is one of the letters `skipped` is a comment too.
    """

    def __init__(self, text: str, options: Options, notices: list[str], path: Path | None, skipped: str = ""):
        self._comment = re.compile(_COMMENT + (rf"|(?i:[{skipped}])(?![^\s,;])" if skipped else ""))
        self.text, self.options, self.notices, self._path = text, options, notices, path
        lines = [line for _, line in islice(self._lines(), _HEAD)]
        declared = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
        self._first = 1 if declared else 0
        self.separator = declared[1] if declared else _separator(lines)
        if self.separator in (" ", '"'):
            self.separator = None
        self._margin = 0
        self.head = list(islice(self.rows(), _HEAD))
        # A sheet's table need not start in its first column.
        self._margin = min(
            (next(k for k, cell in enumerate(row.cells) if cell) for row in self.head), default=0
        )
        self.head = [Row(row.line, row.cells[self._margin :]) for row in self.head]
        self.numbers = Numbers(
            options.decimal,
            lambda: (cell for row in self.rows() for cell in row.cells),
            self.separator == ";",
        )
        # Whether a number that Python can read means what Python takes it for.
        self._plain = options.decimal == "point" or not (options.decimal or self.separator == ";")
        self._plain |= "." not in text

    def _lines(self, comments: bool = False) -> Iterator[tuple[int, str]]:
        number = 1
        for match in _LINE.finditer(self.text):
            if not (bare := match[2]):
                return
            number += match[1].count("\n")
            if len(bare) > limits.MAX_LINE_LENGTH:
                raise InputError(f"line {number} is past the limit of {limits.MAX_LINE_LENGTH:,} characters")
            if bool(self._comment.match(bare)) == comments:
                yield number, match[1].rpartition("\n")[2] + bare

    def comments(self) -> Iterator[tuple[int, str]]:
        return self._lines(comments=True)

    def rows(self, start: int = 0) -> Iterator[Row]:
        """The rows that hold anything, from the one numbered `start`, without empty cells at their ends."""
        return islice(self._rows(), start, None)

    def _rows(self) -> Iterator[Row]:
        for number, line in islice(self._lines(), self._first, None):
            cells = self.split(line, number)
            if self._margin and not any(cells[: self._margin]):
                del cells[: self._margin]
            if any(cells):
                yield Row(number, cells)

    def split(self, line: str, number: int) -> list[str]:
        if "#" in line:  # "Room #4" may be a label where spaces do not separate
            bare = re.split(r"\s#\s" if self.separator else rf"\s(?!{_SHEET_ERROR})#", line, maxsplit=1)[0]
            if bare.count('"') % 2 == 0 and bare.count("{") == bare.count("}"):
                line = bare
        if self.separator is None:
            line = closed_up(line.rstrip().rstrip(";"))
            if '"' in line or "(" in line or "{" in line:
                return [
                    word[1:-1].strip() if word[0] == '"' == word[1:][-1:] else word
                    for word in _WORD.findall(line)
                ]
            return line.split()
        attributes = _ATTRIBUTES.search(line.rstrip()) if line.rstrip().endswith("}") else None
        if attributes:
            line = line[: attributes.start()]
        cells = _split_quoted(line, self.separator, number) if '"' in line else line.split(self.separator)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) == 1 and all(map(is_number, cells[0].split())):
            cells = cells[0].split()  # a header "n m" typed above pasted columns
        return [*cells, attributes[0]] if attributes else cells

    def line_of(self, index: int) -> int:
        return next(self.rows(index)).line

    def floats(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        """`cells` as finite real numbers. `lines` holds the line of each, or one line for all."""
        values = self._parsed(cells, float, np.float64)
        return _each_once(cells, lines, self.numbers.read) if values is None else values

    def values(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[Any]:
        """As `floats`, but of a complex type if any cell is spelled as a complex number."""
        values = self._parsed(cells, float, np.float64)
        if values is None:
            values = self._parsed(cells, _as_python_reads, np.complex128)
        return _each_once(cells, lines, self.numbers.read_any) if values is None else values

    def _parsed(self, cells: Sequence[str], parse: Callable[[str], Any], kind: Any) -> NDArray[Any] | None:
        """Through Python's own parser, or None if the cells need more than it knows."""
        if not self._plain or "_" in "".join(cells):
            return None
        try:
            values = np.fromiter(map(parse, cells), kind, len(cells))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def columns(self, start: int, types: Sequence[str], text: str | None = None) -> list[NDArray[Any]] | None:
        """The rows from `start` through NumPy's parser, or None if they need more than it knows.

        `text` is an edited copy with the same lines.
        """
        if not self._plain or self._margin:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy truncates 1.5 to an integer with only a warning
            try:
                block = np.loadtxt(
                    self._path if self._path and not text else (text or self.text).split("\n"),
                    dtype=[(str(k), kind) for k, kind in enumerate(types)],
                    delimiter=self.separator,
                    comments=None,
                    skiprows=self.head[start].line - 1,
                    encoding="ascii",
                    ndmin=1,
                )
            except (ValueError, OverflowError, OSError, Warning):
                return None
        return [block[str(k)] for k in range(len(types))]

    def note_titles(self, count: int) -> None:
        """Say that the first `count` rows were left out."""
        if count:
            more = f" and {count - 1} more lines were" if count > 1 else " was"
            self.notices.append(f"{self.head[0]}{more} skipped as a title")


def _as_python_reads(cell: str) -> complex:
    """Not `complex` alone, which takes an accountant's (1) for 1."""
    return complex(cell.replace("i", "j")) if cell.endswith(("i", "j", "j)")) else float(cell)


def _each_once(cells: Sequence[str], lines: Sequence[int], read: Callable[[str, int], Any]) -> NDArray[Any]:
    known: dict[str, Any] = {}
    for k, cell in enumerate(cells):
        if cell not in known:
            known[cell] = read(cell, lines[k % len(lines)])
    return np.array([known[cell] for cell in cells])


def _split_quoted(line: str, separator: str, number: int) -> list[str]:
    padded = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line)
    try:
        return next(csv.reader([padded], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(f"line {number}: a quoted cell does not end at a separator on its line") from None


def _separator(lines: list[str]) -> str | None:
    """The separator of most of `lines`; None stands for white space."""
    lines = [re.sub(_GROUP, "x", re.split(r"\s#\s", line[:4000])[0]).rstrip(" ") for line in lines]
    lines = list(map(closed_up, lines))
    for separator in "\t;,|":
        holding = [
            line for line in lines if separator in line.strip().rstrip(";") or line.count(separator) > 1
        ]
        votes = 2 * len(holding) + (bool(holding) and holding[-1] == lines[-1])
        if votes <= len(lines) and not (separator != "\t" and _titles_above(lines, holding)):
            continue
        words = [line.split()[:100] for line in holding]
        if separator == "\t" and _only_padding(holding, words):
            return None
        if separator == "," and _decimal_commas(words):
            return None
        if separator == "\t" and all(re.search(r"[,;]\t", line) for line in holding):
            continue
        return separator
    return None


def _titles_above(lines: list[str], holding: list[str]) -> bool:
    """Whether a short table stands under more lines of prose than it has itself."""
    above = lines[: len(lines) - len(holding)]
    return len(holding) > 1 and above + holding == lines and not any(is_number(x.split()[0]) for x in above)


def _only_padding(lines: list[str], words: list[list[str]]) -> bool:
    """Whether tabs are mixed with spaces, or doubled, between numbers that form an even table."""
    if any(
        "\t" in line and re.search(r"(^|\t) *[-+\d.]+ +(?!\d{3}\b)[-+\d.]+ *(\t|$)", line) for line in lines
    ):
        return True
    return len(set(map(len, words))) == 1 and all(is_number(word) for row in words for word in row)


def _decimal_commas(words: list[list[str]]) -> bool:
    """Whether most rows are words apart, with commas only inside numbers."""
    inside = [
        len(row) > 1 and all(is_number(word) for word in row if "," in word or len(row) == 2) for row in words
    ]
    return inside[-1] and 2 * sum(inside) >= len(inside)
