"""Rounding and saturation on vectors: what lets a kernel run the block functions of `fpga.golden`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from cosim.engines.codegen.vector import Value, Variable, constant, select
from cosim.engines.trip.exact import Exact
from fpga.formats import Format, Formats


@dataclass(frozen=True)
class RunTimeShift:
    """A number of bits that is not known when the kernel is written: `bits` + log₂(1 / `scale`)."""

    scale: Value
    bits: int = 0

    def __radd__(self, bits: int) -> RunTimeShift:
        return RunTimeShift(self.scale, self.bits + bits)


class VectorNarrower:
    """A `fpga.golden.narrowing.Narrow` for codes that are `Exact`. Without `fixed_point` it changes no value.

    `saturations` is not 0 in the slots where a stage other than the DAC's has saturated, and `dac_clips`
    counts that one's. Both cover what is narrowed inside `watching`.
    """

    def __init__(self, formats: Formats, slots: int, *, fixed_point: bool, truncate: bool) -> None:
        self.formats, self._fixed_point, self._truncate = formats, fixed_point, truncate
        self._zeros = constant(0, np.int64, slots)
        self.saturations, self.dac_clips = Variable(self._zeros), Variable(constant(0, np.int32, slots))
        self._changed, self._real = Variable(self._zeros), constant(True, bool, slots)

    @contextmanager
    def watching(self, real: Value) -> Iterator[None]:
        """Only the slots that are `real` count: the others hold padding."""
        self._changed.value, self._real = self._zeros, real
        yield
        self.saturations.value |= select(real, self._changed.value, 0)

    def __call__(self, name: str, value: Exact, fraction: int | RunTimeShift, format: Format) -> Exact:
        return self.clamped(name, value, fraction, format, counts=True)

    def clamped(
        self, name: str, value: Exact, fraction: int | RunTimeShift, format: Format, counts: bool = False
    ) -> Exact:
        if not self._fixed_point:
            return value.narrowed(None)
        if isinstance(fraction, RunTimeShift):
            value, fraction = Exact(fraction.scale) * value, fraction.bits
        rounded = (value >> fraction).rounded(format)
        narrowed = rounded.narrowed(format)
        if counts and narrowed.range != rounded.range:
            self._record(name, rounded.value(rounded.scale), narrowed.value(rounded.scale))
        return narrowed << format.fraction

    def _record(self, name: str, before: Value, after: Value) -> None:
        if name == "dac":
            self.dac_clips.value += (after.differs(before) & self._real).astype(np.int32)
            return
        changed = before.view(np.int64) ^ after.view(np.int64)
        # A number that all of a spin's repeats share has a slot for each spin only.
        repeats = self._zeros.slots // changed.slots
        self._changed.value |= changed.pick([slot // repeats for slot in range(self._zeros.slots)])

    def increment(self, value: Exact, fraction: int, format: Format) -> Exact:
        if not self._fixed_point:
            return value
        return (value >> fraction).rounded(format, self._truncate) << format.fraction

    def limit(self, value: Exact, lowest: Exact, highest: Exact) -> Exact:
        return value.clipped(lowest, highest)
