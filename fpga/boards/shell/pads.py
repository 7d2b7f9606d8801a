"""A design on a board: its pins, clocks and reset."""

from importlib import import_module
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Const, Elaboratable, Module, Signal, Value
from amaranth.build import Attrs, Clock, Pins, Resource, Subsignal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from fpga.boards.redpitaya import top as redpitaya
from fpga.boards.shell.core_design import CoreDesign
from fpga.boards.shell.emulator import Emulator
from fpga.boards.shell.relock import pll_reset
from fpga.boards.target import CLOCK_PATIENCE, Target, baud_divisor
from fpga.errors import ToolError

# Reset lasts 1,024 cycles, or 3.7 µs at an iCE40 PLL's 275 MHz: its block RAM reads zero for the first 3 µs.
RESET_BITS = 11


def platform_for(target: Target) -> Any:
    """The board's platform from amaranth-boards, with the converters' pins added."""
    module, name = target.board.platform.split(".")
    try:
        platform = getattr(import_module(f"amaranth_boards.{module}"), name)(
            toolchain=target.family.flow.toolchain
        )
    except ImportError:
        raise ToolError("amaranth-boards was not found: pip install 'hyperspin[synth]'") from None
    if target.board.own_converters:
        platform.add_resources(redpitaya.resources(target))
    elif target.design == "core":
        header, config = target.board.header, target.config
        quiet, driven = Attrs(**target.family.input_pins), Attrs(**target.family.output_pins)
        clock = Clock(target.pin_rate), Attrs(**quiet, **target.family.clock_pin)
        converters = Resource(
            "bench",
            0,
            Subsignal("marker", Pins(header.marker, dir="i"), quiet),
            Subsignal("adc", Pins(" ".join(header.adc[: config.adc_bits]), dir="i"), quiet),
            Subsignal("dac", Pins(" ".join(header.dac[: config.dac_bits]), dir="o"), driven),
            Subsignal("running", Pins(header.running, dir="o"), driven),
            Subsignal("dac_clock", Pins(header.dac_clock, dir="o"), driven),
            *([Subsignal("pump", Pins(header.pump, dir="o"), driven)] if header.pump else []),
        )
        platform.add_resources([converters, Resource("laser", 0, Pins(header.pulse_clock, dir="i"), *clock)])
    return platform


