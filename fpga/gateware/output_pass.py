"""All that happens to a pulse on its way out: from J·v and its own past to a DAC word."""

from __future__ import annotations

import operator
from types import SimpleNamespace
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.input_pass import trip_memory
from fpga.gateware.loop_gain import field, loop_gain
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged, overflows, saturated
from fpga.gateware.pulses import PulsePipeline, pulses
from fpga.gateware.ram import Ram
from fpga.gateware.saturation import self_gain
from fpga.gateware.spin_state import SpinState
from fpga.registers import ROW_SHIFT_POSITION, SHIFT_BITS


class OutputPass(wiring.Component):
    """word = loop gain·field + self gain·w + bypass·(w − x) + momentum·(x − x of the trip before).

    A pulse that is `issued` has its `sums` (J·v) `timing.coupling` cycles later, and its word on `o` after
    `timing.output_pass`. Every other factor is fetched and formed while the lanes work, just in time.
    `scheduled` and `mean` are taken at `start`. `saturated` tells of the trip when it has `finished`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        # The cycle in which the field is ready for its multiplier; all else is timed back from it.
        self._due = timing.coupling(config) + timing.FIELD
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "scheduled": In(ports.scheduled(config)),
                "mean": In(shape_of(config.formats.power)),
                "row_gains": In(ports.table_writes(config, "row_gains")),
                "start": In(1),
                "issued": In(pulses()),
                "sums": In(signed(config.sum_bits)),
                "trip": Out(trip_memory(config)),
                "o": Out(pulses(word=signed(config.dac_bits))),
                "dac_clip": Out(1),
                "saturated": Out(1),
                "finished": Out(1),
            }
        )

    def _taken_at_start(self, m: Module) -> SimpleNamespace:
        """This trip's own copy, since the schedule moves on while the trip is being sent."""
        given = {name: getattr(self.scheduled, name) for name in self.scheduled.signature.members}
        given["mean"] = self.mean
        held = {name: Signal.like(value, name=name, reset_less=True) for name, value in given.items()}
        with m.If(self.start):
            m.d.sync += [held[name].eq(value) for name, value in given.items()]
        return SimpleNamespace(**held)

    def _coupled(self, narrow: Narrower, scheduled: Any, gains: Staged | None) -> Staged:
        p, f, settings = narrow.p, narrow.formats, self.settings
        cycle = self._due - (6 if self._config.has("row_gains") or gains is not None else 2)
        rows, shift = None, settings.field_shift
        if self._config.has("row_gains"):
            table, written = (
                Ram(p.m, "row_table", f.factor.width + SHIFT_BITS, p.config.spins),
                self.row_gains,
            )
            value = written.payload.value
            table.write(
                written.valid, written.payload.spin, Cat(value[: f.factor.width], value[ROW_SHIFT_POSITION:])
            )
            stored = Staged(table.read(p.spin(cycle - 2).value), cycle - 1)
            flat = Cat(Const(f.factor.one, f.factor.width), shift)
            entry = p.stage("row_entry", lambda entry: Mux(settings.row_gains, entry, flat), stored)
            rows = p.wire(lambda entry: entry[: f.factor.width].as_signed(), entry)
            shift = p.wire(lambda entry: entry[f.factor.width :], entry)
        kept = p.below("kept", settings.kept, cycle - 1)
        couplings = p.stage("coupling", Mux, kept, scheduled.coupling, scheduled.extra_coupling)
        fields = field(narrow, Staged(self.sums, timing.coupling(self._config)), shift)
        return p.product("coupled", loop_gain(narrow, couplings, rows, gains), fields)

    def _momentum(self, narrow: Narrower, scheduled: Any, codes: Staged) -> Staged:
        p, f = narrow.p, narrow.formats
        past = Ram(p.m, "previous", shape_of(f.adc), p.config.spins * p.config.dim)
        remembers = Signal()
        with p.m.If(self.finished):
            p.m.d.sync += remembers.eq(1)
        stored = Staged(past.read(p.pulse(codes.cycle - 2).value), codes.cycle - 1)
        before = p.stage("code_before", lambda code: Mux(remembers, code, 0), stored)
        p.store(past, p.pulse, codes)
        moves = Signal(reset_less=True)
        p.m.d.sync += moves.eq(scheduled.momentum.any())
        change = narrow(
            "change", p.stage("change_wide", operator.sub, codes, before), f.adc.fraction, f.amplitude, moves
        )
        return p.product("momentum_term", scheduled.momentum, change)

    def _local(self, narrow: Narrower, scheduled: Any, trims: Staged | None) -> Staged:
        """The terms that need no other spin."""
        p, f, config, due = narrow.p, narrow.formats, self._config, self._due
        early = config.has("chain") or config.has("momentum")
        pulse = p.fetch("pulse", self.trip.pulse, p.pulse(due - (6 if early else 3)))
        codes = p.wire(lambda pulse: pulse.code, pulse)
        measured = amplified = p.wire(lambda x: x.shift_left(f.amplitude.fraction - f.adc.fraction), codes)
        terms = [self._momentum(narrow, scheduled, codes)] if config.has("momentum") else []
        if config.has("chain"):  # with the switch open w = x, so this term is zero by itself
            amplified = p.wire(lambda pulse: pulse.amplified, pulse)
            wide = p.stage("excess_wide", operator.sub, amplified, measured)
            excess = narrow("excess", wide, f.amplitude.fraction, f.amplitude)
            terms.append(p.product("bypass_term", self.settings.bypass, excess))
        powers = p.fetch("power", self.trip.power, p.spin(due - 7))
        gain = self_gain(narrow, powers, self.settings.saturation, scheduled.bias, trims)
        total, *others = *terms, p.product("self_term", gain, amplified)
        for index, term in enumerate(others):
            total = p.stage(f"local_{index}", operator.add, total, term)
        return total

    def elaborate(self, platform: Any) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        p, scheduled = PulsePipeline(m, config, self.issued), self._taken_at_start(m)
        narrow, done = Narrower(p), timing.output_pass(config)
        trims = gains = None
        if config.has("integral") or config.has("chaotic"):
            cycle = self._due - (6 if config.has("chaotic") else 5)
            state = SpinState(narrow, self.settings, scheduled, cycle)
            trims, gains = state.trims, state.gains
            powers = p.fetch("watched_power", self.trip.watched_power, p.spin(cycle - 2))
            assert state.update(powers, scheduled.mean) <= done

        fraction = f.coefficient.fraction + f.amplitude.fraction
        spare = fraction - f.loop_gain.fraction - f.field.fraction
        local, coupled = self._local(narrow, scheduled, trims), self._coupled(narrow, scheduled, gains)
        exact = p.stage("word_exact", lambda a, b: a + b.shift_left(spare), local, coupled)
        wide = narrow.round("word", exact, fraction, f.dac)
        p.emit(self.o, done, word=p.stage("word", saturated, wide, shape_of(f.dac)))
        m.d.sync += [
            self.dac_clip.eq(p.at(p.valid, wide.cycle) & overflows(wide.value, shape_of(f.dac))),
            self.saturated.eq(narrow.saturated(by=done - 1)),
        ]
        m.d.comb += self.finished.eq(p.when(p.last, done))
        return m
