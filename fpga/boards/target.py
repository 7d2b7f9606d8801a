"""What to build, for which board, at which clock."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fpga.boards.catalog import CODINGS, DESIGNS, FAMILIES, MARKER_LEVEL, Board
from fpga.boards.families.family import Family
from fpga.boards.families.pll import Dividers
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.boards.protocol import BAUD
from fpga.boards.registers import STRIDE_BITS, design_features
from fpga.config import Config
from fpga.errors import ConfigError

# CLOCK_PATIENCE is sized for the slowest. No listed chip's PLL goes above 400 MHz.
SLOWEST_CLOCK, FASTEST_CLOCK = 1e6, 400e6
CLOCK_PATIENCE = 200e-6  # seconds without a heartbeat; at the slowest clock one comes every 32 µs
_SLOWEST_SAMPLING = 25e6  # from here up, every rate gives the serial link's baud to within 2%
_DIGITS = 1e-4  # the error allowed in a pulse rate such as 125/3 MHz, which five digits then give
_LOWEST_MARKER = 0.01  # of full scale; an input's offset comes near that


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


def check_width(board: Board, design: str, config: Config) -> None:
    """Refuse more pulses a clock than `design` takes on `board`."""
    pulses, ddr = config.pulses_per_clock, FAMILIES[board.chip.family].ddr_pads
    if design == "core" and pulses > (2 if ddr else 1):
        raise ConfigError(
            f"the {board.title} takes {'two pulses' if ddr else 'one pulse'} a clock, not {pulses}: "
            f"'hyperspin export --pulses-per-clock {pulses}' gives that core for a design of your own"
        )


@dataclass(frozen=True)
class Target:
    """Rates are in hertz.

    The emulator's PLL makes `clock`, or the nearest rate below it, from the board's oscillator. Design
    `core` takes `clock` straight from its pin, or multiplies a lower `pulse_rate` up to it.
    With two pulses a clock, that pin carries `pulse_rate`, which is twice `clock`, or else `clock` itself.
    On a board with its own converters, `clock` is their sample rate in both designs.
    The codings are those of the converters at power-on. A marker on an analogue input rises at `marker_level`
    of full scale, by default at MARKER_LEVEL.
    """

    board: Board
    design: str
    config: Config
    clock: float
    pulse_rate: float | None = None
    adc_coding: str = CODINGS[0]
    dac_coding: str = CODINGS[0]
    marker_level: float | None = None
    options: DesignOptions = NO_OPTIONS

    def __post_init__(self) -> None:
        if self.design not in DESIGNS:
            raise ConfigError(f"there is no design '{self.design}': choose from {', '.join(DESIGNS)}")
        if not SLOWEST_CLOCK <= self.clock <= FASTEST_CLOCK:
            raise ConfigError(f"the clock must be 1 to 400 MHz, not {self.clock / 1e6:g}")
        check_width(self.board, self.design, self.config)
        slowest = self.family.pll.slowest_pulse_rate or 0
        if self.design == "core" and self.config.is_wide and self.clock < slowest:
            raise ConfigError(
                f"two pulses a clock need the PLL, and so a clock of {slowest / 1e6:g} MHz or more"
            )
        if self.board.own_converters:
            self._check_converters()
        elif self.marker_level is not None:
            raise ConfigError(f"the {self.board.title} has no analogue marker: leave out --marker-level")
        if self.design == "core":
            self._check_pins()
            self._check_pulse_rate()
        elif self.pulse_rate is not None:
            raise ConfigError("the emulator has no laser: --pulse-rate is for --design core")
        else:
            baud_divisor(self.frequency)

    def _check_converters(self) -> None:
        title, top = self.board.title, self.board.oscillator
        if not _SLOWEST_SAMPLING <= self.clock <= top:
            raise ConfigError(
                f"the {title} runs on its ADC's clock: {top / 1e6:g} MHz, or an external one from "
                f"{_SLOWEST_SAMPLING / 1e6:g} MHz up to that; not {self.clock / 1e6:g}"
            )
        if {self.adc_coding, self.dac_coding} != {CODINGS[0]}:
            raise ConfigError(f"the converters of the {title} are in {CODINGS[0]}: leave out the codings")
        if not _LOWEST_MARKER <= self.marker_threshold < 1:
            raise ConfigError(
                f"--marker-level is a share of the input's full scale, from {_LOWEST_MARKER} to below 1; "
                f"not {self.marker_threshold:g}"
            )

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
        if self.config.is_wide:
            if not math.isclose(self.pulse_rate, 2 * self.clock):
                raise ConfigError(
                    f"two pulses a clock at the pulse rate {self.pulse_rate / 1e6:g} MHz need "
                    f"--clock {self.pulse_rate / 2e6:.9g}, not {self.clock / 1e6:g}"
                )
            return
        if not self.clock / 2**STRIDE_BITS < self.pulse_rate <= self.clock * (1 + 1e-9):
            raise ConfigError(
                f"the pulse rate must be at most the clock, {self.clock / 1e6:g} MHz, "
                f"and above 1/{2**STRIDE_BITS} of it, not {self.pulse_rate:g} Hz"
            )
        if self.board.own_converters:
            self._check_sampling(self.pulse_rate)
        else:
            self._check_multiplying(self.pulse_rate)

    def _check_sampling(self, pulse_rate: float) -> None:
        longest = 2**STRIDE_BITS - 1
        if not math.isclose(self.clock, pulse_rate * min(self.stride, longest), rel_tol=_DIGITS):
            locked = pulse_rate * min(math.floor(self.board.oscillator / pulse_rate), longest)
            raise ConfigError(
                f"the ADC's clock, {self.clock / 1e6:g} MHz, is not a multiple of the pulse rate, "
                f"{pulse_rate / 1e6:g} MHz: feed the board an external clock that is, "
                f"and give --clock {locked / 1e6:.9g}"
            )

    def _check_multiplying(self, pulse_rate: float) -> None:
        slowest = self.family.pll.slowest_pulse_rate
        if self.stride > 1 and (slowest is None or pulse_rate < slowest):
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
    def design_features(self) -> list[str]:
        return design_features(self.design, self.options, self.family.defaults.lean_core)

    @property
    def marker_threshold(self) -> float:
        return MARKER_LEVEL if self.marker_level is None else self.marker_level

    @property
    def stride(self) -> int:
        """Clock cycles from one pulse to the next, or from one beat to the next."""
        if not self.pulse_rate or self.config.is_wide:
            return 1
        return math.floor(self.clock / self.pulse_rate * (1 + _DIGITS * self.board.own_converters) + 1e-9)

    @property
    def pin_rate(self) -> float:
        """Of the clock that design `core` is given."""
        return self.clock if self.board.own_converters else self.pulse_rate or self.clock

    @property
    def dividers(self) -> Dividers | None:
        """The PLL's settings, if the design needs one."""
        pll, rate = self.family.pll, self.pin_rate
        if self.design != "core":
            direct = self.board.own_converters or self.clock == self.board.oscillator
            return None if direct else pll.dividers(self.board.oscillator, self.clock)
        if self.board.own_converters or self.config.is_wide:  # it makes the DAC's clock too
            return pll.dividers(rate, self.clock)
        # Below the PLL's range, the delay of general routing is small beside a cycle.
        routed = self.board.pll_clock_pin and rate >= (pll.slowest_pulse_rate or math.inf)
        return pll.dividers(rate, rate * self.stride) if self.stride > 1 or routed else None

    @property
    def frequency(self) -> float:
        """The rate at which the core runs."""
        dividers = self.dividers
        return dividers.frequency if dividers else self.pin_rate

    @property
    def pulses_per_second(self) -> float:
        """Sustained within a trip. In a sparse build, for rows that take one clock each."""
        return self.frequency * self.config.pulses_per_clock / max(self.stride, self.config.passes)
