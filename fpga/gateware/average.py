"""The averaged readout: each pulse's samples, summed over a window of trips."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline, pulses
from fpga.gateware.ram import Ram, read_port
from fpga.terms import AVERAGE_BITS


def readout(config: Config) -> wiring.Signature:
    """What the host reads, and a strobe `anew` for each of its writes to `average_from`."""
    sums = read_port(config.spins * config.dim, signed(config.adc_bits + AVERAGE_BITS))
    return wiring.Signature({"averaged": Out(AVERAGE_BITS), "anew": In(1), "sums": In(sums)})


class Average(wiring.Component):
    """Adds `average` whole trips, from trip `average_from` on, and then leaves the sums alone.

    The memory has one read port. The host has it except during a trip that is being added.

    Parameters
        config: the build.

    Ports
        settings  in   the registers
        trips     in   the number of the trip on `i`
        i         in   the samples of a trip that is being sent, in the order of their pulses
        readout   out  the sums, and how many trips they hold

    Delay
        Five cycles from a trip's last sample to `readout.averaged`, or seven with banks.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "trips": In(32),
                "i": In(pulses(code=ports.beat(config.adc_bits, config.pulses_per_clock))),
                "readout": Out(readout(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, host = Module(), self._config, self.readout
        p = PulsePipeline(m, config, self.i)
        begun, unfinished, adding, empty = Signal(), Signal(), Signal(), Signal()
        m.d.sync += [
            begun.eq(self.trips >= self.settings.average_from),
            unfinished.eq(host.averaged < self.settings.average),
            empty.eq(host.averaged == 0),
        ]
        shape, slot = host.sums.data.shape(), host.sums.addr[: config.slice_bits]
        is_banked = timing.sums_read(config) > timing.READ
        sums = Ram(m, "sums", config.pulses_per_clock * shape.width, config.beats, banked=is_banked)
        stored = sums.read(Mux(adding, p.pulse(timing.COUNT).value, host.sums.addr[config.slice_bits :]))
        m.d.comb += host.sums.data.eq(stored.word_select(slot, shape.width) if config.is_wide else stored)

        def added(totals: Value, *codes: Value) -> Value:
            return Cat((totals.word_select(k, shape.width) + x)[: shape.width] for k, x in enumerate(codes))

        codes = [Staged(code, name="code") for code in ports.slots(self.i.payload.code)]
        before = p.stage(
            "sum_before", lambda total: Mux(empty, 0, total), Staged(stored, timing.COUNT + sums.delay)
        )
        total = p.stage("sum", added, before, *codes)
        p.store(sums, p.pulse, total, adding)

        with m.If(host.anew):  # a cycle after the write, so `begun` is about to follow the new value
            m.d.sync += [adding.eq(0), host.averaged.eq(0)]
        with m.Elif(p.when(p.first, 0)):
            m.d.sync += adding.eq(begun & unfinished)
        with m.Elif(p.when(p.last, total.cycle) & adding):
            m.d.sync += [adding.eq(0), host.averaged.eq(host.averaged + 1)]
        return m
