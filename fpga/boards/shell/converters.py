"""Between the converters' codes and the core's signed words: coding, offset and gain."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import GAIN_BITS, GAIN_FRACTION
from fpga.gateware.pipeline import Pipeline, Staged, overflows, rounded, saturated


def _recoded(code: Any, offset_binary: Any) -> Any:
    """The two codings differ in the top bit alone."""
    return Cat(code[:-1], code[-1] ^ offset_binary)


def _settings(bits: int) -> dict[str, Any]:
    return {"offset_binary": In(1), "offset": In(signed(bits)), "gain": In(signed(GAIN_BITS))}


class AdcInput(wiring.Component):
    """`sample` = (`code` − `offset`) × `gain`, `latency` cycles later.

    `clipped` comes with it, if the code was at a rail or the sample had to be limited.
    """

    latency = 5

    def __init__(self, bits: int) -> None:
        super().__init__({"code": In(bits), "sample": Out(signed(bits)), "clipped": Out(1)} | _settings(bits))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, shape = Pipeline(m), self.sample.shape()
        highest = 2 ** (shape.width - 1) - 1
        value = pipe.stage("value", lambda c: _recoded(c, self.offset_binary).as_signed(), Staged(self.code))
        at_rail = pipe.stage("at_rail", lambda v: v.matches(highest, ~highest), value)
        centred = pipe.stage("centred", lambda v: v - self.offset, value)
        product = pipe.stage("product", lambda v: v * self.gain, centred)
        scaled = pipe.stage("scaled", lambda v: rounded(v, GAIN_FRACTION), product)
        sample = pipe.stage("limited", lambda v: saturated(v, shape), scaled)
        clipped = pipe.stage("clips", lambda v, rail: overflows(v, shape) | rail, scaled, at_rail)
        m.d.comb += [self.sample.eq(pipe.at(sample, self.latency)), self.clipped.eq(clipped.value)]
        return m


class DacOutput(wiring.Component):
    """`code` = `word` × `gain` + `offset`, `latency` cycles later.

    Word 0 gives the code of zero field. No stage is reset, so a reset that clears `word` brings the
    output to rest and never to a rail. `starts_offset_binary` is the coding that holds at power-on.
    """

    latency = 4

    def __init__(self, bits: int, starts_offset_binary: bool) -> None:
        code = Out(bits, init=starts_offset_binary << (bits - 1))
        super().__init__({"word": In(signed(bits)), "code": code} | _settings(bits))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, shape = Pipeline(m), self.word.shape()
        product = pipe.stage("product", lambda v: v * self.gain, Staged(self.word))
        scaled = pipe.stage("scaled", lambda v: rounded(v, GAIN_FRACTION), product)
        shifted = pipe.stage("shifted", lambda v: v + self.offset, scaled)
        code = Signal.like(self.code, name="coded", reset_less=True)
        m.d.sync += code.eq(_recoded(saturated(shifted.value, shape), self.offset_binary))
        m.d.comb += self.code.eq(code)
        return m
