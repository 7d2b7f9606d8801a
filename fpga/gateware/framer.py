"""The core's entrance: counts samples into spins and trips, and holds `last` to that count."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.correction import fewest_free_running, time_slots
from fpga.gateware.pulses import pulses
from fpga.terms import CORRECTIONS, DARK_BITS


class Framer(wiring.Component):
    """After `open`, takes samples until a whole trip has come.

    Only a trip whose `last` falls on its last pulse ends in `place.last`. Any other just breaks off, and
    the sample after the next `last` starts a new one.

    With `dark_slots` set, so many samples follow each `last`, and one comes before the first trip. They are
    taken without waiting for `open`. All samples then go round through `Correction`.

    A wide build does all this by beats, and its `o` has no flags for spins. That first dark slot is then slot
    0 of a trip's first beat, and the beat with `last` may hold dark slots too. Trips of fewer pulses than
    `fewest_free_running` are kept apart: `i.ready` is low for `timing.correction_wait` cycles after each.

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
        adc_clip   out  so many samples were at either end of the range; spare slots do not count

    Delay
        `timing.FRAME` cycles from `i` to `o` or `slots`, and from `corrected` to `o`.
    """

    def __init__(self, config: Config) -> None:
        self._config, width = config, config.pulses_per_clock
        framed = pulses(code=ports.beat(config.adc_bits, width))
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "open": In(1),
                "i": In(ports.converter_stream(config.adc_bits, width)),
                "o": Out(framed),
                "slots": Out(time_slots(config)),
                "corrected": In(framed),
                **{name: Out(1) for name in ("running", "overrun", "framing")},
                "adc_clip": Out(width.bit_length()),
            }
        )

    def _dark(self, m: Module, streams: Value) -> tuple[Value, Value]:
        """Whether the beat that is offered is all dark, and whether that of the next cycle is."""
        takes, is_wide = self.i.valid & self.i.ready, self._config.is_wide
        beats = self.settings.dark_slots
        if is_wide:  # the pulses' beats hold from 1 to P of the dark slots
            beats = Signal(DARK_BITS - self._config.slice_bits, reset_less=True)
            m.d.sync += beats.eq((self.settings.dark_slots - 1) >> self._config.slice_bits)
        left, dark, final = Signal(len(beats), init=1), Signal(init=not is_wide), Signal(init=1)
        still_dark = Mux(takes, self.i.payload.last | dark & ~final, dark)
        m.d.sync += dark.eq(still_dark)
        with m.If(takes & self.i.payload.last):
            m.d.sync += [left.eq(beats), final.eq(beats == 1)]
        with m.Elif(takes):
            m.d.sync += [left.eq(left - 1), final.eq(left == 2)]
        return dark & streams, still_dark & streams

    def _pauses(self, m: Module, ends: Value) -> Value:
        """Whether the next cycle must take nothing. ends: a trip's last dark beat is taken."""
        if not (cycles := timing.correction_wait(self._config)):
            return Const(0)
        is_short, left = Signal(reset_less=True), Signal(cycles - 1)
        m.d.sync += [
            is_short.eq(self.settings.last_pulse < fewest_free_running(self._config) - 1),
            left.eq(Mux(ends & is_short, -1, left >> 1)),
        ]
        return ends & is_short | left[0]

    def _limits(self, m: Module, streams: Value) -> tuple[Value, Value]:
        """The last spin and the last component. A wide build counts its beats as spins of one component."""
        if not self._config.is_wide:
            return self.settings.last_spin, self.settings.last_component
        last_slot = self.settings.last_pulse + streams
        last_beat = Signal(len(last_slot[self._config.slice_bits :]), reset_less=True)
        m.d.sync += last_beat.eq(last_slot >> self._config.slice_bits)
        return last_beat, Const(0, 0)

    def _count_clips(self, m: Module, codes: list[Value], has_spares: Value) -> None:
        """`codes` is the beat of the cycle before. has_spares: the one now offered may not be full."""
        config, adc = self._config, self._config.formats.adc
        taken, used = Signal(), Signal(len(codes))
        takes = self.i.valid & self.i.ready
        clips = [(code == adc.lowest) | (code == adc.highest) for code in codes]
        if not config.is_wide:
            m.d.sync += [taken.eq(takes), self.adc_clip.eq(taken & clips[0])]
            return
        clipped, last_slot = Signal(len(codes)), self.settings.last_pulse[: config.slice_bits]
        m.d.sync += [
            used.eq(Cat(takes & ~(has_spares & (last_slot < slot)) for slot in range(len(codes)))),
            clipped.eq(used & Cat(clips)),
            self.adc_clip.eq(sum(clipped)),
        ]

    def elaborate(self, platform: object) -> Module:
        m, settings = Module(), self.settings
        waiting = Signal()
        prepared = Signal()
        skipping = Signal()
        streams = Signal(reset_less=True)
        corrects = self._config.builds(CORRECTIONS)
        dark, still_dark = self._dark(m, streams) if corrects else (Const(0), Const(0))
        last_spin, last_component = self._limits(m, streams)
        spin, component = Signal(len(last_spin)), Signal(len(last_component))
        takes, marked = self.i.valid & self.i.ready, self.i.payload.last
        spin_last = component == last_component
        last = spin_last & (spin == last_spin) & ~dark
        counts = takes & ~skipping & (~dark | marked)
        is_pulse = counts & (last == marked)
        place = {
            "first": (spin == 0) & (component == 0),
            "last": marked,
            "spin_first": component == 0,
            "spin_last": spin_last,
        }

        still_waiting = self.open | waiting & ~(counts & last & marked)
        pauses = self._pauses(m, dark & ~still_dark)
        codes = ports.slots((self.slots if corrects else self.o).payload.code)
        self._count_clips(m, codes, marked & ~streams)
        m.d.sync += [
            waiting.eq(still_waiting),
            prepared.eq(prepared | self.open),
            self.i.ready.eq((still_waiting | still_dark & prepared) & settings.run & ~pauses),
            self.running.eq((prepared | self.open) & settings.run),
            self.overrun.eq(self.running & self.i.valid & ~self.i.ready),
            self.framing.eq(counts & (last != marked)),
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
