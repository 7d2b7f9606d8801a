"""Undoing the detector: a filter against its crosstalk, then its baseline restored."""

from __future__ import annotations

import operator

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged, saturated
from fpga.gateware.pulses import PLACE, PulsePipeline, pulses
from fpga.terms import DARK_BITS, DARK_HEAD, DARK_TAIL, EARLY_TAPS, LATE_TAPS


def time_slots(config: Config) -> stream.Signature:
    """Every sample that the core takes. `place` is all zeros in one that is no pulse."""
    return pulses(code=ports.beat(config.adc_bits, config.pulses_per_clock), is_pulse=1)


class Correction(wiring.Component):
    """x = code + Σ tap·neighbour − fine_offset, and the pulse is x + baseline.

    The baseline gains droop·x from every slot. At each trip's first pulse it loses dark_gain times the sum of
    the dark slots before it. It is held as its value at that pulse and what it has gained since, so that no
    loop holds more than one adder.

    Parameters
        config: the build.

    Ports
        settings  in   the registers
        i         in   pulses and dark slots
        o         out  the corrected pulses

    Delay
        A pulse leaves `timing.correction` − 1 cycles after the last sample that its early taps reach.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "i": In(time_slots(config)),
                "o": Out(pulses(code=signed(config.adc_bits))),
            }
        )

    def _line(self, m: Module) -> tuple[stream.Interface, list[Staged]]:
        """The slot in the middle of the filter, and the codes around it, newest first."""
        middle = time_slots(self._config).create(path=("middle",))
        slots = [Signal.like(middle.payload, name=f"slot_{k}") for k in range(len(EARLY_TAPS))]
        slots.append(middle.payload)
        codes = [slot.code for slot in slots]
        past = [Signal.like(codes[0], name=f"past_{k}") for k in range(len(LATE_TAPS))]
        m.d.sync += middle.valid.eq(self.i.valid)
        with m.If(self.i.valid):
            for line, newest in ((slots, self.i.payload), (past, codes[-1])):
                m.d.sync += [older.eq(newer) for older, newer in zip(line, [newest, *line], strict=False)]
        return middle, [Staged(code) for code in codes + past]

    def _filtered(self, narrow: Narrower, recent: list[Staged]) -> Staged:
        p, f, settings = narrow.p, narrow.formats, self.settings
        fraction = f.factor.fraction + f.adc.fraction
        offset = settings.fine_offset.shift_left(fraction - f.amplitude.fraction)
        middle = recent.pop(len(EARLY_TAPS))
        terms = [p.stage("centred", lambda code: code.shift_left(f.factor.fraction) - offset, middle)]
        if self._config.has("crosstalk"):
            taps = zip((*reversed(EARLY_TAPS), *LATE_TAPS), recent, strict=True)
            terms += [p.product(f"{name}_term", getattr(settings, name), code) for name, code in taps]
        return narrow("filtered", p.sum("taps", terms), fraction, f.amplitude)

    def _in_window(self, p: PulsePipeline, cycle: int) -> Staged:
        """Whether the slot is one of the dark ones that count."""
        final = Signal(DARK_BITS, reset_less=True)
        p.m.d.sync += final.eq(self.settings.dark_slots - DARK_TAIL)
        since = p.running(  # the last pulse. It stops once its top bit is set.
            "since_last", DARK_BITS + 1, lambda count, last: Mux(last, 0, count + ~count[-1]),
            p.since(p.last, cycle - 2), init=1 << DARK_BITS,
        )  # fmt: skip
        return p.stage("in_window", lambda count: (count > DARK_HEAD) & (count <= final), since)

    def _restored(self, narrow: Narrower, samples: Staged) -> Staged:
        p, f, config = narrow.p, narrow.formats, self._config
        slots = config.spins * config.dim + (1 << DARK_BITS)
        wide = signed(f.baseline.fraction + slots.bit_length())  # each slot adds a quarter at most

        def anew(total: Value, first: Value, term: Value) -> Value:
            return Mux(first, 0, total) + term

        product = p.product("droop_term", self.settings.droop, samples)
        gain = narrow.round("drooped", product, f.share.fraction + f.amplitude.fraction, f.baseline)
        # In the cycle in which a slot is added, this register holds the sum of the slots before it.
        gained = Staged(p.running("gained", wide, anew, p.first, gain, init=0).value, gain.cycle)
        carried = Signal(wide, name="carried")
        moved = p.stage("baseline_wide", operator.add, gained, carried)

        def renewed(old: Value, first: Value, new: Value) -> Value:
            return Mux(first, saturated(new, shape_of(f.baseline)), old)

        start = p.running("baseline", shape_of(f.baseline), renewed, p.first, moved, init=0)
        aligned = p.wire(lambda x: x.shift_left(f.baseline.fraction - f.amplitude.fraction), samples)
        exact = p.stage(
            "restored_exact", operator.add, p.stage("lifted", anew, gained, p.first, aligned), start
        )
        codes = narrow("restored", exact, f.baseline.fraction, f.adc)

        product = p.product("dark_term", self.settings.dark_gain, codes)
        error = p.since(
            narrow.round("dark_error", product, f.share.fraction + f.adc.fraction, f.baseline),
            codes.cycle + 2,
        )
        counted = p.wire(lambda x, counts: Mux(counts, x, 0), error, self._in_window(p, error.cycle))
        errors = p.running("dark_errors", wide, anew, p.first, counted, init=0)
        p.m.d.sync += carried.eq(start.value - errors.value)
        assert errors.cycle + 1 - gained.cycle <= DARK_TAIL, "the dark slots come too late for the baseline"
        return codes

    def elaborate(self, platform: object) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        middle, recent = self._line(m)
        p = PulsePipeline(m, config, middle)
        narrow, done = Narrower(p), timing.correction(config) - 2 * timing.FRAME
        samples = self._filtered(narrow, recent)
        if config.has("baseline"):
            codes = self._restored(narrow, samples)
        else:
            codes = narrow("restored", samples, f.amplitude.fraction, f.adc)
        m.d.comb += [
            self.o.valid.eq(p.when(Staged(middle.payload.is_pulse, name="is_pulse"), done)),
            self.o.payload.code.eq(p.at(codes, done)),
            *(self.o.payload.place[name].eq(p.at(getattr(p, name), done)) for name in PLACE.members),
        ]
        return m
