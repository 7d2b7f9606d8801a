"""The energy monitor: keeps the Ising state with the largest sᵀJs + 2·h·s, the earliest among equals."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import BUS_BITS, Config
from fpga.gateware import ports, timing
from fpga.gateware.pipeline import Staged
from fpga.gateware.products import largest_pull, sums_layout
from fpga.gateware.pulses import PulsePipeline, slice_pulses
from fpga.gateware.ram import Ram, read_port
from fpga.registers import NO_TRIP

_BIT_INDEX = (BUS_BITS - 1).bit_length()  # the low bits of a spin's number: its place in a bus word


def best_state(config: Config) -> wiring.Signature:
    """What the host reads. `trip` is NO_TRIP while there is no state; `signs` holds 32 spins a word."""
    return wiring.Signature(
        {
            "trip": Out(32, init=NO_TRIP),
            "alignment": Out(signed((config.spins * largest_pull(config)).bit_length() + 1)),
            "signs": In(read_port(-(-config.spins // BUS_BITS), BUS_BITS)),
        }
    )


class Monitor(wiring.Component):
    """Sums the alignment sᵀJs + 2·h·s over each trip, and keeps the best.

    Each trip's signs go into a spare bank of a memory, and a better trip only changes the bank that is read.

    Parameters
        config: the build.
        snapshots: build two more banks, so that `held` has an effect.

    Ports
        held      in   while high, `best.signs` stays the state that was best when it rose
        on        in   whether the trip counts, taken at `start`
        start     in   strobe: a trip's output pass begins
        trips     in   the number of that trip
        issued    in   a pulse whose row has entered the lanes
        sums      in   its J·s + 2·h in each slice, `timing.coupling` cycles after `issued`
        negative  out  reads each spin's sign from the input pass, a bit for each slice
        best      out  the best state, its trip and its alignment

    Delay
        `best` is up to date when the trip's last word is.
    """

    def __init__(self, config: Config, snapshots: bool = False) -> None:
        self._config, self._snapshots = config, snapshots
        super().__init__(
            {
                "held": In(1),
                "on": In(1),
                "start": In(1),
                "trips": In(32),
                "issued": In(slice_pulses(config)),
                "sums": In(ports.beat(sums_layout(config)["signs"].width, config.pulses_per_clock)),
                "negative": Out(read_port(config.slice_spins, config.pulses_per_clock)),
                "best": Out(best_state(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, best = Module(), self._config, self.best
        p, cycle = PulsePipeline(m, config, self.issued), timing.coupling(config)
        on = Signal()
        found = Signal()
        shown = bank = Signal(2 if self._snapshots else 1)
        spare = Signal.like(bank, init=1)
        following = (spare + 1)[: len(bank)]
        if self._snapshots:
            shown = Signal.like(bank, name="shown")
            following = Mux(following == shown, spare + 2, following)
            with m.If(~self.held):
                m.d.sync += shown.eq(bank)
        with m.If(self.start):
            m.d.sync += on.eq(self.on)

        negative = p.fetch("negative", self.negative, p.spin(cycle - timing.FETCH))

        def share(pull: Value, signs: Value, index: int, used: Value) -> Value:
            return Mux(used, Mux(signs[index], -pull, pull), 0)

        shares = [
            p.stage(f"share_{k}", share, Staged(pull, cycle), negative, k, p.if_live(p.spin_first, k))
            for k, pull in enumerate(ports.slots(self.sums))
        ]
        alignment = p.total("alignment", best.alignment.shape(), p.sum("shares", shares), p.first)
        better = p.stage("better", lambda x: ~found | (x > best.alignment), alignment)
        assert better.cycle < timing.output_pass(config)
        with m.If(on & p.when(p.last, better.cycle) & better.value):
            m.d.sync += [
                found.eq(1),
                bank.eq(spare),
                spare.eq(following),
                best.trip.eq(self.trips),
                best.alignment.eq(alignment.value),
            ]

        low = _BIT_INDEX - config.slice_bits  # the bits of a slice's spin that count within a word

        def with_sign(word: Value, spin: Value, signs: Value) -> Value:
            places = (divmod(bit, len(signs)) for bit in range(len(word)))
            return Cat(Mux(spin[:low] == q, signs[k], old) for (q, k), old in zip(places, word, strict=True))

        word = p.running("sign_word", min(config.spins, BUS_BITS), with_sign, p.spin(cycle), negative)
        signs = Ram(m, "signs", len(word.value), 1 << len(bank) + len(best.signs.addr))
        p.store(signs, lambda cycle: p.wire(lambda spin: Cat(spare, spin[low:]), p.spin(cycle)), word)
        m.d.comb += best.signs.data.eq(signs.read(Cat(shown, best.signs.addr)))
        return m
