"""The board's pins and clocks. Levels, drives and the clocks' phases are those of its makers' design."""

from typing import Any

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.build import Attrs, Clock, DiffPairs, Pins, Resource, Subsignal
from amaranth.lib import io

from fpga.boards.redpitaya.converters import RedPitayaCore
from fpga.boards.shell.relock import pll_reset
from fpga.boards.target import CLOCK_PATIENCE, Target, baud_divisor

RX, TX = "E1_0:dio0_p", "E1_0:dio0_n"  # the serial link: from the host, and to it
_IN2 = "R18 P16 P18 N17 R19 T20 T19 U20 V20 W20 W19 Y19 W18 Y18"
_DAC_CONTROLS = {"dac_wrt": "M17", "dac_sel": "N16", "dac_clk": "M18", "dac_rst": "N15"}

# Lines for the XDC, after those that make a clock of `adc_clock`.
_CROSSINGS = """
create_generated_clock -name core_clock [get_pins pll/CLKOUT0]
set link_clock [get_clocks -of_objects [get_pins link_buffer/O]]
# Between the serial link and the core, flags pass through synchronisers, and words hold still for two cycles.
set_max_delay -datapath_only -from $link_clock -to [get_clocks core_clock] {period:.3f}
set_max_delay -datapath_only -from [get_clocks core_clock] -to $link_clock {period:.3f}
"""


def resources(target: Target) -> list[Resource]:
    """What the platform of amaranth-boards lacks. Its clock asks for 3.3 V in the ADC's bank of 1.8 V."""
    header = target.board.header
    adc, driven = Attrs(IOSTANDARD="LVCMOS18"), Attrs(**target.family.output_pins)
    levels = Attrs(IOSTANDARD="DIFF_HSTL_I_18")
    outputs = {"running": header.running, "pump": header.pump, "dac_clock": header.dac_clock} | _DAC_CONTROLS
    return [
        Resource("adc_clock", 0, DiffPairs("U18", "U19", dir="i"), Clock(target.clock), levels),
        Resource("adc_stabiliser", 0, Pins("V18", dir="o"), adc),
        Resource(
            "uart",
            0,
            Subsignal("rx", Pins(RX, dir="i"), Attrs(IOSTANDARD="LVCMOS33", PULLTYPE="PULLUP")),
            Subsignal("tx", Pins(TX, dir="o"), Attrs(IOSTANDARD="LVCMOS33")),
        ),
        Resource(
            "bench",
            0,
            Subsignal("adc_a", Pins(" ".join(header.adc), dir="i"), adc),
            Subsignal("adc_b", Pins(_IN2, dir="i"), adc),
            Subsignal("dac_dat", Pins(" ".join(header.dac), dir="o"), driven, Attrs(SLEW="SLOW")),
            *(Subsignal(name, Pins(pin, dir="o"), driven) for name, pin in outputs.items()),
        ),
    ]


def constraints(target: Target) -> str:
    """The XDC's lines beyond those of the pins and their clock."""
    return _CROSSINGS.format(period=1e9 / target.clock) if target.design == "core" else ""


def board_clock(m: Module, platform: Any) -> Any:
    """Drive domain `board` from the ADC's clock. Return that clock before its buffer."""
    m.submodules.adc_clock = pin = io.Buffer("i", platform.request("adc_clock", dir="-"))
    m.submodules.link_buffer = Instance("BUFG", i_I=pin.i, o_O=ClockSignal("board"))
    # High switches on the ADC's duty cycle stabiliser.
    m.submodules.adc_stabiliser = stabiliser = io.Buffer("o", platform.request("adc_stabiliser", dir="-"))
    m.d.comb += stabiliser.o.eq(1)
    # Vivado needs this cell to give the processor, which loads the bitstream, its default configuration.
    m.submodules.processor = Instance("PS7", a_keep=1, a_DONT_TOUCH="TRUE")
    return pin.i


def core_design(m: Module, platform: Any, target: Target, adc_clock: Any) -> RedPitayaCore:
    """Design `core` on its pins and its PLL. The caller gives it the link's clock, its reset and its line."""
    rate, dividers = target.clock, target.dividers
    assert dividers
    top = RedPitayaCore(
        target.config,
        baud_divisor(rate),
        round(CLOCK_PATIENCE * rate),
        target.stride,
        target.marker_threshold,
        target.options,
    )
    loop = Signal(name="pll_loop")
    clocks = {name: Signal(name=f"pll_{name}") for name in ("pulse_clock", "write_clock", "latch_clock")}
    m.submodules.pll = target.family.pll.instance(
        rate,
        dividers,
        adc_clock,
        clocks["pulse_clock"],
        top.locked,
        reset=pll_reset(m, target.family.pll, top.locked, rate),
        p_CLKOUT1_DIVIDE=dividers.output // 2,
        p_CLKOUT2_DIVIDE=dividers.output // 2,
        p_CLKOUT2_PHASE=-45.0,
        i_CLKFBIN=loop,
        o_CLKFBOUT=loop,
        o_CLKOUT1=clocks["write_clock"],
        o_CLKOUT2=clocks["latch_clock"],
    )
    for name, clock in clocks.items():
        m.submodules[f"{name}_buffer"] = Instance("BUFG", i_I=clock, o_O=getattr(top, name))
    for name, port in vars(platform.request("bench", dir="-")).items():
        m.submodules[name] = pin = io.Buffer(port.direction, port)
        signal = getattr(top, name)
        m.d.comb += signal.eq(pin.i) if port.direction == io.Direction.Input else pin.o.eq(signal)
    return top
