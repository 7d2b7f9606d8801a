"""Design `emulator`: the core, the cavity and the host link, on one clock."""

from typing import Any

from amaranth import ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.shell.bridge import SerialBridge
from fpga.boards.shell.controls import Controls
from fpga.config import Config
from fpga.gateware.cavity import Cavity


class Emulator(wiring.Component):
    """The top level of design `emulator`. The host loads and runs it through `fpga.boards.registers`.

    Parameters:
        config: the build of the core.
        divisor: clock cycles in one bit of the serial line.

    Ports:
        clock    in   The only clock.
        reset    in   Synchronous, active high.
        rx       in   The serial line from the host.
        tx       out  The serial line to the host.
        running  out  High while trips are wanted or under way.
        fault    out  The core's `fault`, a cycle later.

    Delay: no data passes through the ports. `fpga.boards.timing.trip` gives the cycles of one trip.
    """

    def __init__(self, config: Config, divisor: int) -> None:
        self.config, self.divisor = config, divisor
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

        controls = Controls(m, link.bus, "emulator", self.config)
        core, cavity = controls.core, controls.add("cavity", Cavity(self.config))
        wiring.connect(m, core.o, cavity.i)
        wiring.connect(m, cavity.o, core.i)
        m.d.comb += [
            cavity.go.eq(controls.go),
            controls.begin.eq(cavity.begun),
            cavity.pulses.eq(controls.pulses),
            cavity.injection.eq(controls.setting("injection", Signal.like(cavity.injection))),
            cavity.address.eq(link.bus.addr[2:]),
            cavity.value.eq(link.bus.w_data),
        ]
        for name in ("field", "medium", "noise", "seed"):
            m.d.comb += getattr(cavity, f"load_{name}").eq(controls.written(name))

        m.d.sync += [self.running.eq(cavity.busy | controls.go), self.fault.eq(core.fault)]
        status = {"busy": self.running, "clipped": cavity.clipped, "core_fault": self.fault}
        controls.finish(status, digest=cavity.digest, field=cavity.field)
        return m
