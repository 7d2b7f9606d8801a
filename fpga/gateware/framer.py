"""The core's entrance: counts samples into spins and trips, and holds `last` to that count."""

from amaranth.hdl import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports
from fpga.gateware.pulses import pulses


class Framer(wiring.Component):
    """After `open`, takes samples until a whole trip has come.

    Only a trip whose `last` falls on its last pulse ends in `place.last`. Any other just breaks off, and
    the sample after the next `last` starts a new one.

    Parameters
        config: the build.

    Ports
        settings  in   the registers: N, D and `run`
        open      in   strobe: let the next trip in
        i         in   ADC codes
        o         out  the same, each with its place in its spin and its trip
        running   out  `run` is set, and the first `open` has come
        overrun   out  strobe: a sample has to wait
        framing   out  strobe: a trip broke off
        adc_clip  out  strobe: a sample was at either end of the range

    Delay
        `timing.FRAME` cycles from `i` to `o`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        strobes = {name: Out(1) for name in ("running", "overrun", "framing", "adc_clip")}
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "open": In(1),
                "i": In(ports.converter_stream(config.adc_bits)),
                "o": Out(pulses(code=signed(config.adc_bits))),
            }
            | strobes
        )

    def elaborate(self, platform: object) -> Module:
        m, settings, adc = Module(), self.settings, self._config.formats.adc
        spin = Signal.like(settings.last_spin)
        component = Signal.like(settings.last_component)
        waiting = Signal()
        prepared = Signal()
        skipping = Signal()
        taken = Signal()
        takes, marked = self.i.valid & self.i.ready, self.i.payload.last
        spin_last = component == settings.last_component
        last = spin_last & (spin == settings.last_spin)
        counts = takes & ~skipping

        still_waiting = self.open | waiting & ~(counts & last & marked)
        place, code = self.o.payload.place, self.o.payload.code
        m.d.sync += [
            waiting.eq(still_waiting),
            prepared.eq(prepared | self.open),
            self.i.ready.eq(still_waiting & settings.run),
            self.running.eq((prepared | self.open) & settings.run),
            self.overrun.eq(self.running & self.i.valid & ~self.i.ready),
            self.framing.eq(counts & (last != marked)),
            taken.eq(takes),
            self.adc_clip.eq(taken & ((code == adc.lowest) | (code == adc.highest))),
            self.o.valid.eq(counts & (last == marked)),
            code.eq(self.i.payload.data),
            place.first.eq((spin == 0) & (component == 0)),
            place.last.eq(marked),
            place.spin_first.eq(component == 0),
            place.spin_last.eq(spin_last),
        ]
        with m.If(takes & marked):
            m.d.sync += [spin.eq(0), component.eq(0), skipping.eq(0)]
        with m.Elif(counts):
            m.d.sync += [skipping.eq(last), component.eq(Mux(spin_last, 0, component + 1))]
            with m.If(spin_last):
                m.d.sync += spin.eq(spin + 1)
        return m
