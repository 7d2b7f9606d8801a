"""All that happens to a pulse on its way out: from J·v and its own past to a DAC word.

To add a term to the word, write its function beside `_momentum` and give it a line in `LOCAL_TERMS`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, PureInterface
from amaranth.utils import ceil_log2

from fpga.config import Config
from fpga.gateware import ports, signs, timing
from fpga.gateware.dither import dithered_word
from fpga.gateware.input_pass import trip_memory
from fpga.gateware.loop_gain import GAIN_FACTOR, field, loop_gain
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged, overflows, saturated
from fpga.gateware.power import LONE_POWER, lone_power
from fpga.gateware.pulses import PulsePipeline, slice_pulses
from fpga.gateware.saturation import SELF_GAIN, self_gain
from fpga.gateware.spin_state import GAIN_OPERAND, SpinState
from fpga.gateware.timing import ADD, NARROW, PRODUCT
from fpga.registers import ROW_SHIFT_POSITION, SHIFT_BITS
from fpga.terms import DITHERS


@dataclass(frozen=True)
class Operands:
    """What a local term can be made from. The three forms of the pulse arrive in the same cycle.

    settings: the registers, among them those of `fpga.terms.CONSTANTS`.
    scheduled: this trip's values of `fpga.terms.SCHEDULED`.
    codes: x in format `adc`. measured, amplified: x and w in format `amplitude`.
    finished: a strobe after a trip's last word.
    """

    settings: PureInterface
    scheduled: PureInterface
    codes: Staged
    measured: Staged
    amplified: Staged
    finished: Value


@dataclass(frozen=True)
class LocalTerm:
    """A term of the word that needs no other spin, in the builds that have `feature`.

    form: gives the exact product of a `coefficient` and an `amplitude`.
    cycles: the most that `form` takes. The pulse is fetched that much earlier, while the lanes still work,
        so a term adds nothing to the latency.
    """

    feature: str
    form: Callable[[Narrower, Operands], Staged]
    cycles: int


def _momentum(narrow: Narrower, given: Operands) -> Staged:
    """momentum·(x − x of the trip before)."""
    p, f, codes = narrow.p, narrow.formats, given.codes
    past = p.table("previous", shape_of(f.adc), p.config.dim)
    remembers = Signal()
    with p.m.If(given.finished):
        p.m.d.sync += remembers.eq(1)
    stored = p.read(past, p.pulse(codes.cycle - p.fetch_cycles))
    before = p.stage("code_before", lambda code: Mux(remembers, code, 0), stored)
    p.store(past, p.pulse, codes)
    moves = Signal(reset_less=True)
    p.m.d.sync += moves.eq(given.scheduled.momentum.any())
    wide = p.stage("change_wide", operator.sub, codes, before)
    change = narrow("change", wide, f.adc.fraction, f.amplitude, moves)
    return p.product("momentum_term", given.scheduled.momentum, change)


def _bypass(narrow: Narrower, given: Operands) -> Staged:
    """bypass·(w − x). With the chain's switch open w = x, so this is zero by itself."""
    p, f = narrow.p, narrow.formats
    wide = p.stage("excess_wide", operator.sub, given.amplified, given.measured)
    excess = narrow("excess", wide, f.amplitude.fraction, f.amplitude)
    return p.product("bypass_term", given.settings.bypass, excess)


LOCAL_TERMS = (
    # A difference, a cycle to saturate it, and a product.
    LocalTerm("momentum", _momentum, ADD + 1 + PRODUCT),
    LocalTerm("chain", _bypass, ADD + 1 + PRODUCT),
)


