"""Design `core` at the pins of the board's ADC and DAC. The virtual bench simulates this level.

Both converters have two channels of 14 bits in offset binary, behind amplifiers that invert. The DAC takes
its channels in turn on one bus: a rise of `dac_wrt` stores the bus in the channel that `dac_sel` names, and
every second rise of `dac_clk` after `dac_rst` passes both on to the outputs.
"""

from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Const, DomainRenamer, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from fpga.boards.catalog import MARKER_LEVEL
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.boards.shell.core_design import CoreDesign
from fpga.config import Config

BITS = 14
MID_SCALE = 1 << (BITS - 1)


class Comparator(wiring.Component):
    """Makes a marker of an analogue input. Noise of less than half the level gives no second edge.

    Parameters:
        level: the share of full scale at which the marker rises. It falls below half of that.

    Ports:
        code    in   The input, in offset binary.
        marker  out  High from `level` on, until the input has fallen again.

    Delay: none.
    """

    def __init__(self, level: float) -> None:
        self.height = min(round(level * MID_SCALE), MID_SCALE - 1)
        super().__init__({"code": In(BITS), "marker": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        held = Signal(reset_less=True)
        m.d.sync += held.eq(self.marker)
        high, low = self.code >= MID_SCALE + self.height, self.code < MID_SCALE + self.height // 2
        m.d.comb += self.marker.eq(high | held & ~low)
        return m


class RedPitayaCore(wiring.Component):
    """Design `core` with the registers of its pads. A narrower build uses each converter's top bits.

    Both of the DAC's channels get the same word, so that OUT2 can be watched while OUT1 drives the modulator.

    Parameters:
        config, divisor, patience, stride: as for `CoreDesign`.
        marker_level: see `Comparator`.
        options: as for `CoreDesign`.

    Ports:
        clock        in   The ADC's clock as it comes, for the serial link.
        reset        in   Synchronous to `clock`, active high.
        rx           in   The serial line from the host.
        tx           out  The serial line to the host.
        pulse_clock  in   The ADC's clock from the PLL.
        write_clock  in   Twice that rate, in phase with it.
        latch_clock  in   As `write_clock`, but an eighth of its cycle earlier.
        locked       in   Of the PLL.
        adc_a        in   The ADC's pins for IN1, the detector.
        adc_b        in   Those for IN2, the marker.
        dac_dat      out  The DAC's bus.
        dac_sel      out  High in the first half of a cycle, and low in the second.
        dac_wrt      out  It rises in the middle of each half.
        dac_clk      out  It rises just before `dac_wrt`, as the DAC requires.
        dac_rst      out  High until the clocks are steady.
        dac_clock    out  For the header: the sample clock, rising in the middle of each cycle.
        running      out  As in `CoreDesign`. It falls at once with `locked`.
        pump         out  As in `CoreDesign`, from its pad's register.
        fault        out  As in `CoreDesign`.
        working      out  As in `CoreDesign`.

    Delay: 1 cycle in each pad, as on the other boards.
    """

    def __init__(
        self, config: Config, divisor: int, patience: int, stride: int = 1,
        marker_level: float = MARKER_LEVEL, options: DesignOptions = NO_OPTIONS,
    ) -> None:  # fmt: skip
        self.design = CoreDesign(config, divisor, patience, stride=stride, options=options)
        self.marker_level = marker_level
        inputs = ("clock", "reset", "pulse_clock", "write_clock", "latch_clock", "locked")
        outputs = ("dac_sel", "dac_wrt", "dac_clk", "dac_rst", "dac_clock", "running", "pump", "fault")
        ports = {"rx": In(1, init=1), "tx": Out(1, init=1), "adc_a": In(BITS), "adc_b": In(BITS)}
        ports |= dict.fromkeys(inputs, In(1)) | {"dac_dat": Out(BITS)} | dict.fromkeys(outputs, Out(1))
        super().__init__(ports | {"working": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.design = design = self.design
        m.domains.pads = ClockDomain(reset_less=True, local=True)
        m.d.comb += ClockSignal("pads").eq(self.pulse_clock)
        for name in ("clock", "reset", "rx", "pulse_clock", "locked"):
            m.d.comb += getattr(design, name).eq(getattr(self, name))
        m.d.comb += [self.tx.eq(design.tx), self.fault.eq(design.fault), self.working.eq(design.working)]
        # The link has no clock of its own here, so only the PLL can tell that the ADC's has stopped.
        m.d.comb += self.running.eq(design.running & self.locked)

        in1, in2 = (Signal(BITS, name=name, init=MID_SCALE, attrs={"IOB": "TRUE"}) for name in ("in1", "in2"))
        m.d.pads += [in1.eq(self.adc_a), in2.eq(self.adc_b)]
        m.submodules.marker = marker = DomainRenamer("pads")(Comparator(self.marker_level))
        m.d.comb += [design.adc.eq(~in1[-len(design.adc) :]), marker.code.eq(~in2)]
        m.d.comb += design.marker.eq(marker.marker)

        def drive(name: str, first: Any, second: Any, clock: Signal = self.pulse_clock) -> None:
            """The pad's DDR register shows `first` while `clock` is high, and then `second`."""
            for bit, pin in enumerate(getattr(self, name)):
                m.submodules[f"{name}_{bit}"] = Instance(
                    "ODDR",
                    p_DDR_CLK_EDGE="SAME_EDGE",
                    i_C=clock,
                    i_CE=1,
                    i_R=0,
                    i_S=0,
                    i_D1=first[bit],
                    i_D2=second[bit],
                    o_Q=pin,
                )

        unsteady, low, high = Signal(), Const(0), Const(1)
        m.submodules.unsteady = FFSynchronizer(self.reset | ~self.locked, unsteady, o_domain="pads", init=1)
        code = ~Cat(Const(0, BITS - len(design.dac)), design.dac)
        drive("dac_dat", code, code)
        drive("dac_sel", high, low)
        drive("dac_wrt", low, high, self.write_clock)
        drive("dac_clk", low, high, self.latch_clock)
        drive("dac_rst", unsteady, unsteady)
        drive("dac_clock", low, high)
        drive("pump", design.pump, design.pump)
        return m
