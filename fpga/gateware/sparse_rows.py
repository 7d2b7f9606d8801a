"""Sparse rows: J as lines of (weight, source), and a copy of the trip's samples for each pair of lanes.

A row is one line or more, and its last line says so. The lines are read in order, each for all components
before the next, so the sweep never has to wait for that flag or go back. With blocks every pulse has a row of
its own. `fpga.rows` lays the lines out.
"""

from __future__ import annotations

import operator

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from fpga.config import BUS_BITS, Config
from fpga.gateware import timing
from fpga.gateware.pipeline import Pipeline, Staged, times
from fpga.gateware.products import add_products, biases, sums_layout
from fpga.gateware.pulses import PulsePipeline
from fpga.gateware.ram import Ram, read_or_write
from fpga.gateware.sweep import Issuer, PartialSums, RowPorts

_PORTS = 2  # of a block RAM, and so the lanes that share a copy of the samples


def _entry(config: Config) -> data.StructLayout:
    """The source is a `cell` of the samples' memory, and the `slice` whose sample it is there."""
    cell = config.source_bits - config.slice_bits
    return data.StructLayout(
        {"final": 1, "weight": config.weight_bits, "slice": config.slice_bits, "cell": cell}
    )


def _line(p: Pipeline, config: Config, ports: RowPorts, line: Staged) -> list[data.View]:
    """Each lane's entry, `timing.lookup` cycles after `line`. Only the first lane's `final` is stored."""
    layout, host, entries = _entry(config), ports.weight.payload, []
    for lane in range(config.lanes * config.pulses_per_clock):
        parts = [Const(0, 1)] if lane else []
        for word in range(config.words_per_entry):
            bits = host.value[int(lane > 0 and word == 0) : layout.size - word * BUS_BITS]
            ram = Ram(p.m, f"entries_{lane}_{word}", len(bits), config.lines, banked=True)
            ram.write(ports.weight.valid & (host.lane == lane) & (host.word == word), host.line, bits)
            parts.append(p.fetch(f"entry_{lane}_{word}", ram.port, line, ram.delay).value)
        entries.append(layout(Cat(parts)))
    return entries


def _sweep(
    m: Module, config: Config, ports: RowPorts, active: Value
) -> tuple[Staged, Staged, Staged, Staged]:
    """Whether the sweep takes a step; its line, its turn, and whether that is the line's last."""
    line = Signal(range(config.lines), reset_less=True)
    turn, last_turn = (
        Signal.like(ports.last_component, name=name, reset_less=True) for name in ("turn", "last_turn")
    )
    step, turn_last = active & ports.room, turn == last_turn
    m.d.sync += last_turn.eq(
        Mux(ports.block == 1, ports.last_component, 0) if config.has("blocks") else ports.last_component
    )
    with m.If(ports.start):
        m.d.sync += [line.eq(0), turn.eq(0)]
    with m.Elif(step):
        m.d.sync += [line.eq(line + turn_last), turn.eq(Mux(turn_last, 0, turn + 1))]
    return (
        Staged(step, is_strobe=True, name="step"),
        Staged(line),
        Staged(turn),
        Staged(turn_last, name="turn_last"),
    )


def _samples(p: Pipeline, config: Config, ports: RowPorts, cells: list[Staged]) -> list[Staged]:
    """All slices' samples in each of `cells`. One bank takes the next trip while the other is read."""
    m, inward = p.m, PulsePipeline(p.m, config, ports.i)
    bank, read_bank = Signal(), Signal(reset_less=True)
    with m.If(inward.when(inward.last, 1)):
        m.d.sync += bank.eq(~bank)
    with m.If(ports.start):
        m.d.sync += read_bank.eq(~bank)
    cell = inward.stage("cell", lambda q, mu: times(q, config.dim) + mu, inward.spin(1), inward.component(1))
    word = inward.at(Staged(Cat(ports.i.payload.sample), name="sample"), cell.cycle)
    writes = [
        inward.stage(
            f"fills_{k}", lambda valid, k: valid & (bank == k), inward.since(inward.valid, 1), k
        ).value
        for k in (0, 1)
    ]
    depth, cycle, samples = config.slice_pulses, cells[0].cycle + timing.BANKED_READ, []
    for first in range(0, len(cells), _PORTS):
        places = [place.value for place in cells[first : first + _PORTS]]
        banks = [
            read_or_write(m, f"samples_{first}_{k}", depth, (writes[k], cell.value, word), places)
            for k in (0, 1)
        ]
        for lane, (zero, one) in enumerate(zip(*banks, strict=True), first):
            samples.append(
                p.stage(f"samples_{lane}", Mux, read_bank, Staged(one, cycle), Staged(zero, cycle))
            )
    return samples


def sparse_rows(chain: PulsePipeline, ports: RowPorts) -> PartialSums:
    """`chain` follows the pulses of `ports.issued`."""
    m, config = chain.m, chain.config
    p, issuer, known = Pipeline(m), Issuer(m, config, ports), timing.lookup(config)
    step, line, turn, turn_last = _sweep(m, config, ports, issuer.active)
    entries = _line(p, config, ports, line)
    # The sweep runs on past the trip's last line until that is known to be the last. Those steps are dropped.
    counts, reading = p.at(step, known) & issuer.active, Signal()
    m.d.comb += issuer.ends.eq(counts & entries[0].final)
    m.d.sync += reading.eq(counts)

    cells = [
        p.stage(f"cell_{k}", operator.add, Staged(entry.cell, known), turn) for k, entry in enumerate(entries)
    ]
    samples = _samples(p, config, ports, cells)
    if config.is_wide:
        samples = [
            p.stage(
                f"sample_{k}", Value.word_select, all_slices, Staged(entry.slice, known), config.lane_bits
            )
            for k, (all_slices, entry) in enumerate(zip(samples, entries, strict=True))
        ]
    ready, issued = samples[0].cycle, known + timing.ISSUE
    weights = [p.at(Staged(entry.weight, known, name="weight"), ready) for entry in entries]
    live, joins = Staged(Const(-1, config.lanes), ready), ready + timing.PRODUCT + ceil_log2(config.lanes)
    offsets, sums = (
        [Signal(sums_layout(config), name=f"{name}_{k}") for k in range(config.pulses_per_clock)]
        for name in ("offsets", "sums")
    )
    for k, (offset, total) in enumerate(zip(offsets, sums, strict=True)):
        own = slice(k * config.lanes, (k + 1) * config.lanes)
        operands = weights[own], [sample.value for sample in samples[own]]
        add_products(Pipeline(m), config, *operands, live, Staged(offset, joins), total)
    turns = (p.at(turn, issued), p.at(turn_last, issued)) if config.dim > 1 else ()
    return PartialSums(
        reading,
        offsets,
        joins - issued,
        sums,
        joins + timing.ADD - issued,
        biases(config, config.lanes),
        *turns,
    )