class OutputPass(wiring.Component):
    """word = loop gain·field + self gain·w + bypass·(w − x) + momentum·(x − x of the trip before).

    A random term joins it (`dither.py`), and under `signs` the first term is limited (`signs.py`).
    Every factor but the field is fetched and formed while the lanes work, just in time.

    Parameters
        config: the build.
        index: which of its slices this is.

    Ports
        settings    in   the registers
        scheduled   in   the trip's coefficients, taken at `start`
        mean        in   the mean of the watched S², taken at `start`
        row_gains   in   the host's writes to the table of row gains
        slot_trims  in   and to the table of slot trims
        start       in   strobe: a trip's output pass begins
        issued      in   a pulse whose row has entered the lanes
        sums        in   its J·v, `timing.coupling` cycles after `issued`
        trip        out  reads the trip's pulses and S² from the input pass
        o           out  its DAC word
        sent        out  its sample, for a build that averages
        dac_clip    out  strobe: the word on `o` was beyond the DAC's range
        saturated   out  at `finished`: a number of this trip saturated here
        finished    out  strobe: the trip's last word is on `o`

    Delay
        `timing.output_pass` cycles from `issued` to `o`.
    """

    def __init__(self, config: Config, index: int = 0) -> None:
        self._config, self._index = config, index
        # The cycle in which the field is ready for its multiplier; all else is timed back from it.
        self._due = timing.coupling(config) + timing.FIELD
        # The local terms are summed by the time that product is. The self term is the last to join them.
        self._self_term_due = self._due + PRODUCT - ADD
        self._powers_due = self._self_term_due - PRODUCT - SELF_GAIN
        # u is due with the powers, in the self gain. e is due sooner, as a factor of the loop gain.
        self._state_due = (
            self._due - GAIN_FACTOR - GAIN_OPERAND if config.has("chaotic") else self._powers_due
        )
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "scheduled": In(ports.scheduled(config)),
                "mean": In(shape_of(config.formats.power)),
                "row_gains": In(ports.table_writes(config, "row_gains")),
                "slot_trims": In(ports.table_writes(config, "slot_trims")),
                "start": In(1),
                "issued": In(slice_pulses(config)),
                "sums": In(signed(config.sum_bits)),
                "trip": Out(trip_memory(config)),
                "o": Out(slice_pulses(config, word=signed(config.dac_bits))),
                "sent": Out(slice_pulses(config, code=signed(config.adc_bits))),
                "dac_clip": Out(1),
                "saturated": Out(1),
                "finished": Out(1),
            }
        )

    def _taken_at_start(self, m: Module) -> tuple[PureInterface, Signal]:
        """This trip's own `scheduled` and `mean`, since both move on while the trip is being sent."""

        def taken(name: str, value: Value) -> Signal:
            held = Signal.like(value, name=name, reset_less=True)
            with m.If(self.start):
                m.d.sync += held.eq(value)
            return held

        scheduled = ports.scheduled(self._config).create()
        for name in scheduled.signature.members:
            setattr(scheduled, name, taken(name, getattr(self.scheduled, name)))
        return scheduled, taken("mean", self.mean)

    def _row_gains(self, p: PulsePipeline, cycle: int) -> tuple[Staged, Staged]:
        """The row's mantissa and shift at `cycle`: 1 and `field_shift` while the table is switched off."""
        factor, settings, written = p.config.formats.factor, self.settings, self.row_gains.payload
        table = p.table("row_table", factor.width + SHIFT_BITS)
        packed = Cat(written.value[: factor.width], written.value[ROW_SHIFT_POSITION:])
        table.write(*ports.in_slice(p.config, p.index, self.row_gains.valid, written.spin), packed)
        stored = p.read(table, p.spin(cycle - p.fetch_cycles))
        flat = Cat(Const(factor.one, factor.width), settings.field_shift)
        entry = p.stage("row_entry", lambda entry: Mux(settings.row_gains, entry, flat), stored)
        mantissas = p.wire(lambda entry: entry[: factor.width].as_signed(), entry)
        return mantissas, p.wire(lambda entry: entry[factor.width :], entry)

    def _slot_bias(self, p: PulsePipeline, bias: Value) -> Staged:
        """`bias` plus the pulse's slot trim. It is due with the powers, so the self gain is no later."""
        config, written, shape = p.config, self.slot_trims.payload, shape_of(p.config.formats.coefficient)
        table = p.table("slot_trim_table", shape, config.dim)
        table.write(*ports.in_slice(config, p.index, self.slot_trims.valid, written.pulse), written.value)
        stored = p.read(table, p.pulse(self._powers_due - ADD - p.fetch_cycles))
        trims = p.stage("slot_trim", lambda trim: Mux(self.settings.slot_trims, trim, 0), stored)
        return p.stage("slot_bias", operator.add, bias, trims)

    def _coupled(self, narrow: Narrower, scheduled: PureInterface, gains: Staged | None) -> Staged:
        """loop gain·field."""
        p, has_rows = narrow.p, self._config.has("row_gains")
        # A build with the row's gain or with e leaves time for both factors.
        cycle = self._due - (2 * GAIN_FACTOR if has_rows or gains is not None else NARROW)
        rows, shift = self._row_gains(p, cycle) if has_rows else (None, self.settings.field_shift)
        kept = p.below("kept", self.settings.kept, cycle - 1)
        couplings = p.stage("coupling", Mux, kept, scheduled.coupling, scheduled.extra_coupling)
        counts = ~scheduled.signs if self._config.has("signs") else 1  # its force is limited in any case
        fields = field(narrow, Staged(self.sums, timing.coupling(self._config)), shift, counts)
        return p.product("coupled", loop_gain(narrow, couplings, rows, gains), fields)

    @property
    def _terms(self) -> list[LocalTerm]:
        return [term for term in LOCAL_TERMS if self._config.builds(term.feature)]

    def _operands(self, p: PulsePipeline, scheduled: PureInterface) -> Operands:
        f, built, lead = p.config.formats, self._terms, PRODUCT
        if built:  # the slowest term, and a tree of adders that is at least one level deep
            lead = max(term.cycles for term in built) + ADD * max(1, ceil_log2(len(built)))
        cycle = self._self_term_due - max(lead, signs.FATIGUE_LEAD * p.config.has("signs"))
        if timing.recomputes_power(p.config):
            cycle = min(cycle, self._state_due - LONE_POWER)
        assert cycle - p.fetch_cycles >= timing.COUNT, "the local terms take longer than this build's lanes"
        pulse = p.fetch("pulse", self.trip.pulse, p.pulse(cycle - p.fetch_cycles), timing.read(p.config))
        codes = p.wire(lambda pulse: pulse.code, pulse)
        measured = p.wire(lambda x: x.shift_left(f.amplitude.fraction - f.adc.fraction), codes)
        amplified = p.wire(lambda pulse: pulse.amplified, pulse) if p.config.has("chain") else measured
        return Operands(self.settings, scheduled, codes, measured, amplified, self.finished)

    def _powers(self, narrow: Narrower, given: Operands) -> tuple[Staged, Staged | None]:
        """S² of w for the self gain, and where an equalizer needs it, the watched S²."""
        p, config = narrow.p, self._config

        def fetched(name: str, cycle: int) -> Staged:
            return p.fetch(
                name, getattr(self.trip, name), p.spin(cycle - p.fetch_cycles), timing.read(config)
            )

        if not timing.recomputes_power(config):
            watched = fetched("watched_power", self._state_due) if config.has_spin_state else None
            return fetched("power", self._powers_due), watched
        powers = watched = lone_power(narrow, "power", given.amplified)
        if config.has("chain") and config.has_spin_state:
            watched = lone_power(narrow, "watched_power", given.measured)
        return p.since(powers, self._powers_due), p.since(watched, self._state_due)

    def _local(self, narrow: Narrower, given: Operands, powers: Staged, trims: Staged | None) -> Staged:
        """The sum of the terms that need no other spin: those of LOCAL_TERMS, and self gain·w."""
        p = narrow.p
        if self._config.has("average"):
            p.emit(self.sent, given.codes.cycle, code=given.codes)
        terms = [term.form(narrow, given) for term in self._terms]
        common = given.scheduled.bias
        bias = self._slot_bias(p, common) if self._config.has("slot_trims") else common
        gain = self_gain(narrow, powers, self.settings.saturation, bias, trims)
        total = p.sum("local", [*terms, p.product("self_term", gain, given.amplified)])
        assert total.cycle <= self._due + PRODUCT, "a local term takes more than its `cycles`"
        return total

    def elaborate(self, platform: object) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        p, (scheduled, mean) = PulsePipeline(m, config, self.issued, self._index), self._taken_at_start(m)
        narrow, done = Narrower(p), timing.output_pass(config)
        given = self._operands(p, scheduled)
        powers, watched = self._powers(narrow, given)
        trims = gains = fatigue = None
        if config.has_spin_state and watched is not None:
            state = SpinState(narrow, self.settings, scheduled, self._state_due)
            trims, gains, fatigue = state.trims, state.gains, state.fatigue
            written = state.update(watched, mean, given.codes)
            assert written <= done

        fraction = f.coefficient.fraction + f.amplitude.fraction
        spare = fraction - f.loop_gain.fraction - f.field.fraction
        local, coupled = self._local(narrow, given, powers, trims), self._coupled(narrow, scheduled, gains)
        coupled = p.wire(lambda x: x.shift_left(spare), coupled)
        if config.builds(DITHERS):
            wide = dithered_word(narrow, local, coupled, fatigue, self.settings, scheduled)
        else:
            wide = narrow.round("word", p.stage("word_exact", operator.add, local, coupled), fraction, f.dac)
        p.emit(self.o, done, word=p.stage("word", saturated, wide, shape_of(f.dac)))
        clips = p.wire(overflows, wide, shape_of(f.dac))
        m.d.sync += [
            self.dac_clip.eq(p.wire(operator.and_, p.valid, p.if_live(clips)).value),
            self.saturated.eq(narrow.saturated(by=done - 1)),
        ]
        m.d.comb += self.finished.eq(p.when(p.last, done))
        return m
