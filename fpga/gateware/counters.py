"""Counters and sticky flags."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.gateware.pipeline import saturated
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
_BY_PULSE = ("adc_clip", "dac_clip")  # these can happen to every pulse of a beat


def tallies(bits: int = 32) -> wiring.Signature:
    """The counters and `flags`, under the names of their registers. A bit of `clear` lowers that flag."""
    counts = {name: Out(bits) for name in COUNTERS.values()}
    return wiring.Signature(counts | {"flags": Out(len(FLAGS)), "clear": In(len(FLAGS))})


class Counters(wiring.Component):
    """Counts each event. A counter that is full stays full.

    Parameters
        bits: of each counter.
        most: the clips of either kind that one cycle can bring.

    Ports
        trip        in   a trip's words are complete
        overrun     in   a sample has to wait
        framing     in   a trip was dropped for a misplaced `last`
        adc_clip    in   so many samples are at either end of the ADC's range
        dac_clip    in   so many words were beyond the DAC's range
        saturation  in   a trip had a saturation inside the datapath
        tallies     out  the counts and the sticky flags, and the host's `clear`

    Delay
        One cycle from a strobe to `tallies`.
    """

    def __init__(self, bits: int = 32, most: int = 1) -> None:
        self._most = {event: most if event in _BY_PULSE else 1 for event in COUNTERS}
        events = {event: In(count.bit_length()) for event, count in self._most.items()}
        super().__init__(events | {"tallies": Out(tallies(bits))})

    def elaborate(self, platform: object) -> Module:
        m, out = Module(), self.tallies
        for event, name in COUNTERS.items():
            count, nearly_full = getattr(out, name), Signal(name=f"{name}_nearly_full")
            events, most = getattr(self, event), self._most[event]
            low = count[: (2 * most - 1).bit_length()]  # room for two cycles: `nearly_full` is a cycle late
            m.d.sync += nearly_full.eq(count[len(low) :].all())
            if most == 1:  # the event is the register's enable
                with m.If(events & ~(nearly_full & low)):
                    m.d.sync += count.eq(count + 1)
            else:
                with m.If(nearly_full):
                    m.d.sync += low.eq(saturated(low + events, low.shape()))
                with m.Else():
                    m.d.sync += count.eq(count + events)
        m.d.sync += out.flags.eq(out.flags & ~out.clear | Cat(getattr(self, flag).any() for flag in FLAGS))
        return m
