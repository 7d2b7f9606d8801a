"""Between a wide build's streams and its slices.

A beat of a stream holds P pulses in the order of time. The slices hold one component of P spins. So D beats
are D cycles of the slices, with rows and columns exchanged: each side's P readers have a copy of what the
other side wrote, and pick their own number from it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import floordiv, mod

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.pipeline import Staged, times
from fpga.gateware.pulses import PulsePipeline, live_slices, mark_place, pulses, slice_pulses
from fpga.gateware.ram import Ram

# Four banks: with two, a bank's first write would meet the last read of what it held.
_BANK_BITS = 2


def tap(m: Module, source: stream.Interface, sink: stream.Interface, index: int = 0) -> None:
    """Drive `sink` with slice `index`'s share of `source`."""
    m.d.comb += sink.valid.eq(source.valid)
    for name in sink.payload.shape().members:
        shares = ports.slots(source.payload[name])
        m.d.comb += sink.payload[name].eq(shares[index % len(shares)])


def join(m: Module, sources: list[stream.Interface], sink: stream.Interface) -> None:
    """Drive `sink` with the numbers of all slices, which run in step."""
    m.d.comb += sink.valid.eq(sources[0].valid)
    for name in sink.payload.shape().members:
        common = name in ("place", "live")
        m.d.comb += sink.payload[name].eq(
            Cat(each.payload[name] for each in sources[: 1 if common else None])
        )


def _picked(
    p: PulsePipeline, name: str, write: tuple[Value, Value, Value], address: Value, column: Value, keep: Value
) -> Staged:
    """A reader's own number, `timing.FETCH` cycles later: `column` of the beat at `address`, or else 0."""
    enable, place, beat = write
    bits = len(beat) // p.config.pulses_per_clock
    copy = Ram(p.m, name, len(beat), p.config.dim << _BANK_BITS)
    copy.write(enable, place, beat)
    stored = p.read(copy, Staged(address))
    return p.stage(
        name,
        lambda row, k, keep: Mux(keep, row.word_select(k, bits), 0),
        stored,
        Staged(column),
        Staged(keep),
    )


