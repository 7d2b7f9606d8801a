"""Pilots: a few dark slots that carry known words on every trip, and show how the bench has changed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import DELAY_BITS, LINGER_BITS, STRIDE_BITS
from fpga.boards.shell.controls import Controls
from fpga.boards.shell.follower import Follower
from fpga.boards.shell.marker import mark
from fpga.boards.shell.pacing import DarkSlots
from fpga.config import BUS_BITS
from fpga.gateware.pipeline import Pipeline, Staged
from fpga.spare_slots import FOLLOWED_FRACTION, PILOT_PARITIES, PILOT_SIGNS, level_bits

_TIMES = ("words_at", "pump_at", "samples_at")
_SUMS = ("level", "imbalance", "contrast")


def _bits(flags: Iterable[bool]) -> Value:
    return Cat(Const(flag, 1) for flag in flags)


def _weights(name: str, parity: int) -> list[int]:
    """How each pilot counts in one of _SUMS, on an even or an odd trip."""
    pumped = [0 if each is None else 1 if each == parity else -1 for each in PILOT_PARITIES]
    return [
        {"level": sign, "imbalance": lit * (not sign), "contrast": lit * sign}[name]
        for sign, lit in zip(PILOT_SIGNS, pumped, strict=True)
    ]


class PilotSlots(wiring.Component):
    """Sends the pilots of `fpga.spare_slots`, and adds up their samples. Hold it in reset while they are off.

    Parameters:
        adc_bits, dac_bits: the converters' widths.

    Ports:
        elapsed     in   Cycles since the marker.
        odd         in   It changes with each marker.
        stride      in   Cycles in a time slot.
        words_at    in   The value of `elapsed` from which the words are timed.
        pump_at     in   The same for the pump.
        samples_at  in   The same for the samples.
        size        in   The word that a pilot of sign + carries.
        sample      in   The ADC's, on every cycle.
        clips       in   High with a sample that the ADC has clipped.
        word        out  Each pilot's word, for one stride; else 0.
        pump        out  Strobe: pump this slot.
        valid       out  Strobe: an even trip and an odd one have been added up.
        clipped     out  One of the samples was.
        level       out  As `Follower` takes it.
        imbalance   out  The same.
        contrast    out  The part of `level` that was pumped, less the rest.

    Delay: `stride` + 1 cycles from each of those times to the first pilot's `pump` or `sample`, and one
    more to its `word`.
    """

    def __init__(self, adc_bits: int, dac_bits: int) -> None:
        times = {"elapsed": In(DELAY_BITS), "odd": In(1), "stride": In(STRIDE_BITS)}
        times |= dict.fromkeys(_TIMES, In(DELAY_BITS))
        light = {"size": In(signed(dac_bits)), "sample": In(signed(adc_bits)), "clips": In(1)}
        light |= {"word": Out(signed(dac_bits)), "pump": Out(1), "valid": Out(1), "clipped": Out(1)}
        super().__init__(times | light | dict.fromkeys(_SUMS, Out(signed(level_bits(adc_bits)))))

    def _train(self, m: Module, name: str) -> tuple[Value, Signal, Signal]:
        """A strobe for each pilot and one more, a bit for which it is, and `odd` as the first found it."""
        m.submodules[name] = slots = DarkSlots()
        begins = mark(m, self.elapsed, getattr(self, f"{name}_at"))
        which, odd = Signal(len(PILOT_SIGNS) + 1, name=f"{name}_which"), Signal(name=f"{name}_odd")
        m.d.comb += [slots.after.eq(begins), slots.count.eq(len(which)), slots.stride.eq(self.stride)]
        with m.If(begins):
            m.d.sync += [which.eq(1), odd.eq(self.odd)]
        with m.Elif(slots.strobe):
            m.d.sync += which.eq(which << 1)
        return slots.strobe, which, odd

    def _add_up(self, m: Module) -> None:
        strobe, which, odd = self._train(m, "samples")
        sample, ends = Signal.like(self.sample, reset_less=True), Signal()
        m.d.sync += [sample.eq(self.sample), ends.eq(strobe & which[-1] & odd), self.valid.eq(ends)]
        has_clipped = Signal()
        m.d.sync += has_clipped.eq((has_clipped | strobe & self.clips) & ~ends)
        with m.If(ends):
            m.d.sync += self.clipped.eq(has_clipped)
        for name in _SUMS:
            even_weights, odd_weights = (_weights(name, parity) for parity in (0, 1))
            plus, minus = (
                Mux(odd, *(_bits(weight == sign for weight in each) for each in (odd_weights, even_weights)))
                for sign in (1, -1)
            )
            total = Signal.like(getattr(self, name), name=f"{name}_so_far")
            adds, subtracts = Signal(name=f"{name}_adds"), Signal(name=f"{name}_subtracts")
            m.d.sync += [adds.eq(strobe & (which & plus).any()), subtracts.eq(strobe & (which & minus).any())]
            with m.If(ends):
                m.d.sync += [getattr(self, name).eq(total), total.eq(0)]
            with m.Elif(adds | subtracts):
                m.d.sync += total.eq(total + Mux(subtracts, ~sample, sample) + subtracts)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        strobe, which, _ = self._train(m, "words")
        negated = Signal.like(self.size, reset_less=True)
        plus, minus = ((which & _bits(sign == each for sign in PILOT_SIGNS)).any() for each in (1, -1))
        m.d.sync += negated.eq(-self.size)
        with m.If(strobe):
            m.d.sync += self.word.eq(Mux(plus, self.size, Mux(minus, negated, 0)))
        strobe, which, odd = self._train(m, "pump")
        even_ones, odd_ones = (_bits(parity == each for parity in PILOT_PARITIES) for each in (0, 1))
        m.d.comb += self.pump.eq(strobe & (which & Mux(odd, odd_ones, even_ones)).any())
        self._add_up(m)
        return m


class Surroundings(NamedTuple):
    """What the pilots need of design `core`. stops: they must. begins: a trip of a shot does."""

    rise: Value
    elapsed: Value
    stride: Value
    sample: Value
    clips: Value
    busy: Value
    stops: Value
    begins: Value
    dac_gain: Value
    dac_offset: Value


class Pilots(NamedTuple):
    """What it gets back. The gain and the offset are for the DAC, each one bit wider than its register."""

    gain: Value
    offset: Value
    word: Value = Const(0)
    pump: Value = Const(0)
    is_on: Value = Const(0)
    is_pumped: Value = Const(0)


def _lingering(m: Module, controls: Controls, around: Surroundings) -> tuple[Signal, Signal]:
    """Whether the pilots are on, and for how many trips they have been."""
    linger, left = controls.run_setting("pilot_linger", LINGER_BITS), Signal(LINGER_BITS, name="pilots_left")
    is_on, age, renews = Signal(name="pilots_on"), Signal(BUS_BITS, name="pilot_age"), Signal()
    m.d.sync += [renews.eq(controls.written("pilot_linger") | around.busy & is_on & ~controls.clear)]
    m.d.sync += is_on.eq(left.any() & ~around.stops)
    with m.If(around.stops | controls.clear):
        m.d.sync += [left.eq(0), is_on.eq(0)]
    with m.Elif(renews):
        m.d.sync += left.eq(linger)
    with m.Elif(around.rise & is_on):
        m.d.sync += left.eq(left - 1)
    m.d.sync += age.eq(Mux(is_on, age + around.rise, 0))
    return is_on, age


def add_pilots(m: Module, controls: Controls, around: Surroundings) -> Pilots:
    """While they are off, the DAC has the gain and the offset of its registers."""
    if not controls.options.pilots:
        return Pilots(around.dac_gain, around.dac_offset)
    widths = controls.config.adc_bits, controls.config.dac_bits
    (is_on, age), slots, follower = _lingering(m, controls, around), PilotSlots(*widths), Follower(*widths)
    m.submodules.pilots = ResetInserter(~is_on)(slots)
    m.submodules.follower = ResetInserter(controls.written("pilot_target"))(follower)
    settings = {f"pilot_{name}": getattr(slots, name) for name in _TIMES} | {"pilot_word": slots.size}
    settings |= {f"pilot_{name}": getattr(follower, name) for name in ("target", "tolerance", "offset_rate")}
    m.d.comb += [port.eq(controls.kept(name, port.shape())) for name, port in settings.items()]
    m.d.comb += [
        getattr(slots, name).eq(getattr(around, name)) for name in ("elapsed", "stride", "sample", "clips")
    ]
    m.d.comb += [
        getattr(follower, name).eq(getattr(slots, name))
        for name in ("valid", "clipped", "level", "imbalance")
    ]
    m.d.comb += slots.odd.eq(age[0])

    has_begun, faults = Signal(), Signal(BUS_BITS, name="pilot_faults")
    m.d.sync += has_begun.eq((has_begun | around.begins) & ~controls.anew)
    m.d.sync += faults.eq(Mux(has_begun, faults + follower.strays, 0))
    controls.show(pilot_age=age, pilot_faults=faults, **{f"pilot_{n}": getattr(slots, n) for n in _SUMS})
    controls.show(followed_gain=follower.factor, followed_offset=follower.offset)

    p, one = Pipeline(m), 1 << FOLLOWED_FRACTION
    factor = p.stage("factor", Mux, Staged(is_on), follower.factor, one)
    gain = p.stage(
        "gain", lambda x: x.shift_right(FOLLOWED_FRACTION), p.product("scaled_gain", around.dac_gain, factor)
    )
    offset = p.stage("offset", lambda on: around.dac_offset + Mux(on, follower.offset, 0), Staged(is_on))
    is_pumped = Signal(name="pilots_pumped")
    m.d.sync += is_pumped.eq(is_on & controls.kept("pilots_pumped", 1))
    return Pilots(gain.value, offset.value, slots.word, slots.pump & is_pumped, is_on, is_pumped)
