"""The core's entrance: counts samples into spins and trips, and holds `last` to that count."""

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports
from fpga.gateware.correction import time_slots
from fpga.gateware.pulses import pulses
from fpga.terms import CORRECTIONS, DARK_BITS


class Framer(wiring.Component):
    """After `open`, takes samples until a whole trip has come.

    Only a trip whose `last` falls on its last pulse ends in `place.last`. Any other just breaks off, and
    the sample after the next `last` starts a new one.

    With `dark_slots` set, so many samples follow each `last`, and one comes before the first trip. They are
    taken without waiting for `open`. All samples then go round through `Correction`.

    Parameters
        config: the build.

    Ports
        settings   in   the registers: N, D, `dark_slots` and `run`
        open       in   strobe: let the next trip in
        i          in   ADC codes
        o          out  the pulses, each with its place in its spin and its trip
        slots      out  every sample, in a build with a correction
        corrected  in   the pulses among those, corrected
        running    out  `run` is set, and the first `open` has come
        overrun    out  strobe: a sample has to wait
        framing    out  strobe: a trip broke off
        adc_clip   out  strobe: a sample was at either end of the range

    Delay
        `timing.FRAME` cycles from `i` to `o` or `slots`, and from `corrected` to `o`.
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
                "slots": Out(time_slots(config)),
                "corrected": In(pulses(code=signed(config.adc_bits))),
            }
            | strobes
        )

    def _dark(self, m: Module, streams: Value) -> tuple[Value, Value]:
        """Whether the sample that is offered is a dark slot, and whether that of the next cycle is."""
        takes = self.i.valid & self.i.ready
        left, dark, final = Signal(DARK_BITS, init=1), Signal(init=1), Signal(init=1)
        still_dark = Mux(takes, self.i.payload.last | dark & ~final, dark)
        m.d.sync += dark.eq(still_dark)
        with m.If(takes & self.i.payload.last):
            m.d.sync += [left.eq(self.settings.dark_slots), final.eq(self.settings.dark_slots == 1)]
        with m.Elif(takes):
            m.d.sync += [left.eq(left - 1), final.eq(left == 2)]
        return dark & streams, still_dark & streams

    def elaborate(self, platform: object) -> Module:
        m, settings, adc = Module(), self.settings, self._config.formats.adc
        spin = Signal.like(settings.last_spin)
        component = Signal.like(settings.last_component)
        waiting = Signal()
        prepared = Signal()
        skipping = Signal()
        taken = Signal()
        streams = Signal(reset_less=True)
        corrects = self._config.builds(CORRECTIONS)
        dark, still_dark = self._dark(m, streams) if corrects else (Const(0), Const(0))
        takes, marked = self.i.valid & self.i.ready, self.i.payload.last
        spin_last = component == settings.last_component
        last = spin_last & (spin == settings.last_spin) & ~dark
        counts = takes & ~skipping & (~dark | marked)
        is_pulse = counts & (last == marked)
        place = {
            "first": (spin == 0) & (component == 0),
            "last": marked,
            "spin_first": component == 0,
            "spin_last": spin_last,
        }

        still_waiting = self.open | waiting & ~(counts & last & marked)
        code = (self.slots if corrects else self.o).payload.code
        m.d.sync += [
            waiting.eq(still_waiting),
            prepared.eq(prepared | self.open),
            self.i.ready.eq((still_waiting | still_dark & prepared) & settings.run),
            self.running.eq((prepared | self.open) & settings.run),
            self.overrun.eq(self.running & self.i.valid & ~self.i.ready),
            self.framing.eq(counts & (last != marked)),
            taken.eq(takes),
            self.adc_clip.eq(taken & ((code == adc.lowest) | (code == adc.highest))),
            self.o.valid.eq(is_pulse),
            self.o.payload.code.eq(self.i.payload.data),
            *(self.o.payload.place[name].eq(flag) for name, flag in place.items()),
        ]
        if corrects:
            m.d.sync += [
                streams.eq(settings.dark_slots.any()),
                self.slots.valid.eq(takes),
                self.slots.payload.code.eq(self.i.payload.data),
                self.slots.payload.is_pulse.eq(is_pulse),
                *(self.slots.payload.place[name].eq(flag & is_pulse) for name, flag in place.items()),
            ]
            with m.If(streams):
                m.d.sync += [self.o.valid.eq(self.corrected.valid), self.o.payload.eq(self.corrected.payload)]
        with m.If(takes & marked):
            m.d.sync += [spin.eq(0), component.eq(0), skipping.eq(0)]
        with m.Elif(counts):
            m.d.sync += [skipping.eq(last), component.eq(Mux(spin_last, 0, component + 1))]
            with m.If(spin_last):
                m.d.sync += spin.eq(spin + 1)
        return m
