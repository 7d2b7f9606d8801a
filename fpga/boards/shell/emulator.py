"""Design `emulator`: the core, the cavity and the host link, on one clock."""

from typing import Any

from amaranth import ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.boards.shell.additions import add_recorder, add_sequencer
from fpga.boards.shell.bridge import SerialBridge
from fpga.boards.shell.controls import Controls
from fpga.config import Config
from fpga.gateware.cavity import Cavity


class Emulator(wiring.Component):
    """The top level of design `emulator`. The host loads and runs it through `fpga.boards.registers`.

    Parameters:
        config: the build of the core.
        divisor: clock cycles in one bit of the serial line.
        options: what it has beside the core.

    Ports:
        clock    in   The only clock.
        reset    in   Synchronous, active high.
        rx       in   The serial line from the host.
        tx       out  The serial line to the host.
        running  out  High while trips or shots are wanted or under way.
        fault    out  The core's `fault`, a cycle later.

    Delay: no data passes through the ports. `fpga.boards.timing.trip` gives the cycles of one trip.
    """

    def __init__(self, config: Config, divisor: int, options: DesignOptions = NO_OPTIONS) -> None:
        self.config, self.divisor, self.options = config, divisor, options
        inputs = {"clock": In(1), "reset": In(1), "rx": In(1, init=1)}
        super().__init__(inputs | {"tx": Out(1, init=1), "running": Out(1), "fault": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain(local=True)
        m.submodules.link = link = SerialBridge(self.divisor)
        m.d.comb += [
            sync.clk.eq(self.clock),
            sync.rst.eq(self.reset),
            link.rx.eq(self.rx),
            self.tx.eq(link.tx),
        ]

        controls = Controls(m, link.bus, "emulator", self.config, options=self.options)
        core, cavity = controls.core, controls.add("cavity", Cavity(self.config))
        wiring.connect(m, core.o, cavity.i)
        wiring.connect(m, cavity.o, core.i)
        m.d.comb += [
            cavity.go.eq(controls.go),
            controls.begin.eq(cavity.begun),
            cavity.pulses.eq(controls.pulses),
            cavity.injection.eq(controls.setting("injection", Signal.like(cavity.injection))),
            cavity.address.eq(controls.bus.addr[2:]),
            cavity.value.eq(controls.bus.w_data),
        ]
        for name in ("field", "medium", "noise", "seed"):
            m.d.comb += getattr(cavity, f"load_{name}").eq(controls.written(name))

        between, busy = Signal(init=1), Signal()  # between two trips' samples
        with m.If(cavity.o.valid | controls.anew):
            m.d.sync += between.eq(cavity.o.payload.last | controls.anew)
        add_recorder(m, controls, cavity.o.valid & between, cavity.o.payload.data, cavity.o.valid)
        m.d.sync += [busy.eq(cavity.busy | controls.go), self.fault.eq(core.fault)]
        m.d.comb += self.running.eq(busy | add_sequencer(m, controls, self.fault))
        status = {"busy": busy, "clipped": cavity.clipped, "core_fault": self.fault}
        controls.finish(status, digest=cavity.digest, field=cavity.field)
        return m
