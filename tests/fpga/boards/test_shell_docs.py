"""The docstring of each component of the shell lists its parameters and ports, and states its true delay."""

import inspect
import pkgutil
import re
from importlib import import_module

import pytest
from amaranth import ClockDomain, Module
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.sim import Simulator

from fpga.boards import shell
from fpga.boards.protocol import HEADER, Operation, frame
from fpga.boards.shell.bridge import Escaper, SerialBridge
from fpga.boards.shell.converters import AdcInput, DacOutput
from fpga.boards.shell.crossing import HEARTBEAT_BITS, ClockWatch
from fpga.boards.shell.deep_fifo import DeepFifo
from fpga.boards.shell.pacing import Pacer
from fpga.boards.shell.uart import Receiver, Transmitter
from fpga.boards.timing import DEEP_FIFO
from fpga.config import Config
from fpga.gateware.ram import BANK_WORDS

MODULES = [import_module(f"{shell.__name__}.{each.name}") for each in pkgutil.iter_modules(shell.__path__)]
COMPONENTS = [
    value
    for module in MODULES
    for value in vars(module).values()
    if inspect.isclass(value) and issubclass(value, wiring.Component) and value.__module__ == module.__name__
]
ARGUMENTS = {
    "config": Config(2, 1, features=()), "divisor": 8, "patience": 50, "bits": 8,
    "starts_offset_binary": True, "most_pulses": 4, "lag": 1, "depth": 4, "adc_bits": 8, "dac_bits": 8,
}  # fmt: skip


def built(component):
    names = inspect.signature(component).parameters
    return component(**{name: value for name, value in ARGUMENTS.items() if name in names})


def section(component, title):
    return inspect.getdoc(component).partition(f"\n{title}:\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize("component", COMPONENTS)
def test_every_parameter_and_port_is_listed(component):
    block = built(component)
    Fragment.get(block, None)
    ports = {name: member.flow.name.lower() for name, member in block.signature.members.items()}
    assert dict(re.findall(r"(?m)^    (\w+) +(in|out) +\S", section(component, "Ports"))) == ports
    listed = re.findall(r"(?m)^    (\w[\w, ]*): \S", section(component, "Parameters"))
    assert re.findall(r"\w+", " ".join(listed)) == list(inspect.signature(component).parameters)
    assert "\nDelay: " in inspect.getdoc(component)


def changes(block, inputs, output, cycles):
    """The cycles in which `output` changes, where `inputs(cycle)` gives pairs of a port and its value."""
    m, seen = Module(), []
    m.domains += [ClockDomain("sync"), ClockDomain("host")]
    m.submodules.block = block

    async def bench(context):
        for cycle in range(cycles):
            for port, value in inputs(cycle):
                context.set(port, value)
            seen.append(context.get(output))
            await context.tick()

    simulator = Simulator(m)
    for domain in ("sync", "host"):
        simulator.add_clock(1e-6, domain=domain)
    simulator.add_testbench(bench)
    simulator.run()
    return [cycle for cycle in range(1, cycles) if seen[cycle] != seen[cycle - 1]]


def line(data, divisor):
    """The level of a serial line that sends `data` from cycle 0."""
    bits = [(0x200 | byte << 1) >> k & 1 for byte in data for k in range(10)]
    return lambda cycle: bits[min(cycle // divisor, len(bits) - 1)]


def test_the_delays_of_the_serial_blocks():
    receiver, level = Receiver(8), line(b"a", 8)
    received = 9 * 8 + 8 // 2 + 3
    assert changes(receiver, lambda t: [(receiver.rx, level(t))], receiver.o.valid, 100)[0] == received

    sender = Transmitter(8)
    edges = changes(sender, lambda t: [(sender.i.valid, 1), (sender.i.payload, 255)], sender.tx, 100)
    assert edges[::2] == [1, 1 + 10 * 8 + 1]

    escaper = Escaper()
    assert changes(escaper, lambda t: [(escaper.i.valid, 1)], escaper.o.valid, 5) == [1]

    request = frame(HEADER.pack(1, Operation.READ, 0, 0))
    bridge, level = SerialBridge(8), line(request, 8)
    edges = changes(bridge, lambda t: [(bridge.rx, level(t))], bridge.tx, 80 * len(request) + 20)
    assert edges[0] == 80 * (len(request) - 1) + received + 4


def test_the_delays_of_the_converters():
    adc, dac = AdcInput(8), DacOutput(8, False)
    assert changes(adc, lambda t: [(adc.code, 9), (adc.gain, 1 << 14)], adc.sample, 9) == [adc.latency]
    assert changes(dac, lambda t: [(dac.word, 9), (dac.gain, 1 << 14)], dac.code, 9) == [dac.latency]


@pytest.mark.parametrize(("delay", "lag", "first"), [(9, 2, 11), (9, -4, 5), (0, 0, Pacer.shortest)])
def test_the_delay_of_the_pacer(delay, lag, first):
    pacer = Pacer(4, lag)
    settings = [(pacer.delay, delay), (pacer.stride, 1), (pacer.pulses, 2)]
    assert changes(pacer, lambda t: [(pacer.start, t == 0), *settings], pacer.strobe, 20) == [
        first,
        first + 2,
    ]


def test_the_deep_fifo_fills_two_banks_and_then_gives_a_word_on_every_clock():
    depth, heard = BANK_WORDS + 5, []
    fifo = DeepFifo(12, depth)
    words = list(range(depth + 50))  # so both pointers wrap

    async def bench(context):
        for cycle in range(depth + len(words) + 1):
            context.set(fifo.w_en, cycle < len(words))
            context.set(fifo.w_data, cycle)
            context.set(fifo.r_en, cycle >= depth)
            heard.append(context.get(fifo.r_data) if context.get(fifo.r_rdy) else None)
            await context.tick()

    simulator = Simulator(fifo)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert heard.index(0) == 2 + DEEP_FIFO
    assert heard[depth:] == [*words, None]


def test_the_delays_of_the_clock_watch():
    beat = 1 << (HEARTBEAT_BITS - 1)
    watch = ClockWatch(50)
    rise, fall = changes(watch, lambda t: [(watch.locked, t < 110)], watch.alive, 130)
    assert (rise // beat, fall) == (3, 110 + 4)
