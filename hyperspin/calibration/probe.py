"""Pings: a few trips from a dark ring, with known words in the place of the core's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from fpga.boards.registers import PATTERN_BITS
from fpga.host.driver import Driver
from hyperspin.errors import CheckFailed, InputError
from optics_model.correction import restored_baseline
from optics_model.couplings import Floats

_Found = TypeVar("_Found")

ALL_UP = 2**PATTERN_BITS - 1
# Each has about as many ones as zeros, and little likeness to itself a few slots on.
PATTERNS = (0x1F35_A4C9, 0x6C8B_E253, 0xB417_59CE)
SIGNIFICANT = 6.0  # standard deviations; noise alone gets there once in 500 million samples
_FAINTEST = 2**-12  # a drive that still clips the ADC at this share of its first value is not the cause
RELOCK_TRIPS = 200  # before a ping is repeated: a lock that is away for longer spoils the calibration
_UNEVEN = 0.05  # of a pair's echoes: one lost trip in 12 makes more of a difference, and usual drift less


class Clipped(CheckFailed):
    """The ADC reached a rail during a ping."""


@dataclass(frozen=True)
class Ping:
    """trips: made in all. The first sees no light of this ping, and the pump comes on after it.

    pulses: the slots that get words and the pump. dark: those that are read after them.
    pattern: pulse k gets +word where bit k mod 32 is set, else −word. With 0, the first pulse alone gets one.
    """

    trips: int
    pulses: int
    dark: int
    pumped: bool = False
    pattern: int = 0

    @property
    def signs(self) -> Floats:
        """Of the words, in each slot that is read."""
        bits = [self.pattern >> k % PATTERN_BITS & 1 for k in range(self.pulses)]
        return np.append(2.0 * np.array(bits) - 1, np.zeros(self.dark))


@dataclass(frozen=True)
class Detector:
    """Its response, as `optics_model.faults.Faults` has it."""

    crosstalk: tuple[float, ...] = ()
    droop: float = 0.0

    def _mixed(self, light: Floats) -> Floats:
        early, *late = self.crosstalk or (0.0,)
        return np.convolve(light, [early, 1.0, *late])[1:]

    def fit(self, ping: Ping, readings: Floats) -> tuple[float, Floats]:
        """The amplitude of the ping's pattern in one trip's readings, and what is left over in its pulses."""
        expected = self._mixed(ping.signs)[: len(readings)]
        charge = np.ones_like(expected)  # that the AC coupling held before the first slot
        columns = np.stack([expected, charge], axis=1)
        restored = restored_baseline(readings, self.droop)
        solution = np.linalg.lstsq(columns, restored)[0]
        return float(solution[0]), (restored - columns @ solution)[: ping.pulses]

    def light(self, ping: Ping, readings: Floats) -> Floats:
        """That of each pulse, from one trip's readings."""
        spread = [self._mixed(pulse)[: len(readings)] for pulse in np.eye(ping.pulses, len(readings))]
        charge = [np.ones(len(readings))] * (ping.dark > 0)
        restored = restored_baseline(readings, self.droop)
        return np.asarray(np.linalg.lstsq(np.column_stack([*spread, *charge]), restored)[0][: ping.pulses])


