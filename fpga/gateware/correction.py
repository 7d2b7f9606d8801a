"""Undoing the detector: a filter against its crosstalk, then its baseline restored."""

from __future__ import annotations

import operator

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Pipeline, Staged, saturated
from fpga.gateware.pulses import PLACE, PulsePipeline, pulses
from fpga.terms import DARK_BITS, DARK_HEAD, DARK_TAIL, EARLY_TAPS, LATE_TAPS


def time_slots(config: Config) -> stream.Signature:
    """Every beat that the core takes. `place` is all zeros in one that holds no pulse."""
    return pulses(code=ports.beat(config.adc_bits, config.pulses_per_clock), is_pulse=1)


def fewest_free_running(config: Config) -> int:
    """The least N·D at which a trip's baseline is known in time for its own dark slots, with no pause."""
    return max(1, timing.correction_wait(config) * config.pulses_per_clock - DARK_HEAD)


def _anew(total: Value, first: Value, term: Value) -> Value:
    return Mux(first, 0, total) + term


def _scanned(p: Pipeline, values: list[Staged], terms: list[Staged]) -> tuple[list[Staged], Staged]:
    """Each value plus the terms before its own, and the sum of all terms. Each halving takes a cycle."""
    if not (half := len(values) // 2):
        return values, terms[0]
    earlier, before = _scanned(p, values[:half], terms[:half])
    later, after = _scanned(p, values[half:], terms[half:])
    later = [p.stage("scanned", operator.add, value, before) for value in later]
    return earlier + later, p.stage("beat_gain", operator.add, before, after)


class Correction(wiring.Component):
    """x = code + Σ tap·neighbour − fine_offset, and the pulse is x + baseline.

    The baseline gains droop·x from every slot. At each trip's first pulse it loses dark_gain times the sum of
    the dark slots before it. It is held as its value at that pulse and what it has gained since, so that no
    loop holds more than one adder.

    In a wide build that sum is not ready when the first pulse comes. The pulses then wait for
    `timing.correction_wait` cycles, and the dark slots are restored ahead of them by adders of their own.
    Trips of fewer pulses than `fewest_free_running` must be that many cycles apart.

    Parameters
        config: the build.

    Ports
        settings  in   the registers
        i         in   pulses and dark slots; in a wide build a trip's first pulse is in slot 1
        o         out  the corrected pulses, from slot 0

    Delay
        A beat leaves `timing.correction` − 1 cycles after the last one that its early taps reach.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        # The beats by which the filter's middle trails the one with the dark slot before it.
        self._lag = 1 + len(EARLY_TAPS) // config.pulses_per_clock
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "i": In(time_slots(config)),
                "o": Out(pulses(code=ports.beat(config.adc_bits, config.pulses_per_clock))),
            }
        )

    def _shifted(self, m: Module, name: str, newest: list[Value], length: int) -> list[Value]:
        """The last `length` values to have come, the newest first. Each beat brings those of `newest`."""
        line = [Signal(newest[0].shape(), name=f"{name}_{k}") for k in range(length)]
        with m.If(self.i.valid):
            m.d.sync += [older.eq(newer) for older, newer in zip(line, newest + line, strict=False)]
        return line

    def _middle(self, m: Module) -> stream.Interface:
        """The flags of the beat in the middle of the filter."""
        config, given = self._config, self.i.payload
        middle = pulses(is_pulse=1).create(path=("middle",))
        m.d.sync += middle.valid.eq(self.i.valid)
        flags = {"is_pulse": given.is_pulse, **{name: given.place[name] for name in PLACE.members}}
        if config.is_wide:
            # Each slot moves down by one. Where the pulses then fill their beats, they end a beat sooner.
            fills = Signal(reset_less=True)
            m.d.sync += fills.eq((self.settings.last_pulse + 1)[: config.slice_bits] == 0)
            sooner = {"is_pulse": given.is_pulse & ~given.place.first, "last": given.place.last}
            before = {name: self._shifted(m, name, [flag], 1)[0] for name, flag in flags.items()}
            flags = before | {name: Mux(fills, flag, before[name]) for name, flag in sooner.items()}
        for name, flag in flags.items():
            port = middle.payload.place[name] if name in PLACE.members else middle.payload[name]
            m.d.comb += port.eq(self._shifted(m, name, [flag], self._lag)[-1])
        return middle

    def _neighbours(self, m: Module) -> list[list[Staged]]:
        """For each slot of that beat, the codes that its taps reach, the newest first."""
        width = self._config.pulses_per_clock
        age = (self._lag + 1) * width - 2  # of its slot 0, which came in slot 1
        line = self._shifted(m, "code", ports.slots(self.i.payload.code)[::-1], age + len(LATE_TAPS) + 1)
        codes = [Staged(code) for code in line]
        return [codes[age - j - len(EARLY_TAPS) : age - j + len(LATE_TAPS) + 1] for j in range(width)]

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

    def _in_window(self, p: PulsePipeline, cycle: int) -> list[Staged]:
        """Whether each slot is one of the dark ones that count."""
        bits = self._config.slice_bits
        last_slot = self.settings.last_pulse[:bits] if bits else 0
        head, final = DARK_HEAD + last_slot, Signal(DARK_BITS, reset_less=True)
        p.m.d.sync += final.eq(self.settings.dark_slots + (last_slot - DARK_TAIL))
        since = p.running(  # the beat with the last pulse. It stops once its top bit is set.
            "since_last", DARK_BITS - bits + 1, lambda count, last: Mux(last, 0, count + ~count[-1]),
            p.since(p.last, cycle - 2), init=1 << DARK_BITS - bits,
        )  # fmt: skip

        def counts(beats: Value, slot: Value) -> Value:
            return (Cat(slot, beats) > head) & (Cat(slot, beats) <= final)

        return [p.stage("in_window", counts, since, Const(slot, bits)) for slot in range(1 << bits)]

    def _gains(self, narrow: Narrower, samples: list[Staged]) -> list[Staged]:
        """What the baseline gains from each slot."""
        p, f = narrow.p, narrow.formats
        products = [p.product("droop_term", self.settings.droop, sample) for sample in samples]
        gains = [
            narrow.round("drooped", x, f.share.fraction + f.amplitude.fraction, f.baseline) for x in products
        ]
        # The filter begins with the slot whose early taps reach the first sample. Any before it gain nothing.
        if unborn := self._lag * len(samples) - 1 - len(EARLY_TAPS):
            begun = Signal()
            p.m.d.sync += begun.eq(begun | p.at(p.valid, gains[0].cycle))
            gains[:unborn] = [p.wire(lambda gain: Mux(begun, gain, 0), gain) for gain in gains[:unborn]]
        return gains

    def _codes(self, narrow: Narrower, lifted: list[Staged], start: Staged) -> list[Staged]:
        exact = [narrow.p.stage("restored_exact", operator.add, value, start) for value in lifted]
        return [narrow("restored", x, narrow.formats.baseline.fraction, narrow.formats.adc) for x in exact]

    def _error(self, narrow: Narrower, codes: list[Staged]) -> Staged:
        """What the next trip's baseline loses for this beat."""
        p, f, cycle = narrow.p, narrow.formats, codes[0].cycle + timing.PRODUCT + 1
        terms = []
        for code, counts in zip(codes, self._in_window(p, cycle), strict=True):
            product = p.product("dark_term", self.settings.dark_gain, code)
            error = narrow.round("dark_error", product, f.share.fraction + f.adc.fraction, f.baseline)
            terms.append(p.wire(lambda x, counts: Mux(counts, x, 0), error, counts))
        return p.sum("beat_error", terms)

    def _restored(self, narrow: Narrower, samples: list[Staged]) -> list[Staged]:
        p, f, config = narrow.p, narrow.formats, self._config
        slots = config.spins * config.dim + (1 << DARK_BITS)
        wide = signed(f.baseline.fraction + slots.bit_length())  # each slot adds a quarter at most
        aligned = [
            p.wire(lambda x: x.shift_left(f.baseline.fraction - f.amplitude.fraction), x) for x in samples
        ]
        aligned, gain = _scanned(p, aligned, self._gains(narrow, samples))
        # In the cycle in which a beat is added, this register holds the sum of the beats before it.
        gained = Staged(p.running("gained", wide, _anew, p.first, gain, init=0).value, gain.cycle)
        lifted = [p.stage("lifted", _anew, gained, p.first, value) for value in aligned]
        carried = Signal(wide, name="carried")

        def renewed(old: Value, first: Value, new: Value) -> Value:
            return Mux(first, saturated(new, shape_of(f.baseline)), old)

        def baseline(gained: Staged) -> Staged:
            moved = p.stage("baseline_wide", operator.add, gained, carried)
            return p.running("baseline", shape_of(f.baseline), renewed, p.first, moved, init=0)

        start = for_dark = baseline(gained)
        if wait := timing.correction_wait(config):
            # The baseline so found is right only after a pause. It stands in until the one that has waited.
            ended = p.running("ended", wide, lambda old, first, new: Mux(first, new, old), p.first, gained)
            start = baseline(Staged(ended.value, gained.cycle + wait))
            stands_in = Signal()
            comes, goes = (p.when(p.first, each.cycle - 1) for each in (for_dark, start))
            p.m.d.sync += stands_in.eq(comes | stands_in & ~goes)
            dark_codes = self._codes(
                narrow, lifted, p.wire(lambda x: Mux(stands_in, x, start.value), for_dark)
            )
            # Beyond twice the baseline's range a code is at its rail anyway, so fewer bits need to wait.
            lifted = [p.stage("waiting", saturated, value, signed(f.baseline.width + 1)) for value in lifted]
        codes = self._codes(narrow, lifted, start)

        error = self._error(narrow, dark_codes if wait else codes)
        errors = p.running("dark_errors", wide, _anew, p.first, error, init=0)
        p.m.d.sync += carried.eq(start.value - errors.value)
        ahead = DARK_TAIL // len(samples) + 1 + wait  # of the first pulse, is the last dark slot that counts
        assert errors.cycle + 1 - gained.cycle <= ahead, "the dark slots come too late for the baseline"
        return codes

    def elaborate(self, platform: object) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        middle = self._middle(m)
        p = PulsePipeline(m, config, middle)
        narrow, done = Narrower(p), timing.correction(config) - 2 * timing.FRAME
        samples = [self._filtered(narrow, recent) for recent in self._neighbours(m)]
        if config.has("baseline"):
            codes = self._restored(narrow, samples)
        else:
            codes = [narrow("restored", sample, f.amplitude.fraction, f.adc) for sample in samples]
        m.d.comb += [
            self.o.valid.eq(p.when(Staged(middle.payload.is_pulse, name="is_pulse"), done)),
            self.o.payload.code.eq(Cat(p.at(code, done) for code in codes)),
            *(self.o.payload.place[name].eq(p.at(getattr(p, name), done)) for name in PLACE.members),
        ]
        return m