class Pads(Elaboratable):
    """The top of a bitstream: a design with its pins, its PLL and its power-on reset.

    It has no ports. It requests the oscillator, the reset button, `uart` and two LEDs from the platform, and
    for design `core` the pins of the board's `Header`.

    Parameters:
        target: the design, its build and its board.

    Delay: 1 cycle in the pad of each marker, ADC, DAC and pump pin. With two pulses a clock those pads are
    DDR, and take `timing.pad_cycles` in and out together.
    """

    def __init__(self, target: Target) -> None:
        self.target = target

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        board = self.target.board

        def pin(direction: str, port: Any) -> Any:
            buffer = io.Buffer(direction, port)
            m.submodules += buffer
            return buffer.i if direction == "i" else buffer.o

        m.domains.board = ClockDomain(reset_less=True, local=True)
        locked = Signal(init=1)
        if board.own_converters:
            adc_clock = redpitaya.board_clock(m, platform)
        else:
            oscillator = platform.request(platform.default_clk, dir="-")
            if self.target.design == "core" or (dividers := self.target.dividers) is None:
                m.d.comb += ClockSignal("board").eq(pin("i", oscillator))
            else:
                clock = Signal(name="core_clock")
                pll = self.target.family.pll
                source = oscillator.io if pll.takes_pad else pin("i", oscillator)
                m.submodules.pll = pll.instance(board.oscillator, dividers, source, clock, locked)
                platform.add_clock_constraint(clock, dividers.frequency)
                m.d.comb += ClockSignal("board").eq(clock)
        top: Emulator | CoreDesign | redpitaya.RedPitayaCore
        if self.target.design != "core":
            top = Emulator(self.target.config, baud_divisor(self.target.frequency), self.target.options)
        elif board.own_converters:
            top = redpitaya.core_design(m, platform, self.target, adc_clock)
        else:
            top = self._core_design(m, platform, pin("i", platform.request("laser", dir="-")))
        m.submodules.top = top

        steady, wait = Signal(), Signal(RESET_BITS)
        pressed = pin("i", platform.request(board.reset, dir="-")) if board.reset else Const(0)
        m.submodules.steady = FFSynchronizer(locked & ~pressed, steady, o_domain="board")
        with m.If(~steady):
            m.d.board += wait.eq(0)
        with m.Elif(~wait[-1]):
            m.d.board += wait.eq(wait + 1)
        m.d.comb += [top.clock.eq(ClockSignal("board")), top.reset.eq(~wait[-1])]

        uart = platform.request("uart", dir="-")
        m.d.comb += [top.rx.eq(pin("i", uart.rx)), pin("o", uart.tx).eq(top.tx)]
        for (name, number), colour, signal in zip(board.leds, "gr", (top.running, top.fault), strict=True):
            led = platform.request(name, number, dir="-")
            m.d.comb += pin("o", getattr(led, colour, led)).eq(signal)
        held = {name: platform.request(name, dir="-") for name in dict(board.held_high)}
        for name, part in board.held_high:
            m.d.comb += pin("o", getattr(held[name], part)).eq(1)
        return m

    def _core_design(self, m: Module, platform: Any, laser: Any) -> CoreDesign:
        target = self.target
        top = CoreDesign(
            target.config,
            baud_divisor(target.board.oscillator),
            round(CLOCK_PATIENCE * target.board.oscillator),
            adc_coding=target.adc_coding,
            dac_coding=target.dac_coding,
            stride=target.stride,
            lean=target.family.defaults.lean_core,
            options=target.options,
        )
        clock, wide = laser, target.config.is_wide
        quadrature = Signal(name="quadrature")
        if dividers := target.dividers:
            clock = Signal(name="core_clock")
            reset = pll_reset(m, target.family.pll, top.locked, target.board.oscillator)
            m.submodules.pll = target.family.pll.instance(
                target.pin_rate, dividers, laser, clock, top.locked, *[quadrature] * wide, reset=reset
            )
            platform.add_clock_constraint(clock, dividers.frequency)
        m.domains.pads = ClockDomain(reset_less=True, local=True)
        m.d.comb += [ClockSignal("pads").eq(clock), top.pulse_clock.eq(clock)]

        bench = platform.request("bench", dir="-")
        # A DDR pad has the slot of the clock's rising edge first, as a beat has.
        registered = io.DDRBuffer if wide else io.FFBuffer
        for name in ("marker", "adc"):
            m.submodules[name] = pad = registered("i", getattr(bench, name), i_domain="pads")
            m.d.comb += getattr(top, name).eq(Value.cast(pad.i))
        for name in ("dac", "pump") if target.board.header.pump else ("dac",):
            m.submodules[name] = pad = registered("o", getattr(bench, name), o_domain="pads")
            m.d.comb += pad.o.eq(getattr(top, name))
        m.submodules.running = running = io.Buffer("o", bench.running)  # it must fall without a clock
        m.d.comb += running.o.eq(top.running)

        # It rises in the middle of each word. With two words a cycle it rises in the first and falls in the
        # second, and so toggles no faster than their bits do.
        if wide:
            m.domains.quadrature = ClockDomain(reset_less=True, local=True)
            m.d.comb += ClockSignal("quadrature").eq(quadrature)
        domain, levels = ("quadrature", Cat(1, 0)) if wide else ("pads", Cat(0, 1))
        m.submodules.dac_clock = dac_clock = io.DDRBuffer("o", bench.dac_clock, o_domain=domain)
        m.d.comb += dac_clock.o.eq(levels)
        return top
