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


def _settings(bits: int, spare: int = 0) -> dict[str, Any]:
    return {"offset_binary": In(1), "offset": In(signed(bits + spare)), "gain": In(signed(GAIN_BITS + spare))}


class AdcInput(wiring.Component):
    """Calibrates the ADC: `sample` = (`code` − `offset`) × `gain`, rounded and saturated.

    Parameters:
        bits: width of the ADC.

    Ports:
        code           in   The ADC's output.
        offset_binary  in   High if `code` is in offset binary, low for two's complement.
        offset         in   The reading at zero field, in codes from mid-scale.
        gain           in   Signed, with GAIN_FRACTION fractional bits.
        sample         out  Signed.
        clipped        out  High with a sample that was saturated, or whose code was at either end of the
                            range.

    Delay: `latency` cycles from `code` to `sample` and `clipped`.
    """

    latency = 5  # recode, subtract, multiply, round, saturate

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
    """Calibrates the DAC: `code` = `word` × `gain` + `offset`, rounded and saturated.

    No stage is reset, so a reset that clears `word` brings the output to zero field and never to a rail.

    Parameters:
        bits: width of the DAC.
        starts_offset_binary: the coding at power-on, when `code` starts at mid-scale.
        spare: further bits of `offset` and `gain`.

    Ports:
        word           in   Signed.
        offset_binary  in   High for `code` in offset binary, low for two's complement.
        offset         in   The output for zero field, in codes from mid-scale.
        gain           in   Signed, with GAIN_FRACTION fractional bits.
        hold           in   While high, `code` stays as it is.
        code           out  The DAC's input.
        unheld         out  What `code` would be without `hold`.

    Delay: `latency` cycles from `word` to `code` and `unheld`.
    """

    latency = 4  # multiply, round, add, saturate and recode

    def __init__(self, bits: int, starts_offset_binary: bool, spare: int = 0) -> None:
        code = Out(bits, init=starts_offset_binary << (bits - 1))
        held = {"hold": In(1), "unheld": Out(bits)}
        super().__init__({"word": In(signed(bits)), "code": code} | _settings(bits, spare) | held)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe, shape = Pipeline(m), self.word.shape()
        product = pipe.stage("product", lambda v: v * self.gain, Staged(self.word))
        scaled = pipe.stage("scaled", lambda v: rounded(v, GAIN_FRACTION), product)
        shifted = pipe.stage("shifted", lambda v: v + self.offset, scaled)
        code, unheld = (Signal.like(self.code, name=name, reset_less=True) for name in ("coded", "free"))
        coded = _recoded(saturated(shifted.value, shape), self.offset_binary)
        m.d.sync += unheld.eq(coded)
        with m.If(~self.hold):
            m.d.sync += code.eq(coded)
        m.d.comb += [self.code.eq(code), self.unheld.eq(unheld)]
        return m
