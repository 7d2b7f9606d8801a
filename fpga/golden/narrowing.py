"""Round, saturate, and remember what each stage saw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fpga.formats import Format, Formats, Integers, drop_bits


class Codes(Protocol):
    """Whole numbers: an int, a NumPy array of them, or a vector of the compiled engine.

    A block function that takes `Codes` works element by element, with these operators and a `Narrow` alone.
    So the compiled engine runs that very function.
    """

    def __add__(self, other: Any, /) -> Any: ...
    def __sub__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...
    def __lshift__(self, bits: int, /) -> Any: ...
    def __neg__(self) -> Any: ...


class Narrow(Protocol):
    """What a block function asks of `Narrower`, or of the compiled engine's counterpart."""

    formats: Formats

    def __call__(self, name: str, value: Any, fraction: Any, format: Format) -> Any: ...
    def clamped(self, name: str, value: Any, fraction: Any, format: Format) -> Any: ...
    def increment(self, value: Any, fraction: int, format: Format) -> Any: ...
    def limit(self, value: Any, lowest: Any, highest: Any) -> Any: ...


@dataclass(frozen=True)
class Stage:
    """One narrowed number of a trip, for every pulse, spin or link, and how many of those saturated."""

    format: Format
    codes: Integers
    saturations: int


class Narrower:
    """Narrows the numbers of one trip and keeps them in `stages`, by name."""

    def __init__(self, formats: Formats, rounding: str = "nearest") -> None:
        self.formats = formats
        self.stages: dict[str, Stage] = {}
        self._truncate = rounding == "truncate"

    def __call__(self, name: str, value: Any, fraction: Any, format: Format) -> Integers:
        """`value`, which has `fraction` bits after its point, in `format`."""
        rounded = drop_bits(value, fraction - format.fraction)
        codes: Integers = np.minimum(np.maximum(rounded, format.lowest), format.highest)
        self.stages[name] = Stage(format, codes, int(np.count_nonzero(codes != rounded)))
        return codes

    def clamped(self, name: str, value: Any, fraction: Any, format: Format) -> Integers:
        """The same, for a number that is meant to reach the ends of its format. That is no saturation."""
        self.stages[name] = Stage(format, codes := self(name, value, fraction, format), 0)
        return codes

    def increment(self, value: Any, fraction: int, format: Format) -> Integers:
        """`value` in units of `format`, under the build's rounding. Only the sum it goes into saturates."""
        return drop_bits(value, fraction - format.fraction, truncate=self._truncate)

    def limit(self, value: Any, lowest: Any, highest: Any) -> Integers:
        """`value` within limits that were asked for, which is no saturation."""
        return np.asarray(np.clip(value, lowest, highest))
