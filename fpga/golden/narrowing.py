"""Round, saturate, and remember what each stage saw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpga.formats import Format, Formats, Integers, drop_bits


@dataclass(frozen=True)
class Stage:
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

    def increment(self, value: Any, fraction: int, format: Format) -> Integers:
        """`value` in units of `format`, under the build's rounding. Only the sum it goes into saturates."""
        return drop_bits(value, fraction - format.fraction, truncate=self._truncate)
