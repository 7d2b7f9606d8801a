"""The linear coupling: J·v for every pulse of a trip, exactly."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.blocks import walk_blocks
from fpga.gateware.lanes import LaneGroup, lane_read, sample_write, sums_layout, weight_write
from fpga.gateware.pipeline import Staged
from fpga.gateware.ports import table_writes
from fpga.gateware.pulses import PulsePipeline, pulses
from fpga.gateware.ram import Ram
from fpga.gateware.signs import sign_shift


class Coupling(wiring.Component):
    """Takes a trip's samples, and after `start` gives each pulse's sums.

    The lanes stand in a chain of groups. Samples, weights, addresses and partial sums move one group a
    cycle, so no wire is long however many lanes there are. The next trip may stream into the other bank
    meanwhile. With blocks, a lane holds one component of a spin, and its cells hold that one's copies.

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
        start           in   strobe: sweep the trip that came last
        room            in   the sweep pauses while it is low
        issued          out  announces a pulse, whose row has made its last pass
        o               out  its J·v as `field`, and for the monitor its J·sign(v) + 2·h as `signs`

    Delay
        A pulse takes one cycle for each pass over the lanes, and `timing.coupling` from `issued` to `o`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "i": In(pulses(sample=signed(config.adc_bits))),
                "weight": In(table_writes(config, "weights")),
                "linear": In(table_writes(config, "linear")),
                "has_linear": In(1),
                "couples_signs": In(1),
                "last_spin": In(range(config.spins)),
                "last_component": In(range(config.dim)),
                "block": In(config.dim.bit_length()),
                "start": In(1),
                "room": In(1),
                "issued": Out(pulses()),
                "o": Out(pulses(**{name: signed(max(sum_.width, 1)) for name, sum_ in sums_layout(config)})),
            }
        )

    def _distribute(self, m: Module, bank: Signal, last_pass: Signal) -> tuple[Value, View]:
        """Column k goes to lane k mod lanes. The last one shows how many passes a row takes."""
        config, p = self._config, PulsePipeline(m, self._config, self.i)
        lane = Signal(range(config.lanes), reset_less=True)
        pass_ = Signal.like(last_pass)
        wraps = lane == config.lanes - 1
        following = Cat(Mux(wraps, 0, lane + 1)[: len(lane)], pass_ + wraps)
        if config.has("blocks"):
            clear, step, new_spin = p.when(p.first, 0), self.i.valid, p.at(p.spin_first, 0)
            copy = walk_blocks(
                m, self.block, Cat(lane, pass_), following, clear=clear, step=step, new_spin=new_spin
            )[: len(self.last_component)]
        else:
            copy = p.component(1).value
            with m.If(p.when(p.first, 0)):
                m.d.sync += [lane.eq(0), pass_.eq(0)]
            with m.Elif(p.when(p.spin_first, 0)):
                m.d.sync += Cat(lane, pass_).eq(following)
        with m.If(p.when(p.last, 1)):
            m.d.sync += [last_pass.eq(pass_), bank.eq(~bank)]
        write = Signal(sample_write(config))
        m.d.comb += [
            write.cell.eq(Cat(bank, copy, pass_)),
            write.lane.eq(lane),
            write.last.eq(p.at(p.last, 1)),
            write.value.eq(p.at(Staged(self.i.payload.sample), 1)),
        ]
        return p.at(p.valid, 1), write

    def _load(self, m: Module) -> tuple[Value, View]:
        """Turn the host's address into a line of J. Return the strobe and the write."""
        config, given = self._config, self.weight.payload
        valid, write = Signal(name="loading"), Signal(weight_write(config), reset_less=True, name="load")
        # Shifts and adds, or the synthesiser would spend a multiplier on the constant.
        rows = sum(given.row << k for k in range(config.passes.bit_length()) if config.passes >> k & 1)
        m.d.sync += [
            valid.eq(self.weight.valid),
            write.line.eq(rows + given["pass"]),
            write.word.eq(given.word),
            write.bits.eq(given.value),
        ]
        return valid, write

    def _sweep(self, m: Module, bank: Signal, last_pass: Signal) -> tuple[Value, View]:
        """Walk through rows, components and passes. Return whether the lanes read, and what."""
        config, place = self._config, self.issued.payload.place
        active = Signal()
        reading = Signal()
        read_bank = Signal(reset_less=True)
        spin = Signal.like(self.last_spin, reset_less=True)
        component = Signal.like(self.last_component, reset_less=True)
        read = Signal(lane_read(config), reset_less=True)
        pass_ = Signal.like(last_pass)
        passes = Signal.like(last_pass)
        row = Signal.like(read.line, reset_less=True)
        step, final = active & self.room, pass_ == passes
        spin_last, last = component == self.last_component, spin == self.last_spin
        copy: Value = component
        if config.has("blocks"):
            copy = walk_blocks(
                m,
                self.block,
                row,
                row + config.passes,
                clear=self.start,
                step=step & final,
                new_spin=spin_last,
            )[: len(component)]
        else:
            with m.If(self.start):
                m.d.sync += row.eq(0)
            with m.Elif(step & final & spin_last):
                m.d.sync += row.eq(row + config.passes)

        m.d.sync += [
            reading.eq(step),
            read.line.eq(row + pass_),
            read.cell.eq(Cat(read_bank, copy, pass_)),
            read.final.eq(final),
            self.issued.valid.eq(step & final),
            place.spin_first.eq(component == 0),
            place.spin_last.eq(spin_last),
            place.first.eq((component == 0) & (spin == 0)),
            place.last.eq(spin_last & last),
        ]
        with m.If(self.start):
            m.d.sync += [active.eq(1), read_bank.eq(~bank), passes.eq(last_pass)]
            m.d.sync += [counter.eq(0) for counter in (spin, component, pass_)]
        with m.Elif(step):
            m.d.sync += pass_.eq(Mux(final, 0, pass_ + 1))
            with m.If(final):
                m.d.sync += component.eq(Mux(spin_last, 0, component + 1))
                with m.If(spin_last):
                    m.d.sync += [spin.eq(spin + 1), active.eq(~last)]
        return reading, read

    def _linear_terms(self, chain: PulsePipeline, cycle: int) -> dict[str, Staged]:
        """What h adds to each sum, at `cycle`. It is 0 but for a row's final pass."""
        m, config, written = chain.m, self._config, self.linear.payload
        table = Ram(m, "linear", signed(config.largest_linear.bit_length() + 1), config.spins)
        table.write(self.linear.valid, written.spin, written.value)
        in_field = Signal(reset_less=True)
        with m.If(self.start):
            m.d.sync += in_field.eq(self.couples_signs)
        stored, shift = chain.read(table, chain.spin(cycle - timing.FETCH)), sign_shift(config.formats.sample)

        def term(name: str, on: Value, shift: int) -> Staged:
            held = chain.stage(f"linear_{name}", lambda h, final: Mux(final & on, h, 0), stored, chain.valid)
            return chain.wire(lambda h: h.shift_left(shift), held)

        return {
            "field": term("field", self.has_linear & in_field, shift),
            "signs": term("signs", self.has_linear, 1),
        }

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        bank = Signal()
        last_pass = Signal(range(config.passes), reset_less=True)
        sample_valid, sample = self._distribute(m, bank, last_pass)
        weight_valid, weight = self._load(m)
        reading, read = self._sweep(m, bank, last_pass)
        chain = PulsePipeline(m, config, self.issued)
        # The write strobes have no reset down the chain: a restart must not catch up with the last weight.
        given = {
            "sample": sample,
            "sample_valid": sample_valid,
            "weight": weight,
            "weight_valid": weight_valid,
        }
        orders = {name: Staged(order) for name, order in (given | {"read": read}).items()}

        size = timing.group_lanes(config)
        groups = [
            LaneGroup(config, range(first, min(first + size, config.lanes)), ceil_log2(size))
            for first in range(0, config.lanes, size)
        ]
        for index, group in enumerate(groups):
            m.submodules[f"lanes_{index}"] = group
            m.d.comb += [getattr(group, name).eq(chain.at(order, index)) for name, order in orders.items()]
            if index:
                m.d.comb += group.earlier.eq(groups[index - 1].sums)

        done, totals = len(groups) - 1 + groups[-1].latency, {}
        adding = chain.at(Staged(reading, is_strobe=True), done)
        row_ends = chain.at(chain.valid, done)
        linear = self._linear_terms(chain, groups[0].latency - 1) if config.has("signs") else {}
        for name in ("field", "signs") if config.has("monitor") else ("field",):
            first = linear[name].value if linear else 0
            m.d.comb += groups[0].earlier[name].eq(first - sum(group.biases[name] for group in groups))
            total = Signal(self.o.payload[name].shape(), name=name, reset_less=True)
            fresh = Signal(init=1, name=f"{name}_fresh")
            with m.If(adding):
                m.d.sync += total.eq(
                    groups[-1].sums[name] + (Mux(fresh, 0, total) if config.passes > 1 else 0)
                )
                m.d.sync += fresh.eq(row_ends)
            totals[name] = Staged(total, done + 1)
        chain.emit(self.o, timing.coupling(config), **totals)
        return m