class Probe:
    """Sends pings through a board. `dark_trips` pass before each, for the light of the last to die away.

    `patience` multiplies the pings of the finest measurements. `owed` adds to the next ping's dark trips.
    `votes`: the echoes so far that had their words' sign, less those that had the other.
    """

    def __init__(self, driver: Driver, dark_trips: int) -> None:
        check_design(driver)
        self.driver, self.dark_trips, self.patience, self.owed = driver, dark_trips, 1, 0
        self.votes = 0
        self.adc, self.dac = driver.config.formats.adc, driver.config.formats.dac

    def fire(self, ping: Ping, word: float = 0.0, *, both: bool = False) -> Floats:
        """The readings of the last trip, or in two rows those of the last two. Raises Clipped."""
        rows, has_clipped = self.take(ping, word, both=both)
        if has_clipped:
            raise Clipped("the ADC clips on light that it took a moment before: lock the bench's phases")
        return rows

    def take(self, ping: Ping, word: float = 0.0, *, both: bool = False) -> tuple[Floats, bool]:
        """As `fire`, with whether the ADC clipped."""
        driver, dark, self.owed = self.driver, self.dark_trips + self.owed, 0
        if not (counts_dark := "shots" in driver.design_features):
            driver.rest(dark)
        driver.write(clear=1, pulses=ping.pulses)
        driver.set_probing(self.code(word))
        driver.write(dark=ping.dark, unpumped=int(not ping.pumped), pattern=ping.pattern)
        driver.write(**{"anew": dark} if counts_dark else {})
        driver.run(ping.trips)
        rows = [
            driver.memory(window, ping.pulses + ping.dark) for window in ("earlier", "samples")[not both :]
        ]
        return self.adc.decode(rows if both else rows[0]), "clipped" in driver.check()[0]

    def response(self, ping: Ping, word: float, *, both: bool = False) -> Floats:
        """As `fire`, with every offset cancelled by a second ping of the opposite sign.

        A lock that is lost for a moment turns the feedback over. So a pair of pings that do not mirror each
        other, or whose echo has not the usual sign, is repeated a while later, and that one counts.
        """
        for is_last in (False, True):
            up, down = self.fire(ping, word, both=both), self.fire(ping, -word, both=both)
            if is_last or not (word and ping.pattern) or self._is_usual(ping, up, down):
                break
            self.owed = RELOCK_TRIPS
        return (up - down) / 2

    def _is_usual(self, ping: Ping, up: Floats, down: Floats) -> bool:
        # Offsets give a level and a tilt, and another of each where the pump is on.
        slots = np.arange(len(ping.signs))
        lit = [np.ones(len(slots)), *[slots < ping.pulses] * ping.pumped]
        columns = np.column_stack([ping.signs, *lit, *(np.cumsum(each) for each in lit)])
        if len(slots) < 2 * columns.shape[1] or np.linalg.matrix_rank(columns) < columns.shape[1]:
            return True  # too few slots to tell the words from the offsets
        last = np.column_stack([np.atleast_2d(up)[-1], np.atleast_2d(down)[-1]])
        (first, second), *_ = solution = np.linalg.lstsq(columns, last)[0]
        noise = float(np.std(np.sum(last - columns @ solution, axis=1))) / np.sqrt(ping.pulses)
        if abs(first + second) > max(_UNEVEN * abs(first - second), SIGNIFICANT * noise):
            return False
        if abs(first - second) < SIGNIFICANT * noise:
            return True
        is_usual = (first - second) * self.votes >= 0
        self.votes += int(np.sign(first - second))
        return bool(is_usual)

    def code(self, word: float) -> int:
        return int(np.clip(round(word * self.dac.one), -self.dac.highest, self.dac.highest))

    def exact(self, word: float) -> float:
        """The nearest that the DAC can give, and not zero."""
        return max(self.code(word), 1) * self.dac.lsb

    def unclipped(self, measure: Callable[[float], _Found], word: float) -> tuple[_Found, float]:
        """`measure(word)` at the first of word, word/2, … that does not clip the ADC, and that word."""
        least = max(word * _FAINTEST, self.dac.lsb)
        while True:
            try:
                return measure(self.exact(word)), self.exact(word)
            except Clipped:
                if (word := word / 2) < least:
                    raise Clipped(
                        "the ADC clips however faint the feedback is: lower the detector's gain or the pump, "
                        "or null the modulator's bias"
                    ) from None


def check_design(driver: Driver) -> None:
    if driver.design != "core":
        raise InputError(f"the board on {driver.link.name} holds design {driver.design}, which has no bench")
    if "calibration" not in driver.design_features:
        raise InputError(
            f"the bitstream on {driver.link.name} cannot be calibrated: it is from release 0.1.0, or "
            "for a chip with no room for that. Build it again with 'hyperspin synth'"
        )
