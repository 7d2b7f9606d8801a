"""The core: ADC codes in, DAC words out, and a register bus."""

from __future__ import annotations

from typing import TypeVar

from amaranth.hdl import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from fpga.config import Config
from fpga.gateware import bus, ports
from fpga.gateware.average import Average
from fpga.gateware.correction import Correction
from fpga.gateware.counters import Counters
from fpga.gateware.coupling import Coupling
from fpga.gateware.framer import Framer
from fpga.gateware.input_pass import InputPass
from fpga.gateware.monitor import Monitor
from fpga.gateware.output_pass import OutputPass
from fpga.gateware.output_queue import OutputQueue
from fpga.gateware.register_file import RegisterFile
from fpga.gateware.schedule import Schedule
from fpga.gateware.sequencer import Sequencer
from fpga.gateware.snapshot import Snapshot
from fpga.registers import REGISTERS, address_bits
from fpga.terms import CORRECTIONS

_Block = TypeVar("_Block", bound=wiring.Component)


class Core(wiring.Component):
    """i → framer (→ correction) → input pass → coupling → output pass → queue → o.

    A write to `restart` resets every block but the registers and the memories, and so also drops the words
    that wait at `o`.

    Parameters
        config: the build.
        snapshots: build copies of the counters and of the best state, so that `hold` has an effect.

    Ports
        i        in   ADC codes, spin by spin, with `last` on a trip's last
        o        out  DAC words, in the same order
        bus      in   the registers and tables of `fpga.registers`
        running  out  `control.run` is set and the first trip has been prepared
        fault    out  the flag `overrun` or `framing` is set
        hold     in   while high, `bus` reads those as they were after the next trip to be sent
        held     out  that trip has finished

    Delay
        `timing.latency` cycles from a trip's last sample to its first word; see also
        `timing.cycles_per_trip`.
    """

    def __init__(self, config: Config, snapshots: bool = False) -> None:
        self.config, self._snapshots = config, snapshots
        super().__init__(
            {
                "i": In(ports.converter_stream(config.adc_bits, config.pulses_per_clock)),
                "o": Out(ports.converter_stream(config.dac_bits, config.pulses_per_clock)),
                "bus": In(bus.Signature(address_bits(config))),
                "running": Out(1),
                "fault": Out(1),
                "hold": In(1),
                "held": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self.config
        m.submodules.registers = registers = RegisterFile(config)

        def add(name: str, block: _Block) -> _Block:
            m.submodules[name] = ResetInserter(registers.restart)(block)
            return block

        framer, inward = add("framer", Framer(config)), add("input_pass", InputPass(config))
        coupling, outward = add("coupling", Coupling(config)), add("output_pass", OutputPass(config))
        queue, counters = add("queue", OutputQueue(config)), add("counters", Counters())
        sequencer, schedule = add("sequencer", Sequencer(config)), add("schedule", Schedule(config))

        connect(m, flipped(self.i), framer.i)
        connect(m, framer.o, inward.i)
        connect(m, inward.o, coupling.i)
        connect(m, coupling.issued, outward.issued)
        connect(m, outward.trip, inward.trip)
        connect(m, outward.o, queue.i)
        connect(m, queue.o, flipped(self.o))

        connect(m, flipped(self.bus), registers.bus)
        connect(m, registers.settings, framer.settings, inward.settings, outward.settings, schedule.settings)
        connect(m, registers.schedule, schedule.table)
        connect(m, registers.y, inward.y)
        connect(m, registers.metric, inward.metric)
        connect(m, registers.weights, coupling.weight)
        connect(m, registers.linear, coupling.linear)
        connect(m, registers.row_gains, outward.row_gains)
        connect(m, schedule.scheduled, inward.scheduled, outward.scheduled)
        connect(m, counters.tallies, registers.tallies)

        def shown(copy: Signal, live: Signal, stopped: Signal) -> None:
            """Put a register, which follows `live` until `stopped`, between it and the host."""
            register = Signal.like(live, name=f"{live.name}_shown")
            with m.If(~stopped):
                m.d.sync += register.eq(live)
            m.d.comb += copy.eq(register)

        if self._snapshots:
            snapshot = add("snapshot", Snapshot())
            m.d.comb += [snapshot.hold.eq(self.hold), self.held.eq(snapshot.held)]
            m.d.comb += [snapshot.start.eq(sequencer.start), snapshot.finished.eq(outward.finished)]
            shown(registers.tallies.adc_clips, counters.tallies.adc_clips, snapshot.taken)
            for name in ("trips", "dac_clips", "saturated_trips"):
                shown(getattr(registers.tallies, name), getattr(counters.tallies, name), self.held)

        saturated_inward = Signal()
        with m.If(sequencer.drained):
            m.d.sync += saturated_inward.eq(inward.saturated)
        faults = sum(map(REGISTERS["flags"].bit, ("overrun", "framing")))
        m.d.comb += [
            sequencer.received.eq(inward.o.valid & inward.o.payload.place.last),
            sequencer.finished.eq(outward.finished),
            framer.open.eq(sequencer.open),
            *(block.start.eq(sequencer.start) for block in (inward, coupling, outward)),
            *(block.prepare.eq(sequencer.prepare) for block in (inward, schedule)),
            inward.drained.eq(sequencer.drained),
            coupling.last_spin.eq(registers.settings.last_spin),
            coupling.last_component.eq(registers.settings.last_component),
            coupling.block.eq(registers.settings.block),
            coupling.has_linear.eq(registers.settings.linear),
            coupling.couples_signs.eq(schedule.scheduled.signs),
            coupling.room.eq(queue.room),
            queue.issued.eq(coupling.issued.valid),
            outward.sums.eq(coupling.o.payload.field),
            outward.mean.eq(inward.mean),
            counters.trip.eq(outward.finished),
            counters.overrun.eq(framer.overrun),
            counters.framing.eq(framer.framing),
            counters.adc_clip.eq(framer.adc_clip),
            counters.dac_clip.eq(outward.dac_clip),
            counters.saturation.eq(outward.finished & (saturated_inward | outward.saturated)),
            self.running.eq(framer.running),
            self.fault.eq((counters.tallies.flags & faults).any()),
        ]

        if config.builds(CORRECTIONS):
            correction = add("correction", Correction(config))
            connect(m, registers.settings, correction.settings)
            connect(m, framer.slots, correction.i)
            connect(m, correction.o, framer.corrected)
        if config.has("average"):
            average = add("average", Average(config))
            connect(m, registers.settings, average.settings)
            connect(m, outward.sent, average.i)
            connect(m, average.readout, registers.readout)
            m.d.comb += average.trips.eq(counters.tallies.trips)
        if config.has("monitor"):
            monitor = add("monitor", Monitor(config, self._snapshots))
            connect(m, coupling.issued, monitor.issued)
            connect(m, monitor.negative, inward.signs)
            connect(m, monitor.best, registers.best)
            m.d.comb += [
                monitor.on.eq(schedule.scheduled.monitor),
                monitor.start.eq(sequencer.start),
                monitor.trips.eq(counters.tallies.trips),
                monitor.sums.eq(coupling.o.payload.signs),
                monitor.held.eq(self.held),
            ]
            for name in ("trip", "alignment") if self._snapshots else ():
                shown(getattr(registers.best, name), getattr(monitor.best, name), self.held)
        return m
