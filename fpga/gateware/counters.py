"""Counters and sticky flags."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.registers import REGISTERS

FLAGS = REGISTERS["flags"].flags
# The register that counts each event.
COUNTERS = {
    "trip": "trips",
    "overrun": "overruns",
    "framing": "framing_errors",
    "adc_clip": "adc_clips",
    "dac_clip": "dac_clips",
    "saturation": "saturated_trips",
}


def tallies(bits: int = 32) -> wiring.Signature:
    """The counters and `flags`, under the names of their registers. A bit of `clear` lowers that flag."""
    counts = {name: Out(bits) for name in COUNTERS.values()}
    return wiring.Signature(counts | {"flags": Out(len(FLAGS)), "clear": In(len(FLAGS))})


class Counters(wiring.Component):
    """Counts the cycles in which each event's strobe is high. A counter that is full stays full.

    Parameters
        bits: of each counter.

    Ports
        trip        in   a trip's words are complete
        overrun     in   a sample has to wait
        framing     in   a trip was dropped for a misplaced `last`
        adc_clip    in   a sample is at either end of the ADC's range
        dac_clip    in   a word was beyond the DAC's range
        saturation  in   a trip had a saturation inside the datapath
        tallies     out  the counts and the sticky flags, and the host's `clear`

    Delay
        One cycle from a strobe to `tallies`.
    """

    def __init__(self, bits: int = 32) -> None:
        super().__init__({event: In(1) for event in COUNTERS} | {"tallies": Out(tallies(bits))})

    def elaborate(self, platform: object) -> Module:
        m, out = Module(), self.tallies
        for event, name in COUNTERS.items():
            count, nearly_full = getattr(out, name), Signal(name=f"{name}_nearly_full")
            m.d.sync += nearly_full.eq(count[1:].all())
            with m.If(getattr(self, event) & ~(nearly_full & count[0])):
                m.d.sync += count.eq(count + 1)
        m.d.sync += out.flags.eq(out.flags & ~out.clear | Cat(getattr(self, flag) for flag in FLAGS))
        return m
