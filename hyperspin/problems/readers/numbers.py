"""Numbers as people and programs spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from fpga.caching import cached_property
from hyperspin.errors import InputError


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped})(?:[{mark}]\d+)?|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?)"
    )


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_TO_PYTHON = {
    "point": str.maketrans("dD", "ee", ", '’"),
    "comma": str.maketrans("dD,", "ee.", ". '’"),
}
_MINUS_SIGNS = str.maketrans("−–‒‐", "----")
_TRUTH = {"true": 1.0, "false": 0.0}
_NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|null|none|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
# NumPy's (1+2j), the 1+2i of MATLAB, R and spreadsheets, Julia's 1 + 2im and Mathematica's 1 + 2*I.
_SIZE = r"[\d.,]{1,400}(?:(?:[eEdD]|\*\^)[+-]?\d{1,9})?"
_UNIT = "(?:im|[ijI])"
_COMPLEX = re.compile(
    rf"(\()?(?:(?P<real>[+-]?{_SIZE}) *(?=[+-])(?:\+(?=-))?)?"  # NumPy before 1.15 wrote 1+-2j
    rf"(?P<sign>[+-]?) *(?:(?P<size>{_SIZE})[* ]?)?{_UNIT}(?(1)\))"
)
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) ([+-]) (?=(?:{_SIZE}\*?)?{_UNIT}\b)")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)


def _values(cell: str) -> dict[str, float]:
    """The value of `cell` under each decimal mark that it can be read with."""
    cell = _plain(cell)
    return {
        mark: float(cell.translate(_TO_PYTHON[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell) and not cell.endswith(",")
    }


def _parts(cell: str) -> tuple[str, str] | None:
    """The real and the imaginary part, if `cell` spells a complex number."""
    if not cell.endswith(("i", "j", "I", "m", ")")) or not (match := _COMPLEX.fullmatch(_plain(cell))):
        return None
    real, imaginary = match["real"] or "0", match["sign"] + (match["size"] or "1")
    parts = real.replace("*^", "e"), imaginary.replace("*^", "e")
    return parts if all(map(_values, parts)) else None


def closed_up(line: str) -> str:
    """1 + 2im as 1+2im, so that white space does not split it."""
    return _SPACED_SIGN.sub(r"\1", line) if " + " in line or " - " in line else line


def is_real(cell: str) -> bool:
    return bool(_values(cell))


def is_number(cell: str) -> bool:
    """Real or complex. A bare i or j is more often a name."""
    return is_real(cell) or (_parts(cell) is not None and not cell.isalpha())


def count_values(cells: Sequence[str]) -> int:
    """How many are values. Beside others that are, i and I are the imaginary unit."""
    count = sum(map(is_value, cells))
    return count and count + sum(cell in ("i", "I") for cell in cells)


def is_value(cell: str) -> bool:
    """Whether `cell` stands where a number belongs: NaN and a spreadsheet's errors do too."""
    return is_number(cell) or cell.lower() in _TRUTH or bool(_NO_VALUE.fullmatch(cell))


def whole(cell: str) -> int | None:
    """The whole number that `cell` spells, as 12, 12.0 or 1.2e+01, else None."""
    if cell.isdecimal() and len(cell) < 100:
        return int(cell)
    if re.fullmatch(r"[1-9]\d{0,2},000", cell):
        return None  # one, or a thousand
    cell = _plain(cell).replace(",", ".")
    if not re.fullmatch(r"[+-]?\d{1,99}(\.\d*)?([eE][+-]?0?\d{1,2})?", cell):
        return None
    value = Decimal(cell)
    return int(value) if value == value.to_integral_value() else None


def spelled(value: complex) -> str:
    """For a message."""
    return f"{value.real + 0:.12g}" + (f"{value.imag:+.12g}i" if value.imag else "")


def counts_up(cells: Sequence[str]) -> bool:
    """Whether `cells` are 0, 1, 2, ... or 1, 2, 3, ..., as a table's index is."""
    return any(list(cells) == [str(base + k) for k in range(len(cells))] for base in (0, 1))


class Numbers:
    """Reads the numbers of one file. Where 1,500 could be either, its other cells decide.

    `point_may_group` says that 1.500 is in doubt too, as in a file with semicolons.
    """

    in_doubt: str | None = None  # the mark where neither `decimal` nor the file settles it

    def __init__(self, decimal: str | None, cells: Callable[[], Iterable[str]], point_may_group: bool):
        self._decimal, self._cells, self._point_may_group = decimal, cells, point_may_group

    def read(self, cell: str, line: int) -> float:
        if cell.lower() in _TRUTH:
            return _TRUTH[cell.lower()]
        values = _values(cell)
        if self._decimal:
            values = {mark: value for mark, value in values.items() if mark == self._decimal}
        if len(set(values.values())) > 1:
            return values[self._mark_for(cell, line)]
        for value in values.values():
            if math.isfinite(value):
                return value
        kind = "real" if _parts(cell) else "finite"
        what = f"{quoted(cell)} is not a {kind} number" if cell else "a cell is empty where a number belongs"
        raise InputError(f"line {line}: {what}")

    def read_any(self, cell: str, line: int) -> float | complex:
        if (parts := _parts(cell)) is None:
            return self.read(cell, line)
        return complex(self.read(parts[0], line), self.read(parts[1], line))

    def _mark_for(self, cell: str, line: int) -> str:
        if "," not in cell and not self._point_may_group and self._shown != "comma":
            return "point"
        if (mark := self._shown or self.in_doubt) is None:
            raise InputError(
                f"line {line}: {quoted(cell)} could hold a decimal mark or a thousands separator; "
                "say --decimal point or --decimal comma"
            )
        return mark

    @cached_property
    def _shown(self) -> str | None:
        for cell in (part for each in self._cells() for part in _parts(each) or [each]):
            if ("," in cell or "." in cell) and len(marks := _values(cell)) == 1:
                return next(iter(marks))
        return None
