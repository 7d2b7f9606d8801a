"""What a parameter may be, and how text such as "100MHz" is read as a number."""

from __future__ import annotations

import difflib
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from hyperspin.errors import InputError
from optics_model.faults import FARTHEST

MAX_TRIPS = 2**32 - 1  # what the core's registers count
OPEN_LINE = "an open line"  # in messages and in saved runs, for a port that was given as an object
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
HERTZ = _PREFIXES | {f"{prefix}hz": factor for prefix, factor in _PREFIXES.items()}
SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "ns": 1e-9, "ps": 1e-12}
SECONDS |= dict.fromkeys(("us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s"), 1e-6)
_LONGEST_LIST = 16  # each entry is compiled into the loop
_TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


def _typed(text: str) -> str:
    """Full-width characters, a typeset minus and a no-break space as a keyboard has them."""
    wide = (
        unicodedata.normalize("NFKC", char) if "！" <= char <= "～" or char.isspace() else char
        for char in text
    )
    return "".join(wide).replace("−", "-").strip()


def count(text: str) -> int | float:
    """The number in `text`, or ValueError. It is a float where it is written as one, as 1e6 is."""
    try:
        return int(_typed(text))
    except ValueError:
        return float(_typed(text))


def quantity(text: str, units: Mapping[str, float]) -> tuple[float, str]:
    """The value in base units, or NaN, and the unit as it was written. `units` are in lower case."""
    match = re.fullmatch(r"(.*?)([a-zA-Zµμ]*)", _typed(text), re.DOTALL)
    assert match  # any text does
    try:
        return float(match[1]) * units[match[2].lower()], match[2]
    except (KeyError, ValueError):
        return math.nan, match[2]


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    close = difflib.get_close_matches(name, known, 1)
    return f"; is {close[0]} meant?" if close else ""


def _number(value: Any) -> Any:
    """The number that a text spells. Anything else stays as it is."""
    with suppress(ValueError):
        return count(value) if isinstance(value, str) else value
    return value


def row_of(value: Any) -> Any:
    """Text such as "0.02,0.1" or "[0.02 0.1]" as a list."""
    if isinstance(value, str):
        text = value.strip("[]() ")
        value = text.split("," if "," in text else None)
    return [_number(entry) for entry in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Rule:
    """What a parameter may be. A number lies from `low` to `high`; if `strict`, strictly between them.

    kind: `tuple` is a matrix, and `list` a row of such numbers, `longest` at most.
    in_hertz: text may have a unit. Any value may be given as text, and a choice in any case.
    """

    kind: type
    doc: str
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    choices: tuple[str, ...] = ()
    in_hertz: bool = False
    longest: int = _LONGEST_LIST

    def wanted(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.kind is list:
            return f"a list of up to {self.longest:,} numbers between {self.low:g} and {self.high:g}"
        if self.in_hertz:
            return f"hertz up to {self.high:g}, as a number or as text such as 100MHz"
        if self.kind not in (int, float):
            return {bool: "true or false", str: "text", tuple: "a symmetric matrix that is not zero"}[
                self.kind
            ]
        noun, spec = ("a whole number", ",") if self.kind is int else ("a number", "g")
        low, high = format(self.low, spec), format(self.high, spec)
        if self.high == math.inf:
            return noun if self.low == -math.inf else f"{noun} from {low}"
        return f"{noun} between {low} and {high}" if self.strict else f"{noun} from {low} to {high}"

    def accept(self, name: str, value: Any) -> Any:
        """`value` as a plain Python value, or InputError."""
        plain = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(plain, os.PathLike):
            plain = os.fspath(plain)
        plain = self._read(plain)
        if self.kind is list:
            is_row = isinstance(plain, list | tuple) and len(plain) <= self.longest
            if is_row and all(_is_number(entry) and self._admits(entry) for entry in plain):
                return tuple(map(float, plain))
        elif self.kind is tuple:
            if (matrix := _symmetric(plain)) is not None:
                return matrix
        elif self.kind in (bool, str):
            if isinstance(plain, self.kind) and (not self.choices or plain in self.choices):
                return plain
        elif _is_number(plain) and self._admits(plain):
            return self.kind(plain)
        raise InputError(f"{name} must be {self.wanted()}, not {str(value)[:80]!r}")

    def _read(self, value: Any) -> Any:
        """`value`, with each text in it as what it spells."""
        if self.kind is list:
            return row_of(value)
        if self.kind is tuple:  # its rows are written "1,0;0,2" or "[[1,0],[0,2]]"
            rows = re.split(r";|\]\s*,", value) if isinstance(value, str) else value
            return [row_of(row) for row in rows] if isinstance(rows, list | tuple) else rows
        if not isinstance(value, str):
            return value
        if self.kind is str:
            return _typed(value).lower() if self.choices else value
        if self.kind is bool:
            return _TRUTHS.get(_typed(value).lower())
        return quantity(value, HERTZ)[0] if self.in_hertz else _number(value)

    def _admits(self, number: float) -> bool:
        inside = self.low < number < self.high if self.strict else self.low <= number <= self.high
        return inside and (number == int(number) if self.kind is int else abs(number) <= sys.float_info.max)


class SecondsRule(Rule):
    def wanted(self) -> str:
        return f"seconds from {self.low:g} to {self.high:g}, as a number or as text such as 16ms"

    def _read(self, value: Any) -> Any:
        return quantity(value, SECONDS)[0] if isinstance(value, str) else value


class PortRule(Rule):
    """A port's name, or from Python an open line."""

    def wanted(self) -> str:
        return "text; from Python also an open line, with read, write and close"

    def accept(self, name: str, value: Any) -> Any:
        is_line = all(callable(getattr(value, method, None)) for method in ("read", "write", "close"))
        return value if is_line else super().accept(name, value)


def port_name(port: Any) -> str | None:
    return port if port is None or isinstance(port, str) else OPEN_LINE


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or math.isfinite(value)


def _symmetric(rows: Any) -> tuple[tuple[float, ...], ...] | None:
    try:
        numbers = all(_is_number(entry) for row in rows for entry in row)
        matrix = tuple(tuple(map(float, row)) for row in rows)
        symmetric = matrix == tuple(zip(*matrix, strict=True))
    except (TypeError, ValueError, OverflowError):
        return None
    return matrix if numbers and symmetric and any(map(any, matrix)) else None


def check_faults(values: Mapping[str, Any], keep: float) -> None:
    """Refuse faults of a bench that make sense one by one, but not together.

    `values` has every parameter. `keep` is the share of the field that outlasts a round trip.
    """
    for name in ("highpass", "dac_highpass"):
        if values[name] and not values[name] < values["pulse_rate"]:
            raise InputError(f"{name} needs a pulse_rate above it, such as pulse_rate = '100MHz'")
    if (lost := values["lock_loss"]) and (period := values["lock_loss_period"]) <= lost:
        raise InputError(
            f"lock_loss is the last {lost:,} trips of each lock_loss_period, which must be longer than that, "
            f"and is {period:,}"
        )
    if (spread := values["slot_gain_spread"]) > (most := (1 / keep - 1) / FARTHEST):
        raise InputError(
            f"with slot_gain_spread = {spread:g}, a slot could gain light without a pump: "
            f"a ring that loses {-20 * math.log10(keep):.3g} dB allows less than {most:.3g}"
        )
