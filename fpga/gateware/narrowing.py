"""Round half to even, saturate, and remember whether anything did."""

from __future__ import annotations

from amaranth.hdl import Cat, Shape, Value, signed

from fpga.formats import Format
from fpga.gateware.pipeline import Operand, Staged, overflows, rounded, saturated
from fpga.gateware.pulses import PulsePipeline


def shape_of(format: Format) -> Shape:
    return signed(format.width)


class Narrower:
    """Narrows the numbers of the pipeline `p`: a cycle to round, if any bits go, and a cycle to saturate."""

    def __init__(self, p: PulsePipeline) -> None:
        self.p, self.formats = p, p.config.formats
        self._flags: list[Staged] = []
        self._only_live = True

    def for_links(self) -> Narrower:
        """The same, for the chain's link to the next slice, which may count while this slice has no spin."""
        shared = Narrower(self.p)
        shared._flags, shared._only_live = self._flags, False
        return shared

    def round(self, name: str, value: Staged, fraction: int, format: Format) -> Staged:
        """`value`, which has `fraction` bits after its point, in units of `format` but of any width."""
        drop = fraction - format.fraction
        if drop > 0:
            return self.p.stage(f"{name}_rounded", rounded, value, drop)
        return self.p.wire(rounded, value, drop)

    def __call__(
        self, name: str, value: Staged, fraction: int, format: Format, counts: Operand = 1
    ) -> Staged:
        """`value` in `format`. Only pulses with `counts` can set `saturated`: the others' are not used."""
        wide = self.round(name, value, fraction, format)
        if len(wide.value) > format.width:

            def sticky(flag: Value, first: Value, value: Value, counts: Value) -> Value:
                return flag & ~first | counts & overflows(value, shape_of(format))

            counts = self.p.if_live(counts) if self._only_live else counts
            self._flags.append(self.p.running(f"{name}_saturated", 1, sticky, self.p.first, wide, counts))
        return self.p.stage(name, saturated, wide, shape_of(format))

    def increment(self, name: str, value: Staged, fraction: int, format: Format) -> Staged:
        """`value` in units of `format`, under the build's rounding."""
        if self.p.config.rounding == "truncate":
            return self.p.wire(lambda x: x.shift_right(fraction - format.fraction), value)
        return self.round(name, value, fraction, format)

    def saturated(self, by: int) -> Value:
        """Whether a number saturated in the latest trip. It is valid `by` cycles after its last pulse."""
        assert all(flag.cycle <= by for flag in self._flags)
        return Cat(flag.value for flag in self._flags).any()
