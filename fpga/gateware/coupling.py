"""The linear coupling: J·v for every pulse of a trip, exactly."""

from __future__ import annotations

from types import SimpleNamespace

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.dense_rows import dense_rows
from fpga.gateware.pipeline import Staged
from fpga.gateware.ports import beat, in_slice, table_writes
from fpga.gateware.products import sums_layout
from fpga.gateware.pulses import PulsePipeline, slice_pulses
from fpga.gateware.signs import sign_shift
from fpga.gateware.sparse_rows import sparse_rows
from fpga.gateware.steps import Stepper, summed_fields
from fpga.gateware.sweep import PartialSums


class Coupling(wiring.Component):
    """Takes a trip's samples, and after `start` gives each pulse's sums.

    The next trip may stream into the other bank meanwhile. `dense_rows` or `sparse_rows` holds J and the
    samples and multiplies them. This block adds h, and sums a row's lines. In a wide build `i` and `o` carry
    a number for each slice.

    With step lanes the rows are given a `Stepper`'s steps in place of the samples, and this block also sums
    their products from trip to trip. v is then the stepper's copy of the samples.

    Parameters
        config: the build.

    Ports
        i               in   the lane samples
        weight          in   the host's writes to J
        linear          in   the host's writes to h
        has_linear      in   that table is switched on
        couples_signs   in   the samples are signs, so h joins `field` too; taken at `start`
        last_spin       in   N − 1
        last_component  in   D − 1
        block           in   B, in a build with feature `blocks`
        received        out  strobe: a trip's last sample has reached the rows
        start           in   strobe: sweep the trip that came last
        room            in   the sweep pauses while it is low
        issued          out  announces a pulse, whose row has made its last pass
        o               out  its J·v as `field`, and for the monitor its J·sign(v) + 2·h as `signs`

    Delay
        A pulse takes one cycle for each line of its row, and `timing.coupling` from `issued` to `o`.
    """

    def __init__(self, config: Config) -> None:
        self._config, count = config, config.pulses_per_clock
        sums = {name: beat(max(sum_.width, 1), count) for name, sum_ in sums_layout(config)}
        sums["field"] = beat(config.sum_bits, count)
        super().__init__(
            {
                "i": In(slice_pulses(config, sample=beat(config.adc_bits, count))),
                "weight": In(table_writes(config, "entries" if config.is_sparse else "weights")),
                "linear": In(table_writes(config, "linear")),
                "has_linear": In(1),
                "couples_signs": In(1),
                "last_spin": In(range(config.spins)),
                "last_component": In(range(config.dim)),
                "block": In(config.dim.bit_length()),
                "received": Out(1),
                "start": In(1),
                "room": In(1),
                "issued": Out(slice_pulses(config)),
                "o": Out(slice_pulses(config, **sums)),
            }
        )

    def _linear_terms(self, chain: PulsePipeline, cycle: int) -> list[dict[str, Staged]]:
        """What h adds to each sum of each slice, at `cycle`. It is 0 but for a row's final line."""
        m, config, written = chain.m, self._config, self.linear.payload
        in_field = Signal(reset_less=True)
        with m.If(self.start):
            m.d.sync += in_field.eq(self.couples_signs)
        spin, terms = chain.spin(cycle - chain.fetch_cycles), []
        sign_bits = 0 if config.step_bits else sign_shift(config.formats.sample)
        uses = {"field": (self.has_linear & in_field, sign_bits), "signs": (self.has_linear, 1)}

        def term(name: str, stored: Staged, on: Value, shift: int) -> Staged:
            held = chain.stage(f"linear_{name}", lambda h, final: Mux(final & on, h, 0), stored, chain.valid)
            return chain.wire(lambda h: h.shift_left(shift), held)

        for index in range(config.pulses_per_clock):
            table = chain.table(f"linear_{index}", signed(config.largest_linear.bit_length() + 1))
            table.write(*in_slice(config, index, self.linear.valid, written.spin), written.value)
            stored = chain.read(table, spin)
            terms.append({name: term(name, stored, *use) for name, use in uses.items()})
        return terms

    def _totals(self, chain: PulsePipeline, lines: PartialSums, names: tuple[str, ...]) -> dict[str, Staged]:
        """Each slice's sums over the lines of a row."""
        m, config, cycle = chain.m, self._config, lines.cycle
        adding = chain.at(Staged(lines.reading, is_strobe=True), cycle)
        row_ends = chain.at(chain.valid, cycle)
        fresh, has_lines = Signal(init=1), config.is_sparse or config.passes > 1
        line_ends = 1 if lines.turn_last is None else chain.at(Staged(lines.turn_last), cycle)
        turn = None if lines.turn is None else chain.at(Staged(lines.turn), cycle)
        with m.If(adding & line_ends):
            m.d.sync += fresh.eq(row_ends)

        def total(name: str, part: Value) -> Signal:
            so_far = result = Signal(len(part), name=name, reset_less=True)
            if turn is not None:  # each component's sum waits for the row's next line
                so_far = Array(Signal.like(result, name=f"{name}_{mu}") for mu in range(config.dim))[turn]
            following = Signal.like(result, name=f"{name}_following")
            m.d.comb += following.eq(part + (Mux(fresh, 0, so_far) if has_lines else 0))
            with m.If(adding):
                m.d.sync += [kept.eq(following) for kept in ([result] if turn is None else [result, so_far])]
            return result

        return {
            name: Staged(Cat(total(name, sums[name]) for sums in lines.sums), cycle + 1, name=name)
            for name in names
        }

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        chain = PulsePipeline(m, config, self.issued)
        ports = SimpleNamespace(**{name: getattr(self, name) for name in self.signature.members})
        if config.step_bits:
            m.submodules.stepper = stepper = Stepper(config)
            connect(m, flipped(self.i), stepper.i)
            m.d.comb += [stepper.signs.eq(self.couples_signs), stepper.stale.eq(self.weight.valid)]
            m.d.comb += stepper.start.eq(self.start)
            ports.i = stepper.o
        m.d.comb += self.received.eq(ports.i.valid & ports.i.payload.place.last)
        lines = (sparse_rows if config.is_sparse else dense_rows)(chain, ports)
        linear = self._linear_terms(chain, lines.offsets_cycle) if config.has("signs") else None
        names = ("field", "signs") if config.has("monitor") else ("field",)
        for index, offsets in enumerate(lines.offsets):
            m.d.comb += [
                offsets[name].eq((linear[index][name].value if linear else 0) - lines.biases[name])
                for name in names
            ]
        sums = self._totals(chain, lines, names)
        if config.step_bits:
            sums["field"] = summed_fields(chain, stepper, sums["field"])
        chain.emit(self.o, timing.coupling(config), **sums)
        return m
