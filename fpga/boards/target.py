"""What to build, for which board, at which clock."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fpga.boards.catalog import CODINGS, DESIGNS, FAMILIES, Board
from fpga.boards.families.family import Family
from fpga.boards.families.pll import Dividers
from fpga.boards.protocol import BAUD
from fpga.boards.registers import STRIDE_BITS
from fpga.config import Config
from fpga.errors import ConfigError

# `pads.CLOCK_PATIENCE` is sized for the slowest. No listed chip's PLL goes above 400 MHz.
SLOWEST_CLOCK, FASTEST_CLOCK = 1e6, 400e6


def baud_divisor(clock: float) -> int:
    """Clock cycles in one bit of the serial line."""
    divisor = round(clock / BAUD)
    # The stop bit is sampled 9.5 bits after the start. A rate 2% off moves that by 0.19 of a bit, and finding
    # the start to one cycle in 8 by 0.125 more: together well within the half bit that is allowed.
    if divisor < 8 or abs(divisor * BAUD / clock - 1) > 0.02:
        raise ConfigError(
            f"the serial link's {BAUD:,} baud cannot be made from {clock / 1e6:g} MHz: "
            "choose a whole number of MHz, from 8 up"
        )
    return divisor


@dataclass(frozen=True)
class Target:
    """Rates are in hertz.

    The emulator's PLL makes `clock`, or the nearest rate below it, from the board's oscillator. Design
    `core` takes `clock` straight from its pin, or multiplies a lower `pulse_rate` up to it.
    The codings are those of the converters at power-on.
    """

    board: Board
    design: str
    config: Config
    clock: float
    pulse_rate: float | None = None
    adc_coding: str = CODINGS[0]
    dac_coding: str = CODINGS[0]

    def __post_init__(self) -> None:
        if self.design not in DESIGNS:
            raise ConfigError(f"there is no design '{self.design}': choose from {', '.join(DESIGNS)}")
        if not SLOWEST_CLOCK <= self.clock <= FASTEST_CLOCK:
            raise ConfigError(f"the clock must be 1 to 400 MHz, not {self.clock / 1e6:g}")
        if self.design == "core":
            self._check_pins()
            self._check_pulse_rate()
        elif self.pulse_rate is not None:
            raise ConfigError("the emulator has no laser: --pulse-rate is for --design core")
        else:
            baud_divisor(self.frequency)

    def _check_pins(self) -> None:
        header = self.board.header
        if self.config.adc_bits > len(header.adc) or self.config.dac_bits > len(header.dac):
            raise ConfigError(
                f"the {self.board.title} has pins for --adc-bits {len(header.adc)} "
                f"and --dac-bits {len(header.dac)} at most"
            )

    def _check_pulse_rate(self) -> None:
        if self.pulse_rate is None:
            return
        if not self.clock / 2**STRIDE_BITS < self.pulse_rate <= self.clock * (1 + 1e-9):
            raise ConfigError(
                f"the pulse rate must be at most the clock, {self.clock / 1e6:g} MHz, "
                f"and above 1/{2**STRIDE_BITS} of it, not {self.pulse_rate:g} Hz"
            )
        slowest = self.family.pll.slowest_pulse_rate
        if self.stride > 1 and (slowest is None or self.pulse_rate < slowest):
            able = {each.title: rate for each in FAMILIES.values() if (rate := each.pll.slowest_pulse_rate)}
            raise ConfigError(
                f"only an {' or '.join(able)}'s PLL can multiply the pulse clock, "
                f"and only from {(slowest or min(able.values())) / 1e6:g} MHz up: "
                "leave out --pulse-rate, feed the pin a multiple of it, and set the register 'stride'"
            )

    @property
    def family(self) -> Family:
        return FAMILIES[self.board.chip.family]

    @property
    def stride(self) -> int:
        """Clock cycles from one pulse to the next."""
        return math.floor(self.clock / self.pulse_rate + 1e-9) if self.pulse_rate else 1

    @property
    def dividers(self) -> Dividers | None:
        """The PLL's settings, if the design needs one."""
        if self.design == "core":
            rate = self.pulse_rate
            return self.family.pll.dividers(rate, rate * self.stride) if rate and self.stride > 1 else None
        if self.clock == self.board.oscillator:
            return None
        return self.family.pll.dividers(self.board.oscillator, self.clock)

    @property
    def frequency(self) -> float:
        """The rate at which the core runs."""
        dividers = self.dividers
        return dividers.frequency if dividers else self.pulse_rate or self.clock
