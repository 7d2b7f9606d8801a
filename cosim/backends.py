"""What can compute the feedback. Callers ask a backend what it is; they do not test its name."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.errors import ConfigError

SIMULATED_PORT = "sim"  # stands for a serial port, with a simulated board behind it
VIRTUAL_BENCH = "sim:"  # before a file's name: design `core` in Verilator, with that bench at its pins
SIMULATED_RECORD_DEPTH = 65_536  # by default: 300 trips of the virtual bench's usual ring of about 200 slots


@dataclass(frozen=True)
class Backend:
    """has_converters: an ADC and a DAC stand around it, and its state is in the core's integers.
    simulates_gateware: the core's Verilog runs in Verilator, which can also write a waveform.
    hosts_cocotb: that simulator is a process of its own, driven through cocotb.
    needs_port: a board on a serial port runs the machine.
    """

    name: str
    has_converters: bool = True
    simulates_gateware: bool = False
    hosts_cocotb: bool = False
    needs_port: bool = False

    @property
    def starts_quickly(self) -> bool:
        """A repeat costs only its trips. Over a serial link each takes a fraction of a second to start."""
        return not self.needs_port

    @property
    def builds_gateware(self) -> bool:
        """The run is limited to sizes for which a core can be built."""
        return self.simulates_gateware or self.needs_port


BACKEND_TABLE = {
    backend.name: backend
    for backend in (
        Backend("float", has_converters=False),
        Backend("golden"),
        Backend("cocotb", simulates_gateware=True, hosts_cocotb=True),
        Backend("verilator", simulates_gateware=True),
        Backend("board", needs_port=True),
    )
}
BACKENDS = tuple(BACKEND_TABLE)
SIMULATORS = tuple(name for name, backend in BACKEND_TABLE.items() if backend.simulates_gateware)


def backend_named(name: str) -> Backend:
    if name not in BACKEND_TABLE:
        raise ConfigError(f"no backend is named {name!r}; there are {', '.join(BACKENDS)}")
    return BACKEND_TABLE[name]