class Dealer(wiring.Component):
    """Deals a trip's spins to the slices in turn. A slice that is left without a spin gets codes of 0.

    Parameters
        config: the build.

    Ports
        settings  in   the registers: N and D
        i         in   framed beats
        o         out  a code for each slice

    Delay
        `timing.dealing` cycles from a trip's last beat to its last pulse.
    """

    def __init__(self, config: Config) -> None:
        self._config, codes = config, ports.beat(config.adc_bits, config.pulses_per_clock)
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "i": In(pulses(code=codes)),
                "o": Out(slice_pulses(config, code=codes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, settings, given = Module(), self._config, self.settings, self.i.payload.place
        bank, row, opening = Signal(_BANK_BITS), Signal.like(settings.last_component), Signal()
        filling = Mux(given.first, 0, row)
        whole = self.i.valid & (given.last | (filling == settings.last_component))
        write = self.i.valid, Cat(bank, filling[: len(row)]), Value.cast(self.i.payload.code)
        with m.If(self.i.valid):
            m.d.sync += [row.eq(Mux(whole, 0, filling + 1)), opening.eq((given.first | opening) & ~whole)]

        # Whole spins wait here. Only a trip's last ones can come before those ahead of them have been dealt.
        waiting, waiting_first, waiting_last = Signal(), Signal(), Signal()
        dealt = slice_pulses(config).create(path=("dealt",))
        read_bank, component = Signal(_BANK_BITS, init=-1), Signal.like(row)
        first, last, place = Signal(), Signal(), dealt.payload.place
        takes = waiting & (~dealt.valid | place.spin_last)
        mark_place(m, place, component, settings.last_component, first, last)
        m.d.comb += dealt.payload.live.eq(live_slices(config, settings.last_spin, last))
        m.d.sync += [
            waiting.eq(whole | waiting & ~takes),
            dealt.valid.eq(takes | dealt.valid & ~place.spin_last),
            component.eq(Mux(takes, 0, component + 1)),
        ]
        with m.If(whole):
            m.d.sync += [
                bank.eq(bank + 1),
                waiting_first.eq(given.first | opening),
                waiting_last.eq(given.last),
            ]
        with m.If(takes):
            m.d.sync += [read_bank.eq(read_bank + 1), first.eq(waiting_first), last.eq(waiting_last)]

        p, codes, bits = PulsePipeline(m, config, dealt), [], config.slice_bits
        for index in range(config.pulses_per_clock):
            # The slice's pulse, counted from the first of these P spins.
            start, pulse = (
                Signal(range(config.pulses_per_clock * config.dim), name=f"{name}_{index}", reset_less=True)
                for name in ("start", "pulse")
            )
            m.d.sync += [start.eq(times(settings.dim, index)), pulse.eq(Mux(takes, start, pulse + 1))]
            address, live = Cat(read_bank, pulse[bits:]), dealt.payload.live[index]
            codes.append(_picked(p, f"codes_{index}", write, address, pulse[:bits], live))
        p.emit(self.o, timing.FETCH, code=p.wire(Cat, *codes))
        return m


class Collector(wiring.Component):
    """Puts the slices' numbers back in the order of their pulses. Slots after a trip's last pulse are 0.

    Parameters
        config: the build.
        name: of the numbers' field in both streams.
        bits: their width.

    Ports
        settings  in   the registers: N and D
        i         in   a number from each slice
        o         out  beats
        spared    out  strobe: a cycle of `i` makes no beat, since the trip's last spins fill fewer

    Delay
        `timing.COLLECT` cycles from the last components of P spins to their first beat.
    """

    def __init__(self, config: Config, name: str, bits: int) -> None:
        self._config, self._name = config, name
        field = {name: ports.beat(bits, config.pulses_per_clock)}
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "i": In(slice_pulses(config, **field)),
                "o": Out(pulses(**field)),
                "spared": Out(1),
            }
        )

    def _by_dim(self, m: Module, name: str, shape: range, entry: Callable[[int], int]) -> Signal:
        """A register that holds `entry(D)`, which is the same for every D above P."""
        config, register = self._config, Signal(shape, name=name, reset_less=True)
        value: Value | int = entry(min(config.dim, config.pulses_per_clock + 1))
        for dim in range(1, min(config.dim, config.pulses_per_clock + 1)):
            value = Mux(self.settings.dim == dim, entry(dim), value)
        m.d.sync += register.eq(value)
        return register

    def _places(self, m: Module, restart: Value) -> list[tuple[Signal, Signal]]:
        """Each slot's slice and component: slot k is pulse k after `restart`, and moves P pulses a cycle."""
        count, components = self._config.pulses_per_clock, range(self._config.dim)
        spins_on = self._by_dim(m, "spins_on", range(count + 1), lambda dim: count // dim)
        components_on = self._by_dim(m, "components_on", components, lambda dim: count % dim)
        wraps_from, places = Signal.like(self.settings.dim, name="wraps_from", reset_less=True), []
        m.d.sync += wraps_from.eq(self.settings.dim - components_on)
        for k in range(count):
            spin = Signal(range(count), name=f"spin_{k}", reset_less=True)
            component = Signal(components, name=f"component_{k}", reset_less=True)
            first_spin = self._by_dim(m, f"first_spin_{k}", range(count), partial(floordiv, k))
            first_component = self._by_dim(m, f"first_component_{k}", components, partial(mod, k))
            wraps = component >= wraps_from
            following = Mux(wraps, component - wraps_from, component + components_on)
            m.d.sync += [
                spin.eq(Mux(restart, first_spin, spin + spins_on + wraps)),
                component.eq(Mux(restart, first_component, following)),
            ]
            places.append((spin, component))
        return places

    def elaborate(self, platform: object) -> Module:
        m, config, settings, given = Module(), self._config, self.settings, self.i.payload
        bank, read_bank = Signal(_BANK_BITS), Signal(_BANK_BITS)
        row = Signal.like(settings.last_component, name="row")
        numbers = (
            Mux(live, x.as_unsigned(), 0)
            for live, x in zip(given.live, ports.slots(given[self._name]), strict=True)
        )
        write, whole = (self.i.valid, Cat(bank, row), Cat(numbers)), self.i.valid & given.place.spin_last
        with m.If(self.i.valid):
            m.d.sync += row.eq(Mux(whole, 0, row + 1))

        # The next P spins take D cycles at least, in which these have left.
        beats = pulses().create(path=("beats",))
        left = Signal(range(config.dim + 1))
        sent = Signal(len(settings.last_pulse[config.slice_bits :]))
        over, place = Signal(), beats.payload.place
        m.d.comb += [
            beats.valid.eq((left != 0) & ~over),
            place.first.eq(sent == 0),
            place.last.eq(sent == settings.last_pulse[config.slice_bits :]),
        ]
        m.d.sync += self.spared.eq((left != 0) & over)
        with m.If(left != 0):
            m.d.sync += left.eq(left - 1)
        with m.If(beats.valid):
            m.d.sync += [sent.eq(Mux(place.last, 0, sent + 1)), over.eq(place.last)]
        with m.If(whole):
            m.d.sync += [bank.eq(bank + 1), read_bank.eq(bank), left.eq(settings.dim), over.eq(0)]

        p = PulsePipeline(m, config, beats)
        slots = [
            _picked(p, f"slot_{k}", write, Cat(read_bank, component), spin, Const(1))
            for k, (spin, component) in enumerate(self._places(m, whole))
        ]
        p.emit(self.o, timing.FETCH, **{self._name: p.wire(Cat, *slots)})
        return m
