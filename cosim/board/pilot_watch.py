"""What a run makes of its bench's pilots: when a shot may begin, and when the bench has gone bad for good."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from itertools import islice

from fpga.errors import CheckFailed
from fpga.host.driver import Driver
from fpga.host.pilots import PilotReading, pilot_readings, read_pilots

AGAIN = "calibrate again, with 'hyperspin calibrate'"
NO_ANSWER = f"since the calibration, so this run is no answer: {AGAIN}"
WARM_UP = 2048  # trips: eight time constants of the slower of the two things that the chip follows
# Trips. The pilots outlast a pause of some seconds, and no host that has died leaves them pumped.
LINGER = 2**20
# Trips for which a bench may stay bad: half a second of a short ring, in which a lock can be found again.
# One that has not yet been good gets less.
_PATIENCE, _FIRST_PATIENCE = 2**18, 2**14
_LOOKS = 5  # at the pump's gain, where the first is off: one measurement is noisy
_DARK = 0.25  # of their target, below which the chip no longer follows the pilots


class BenchChanged(CheckFailed):
    """The bench is no longer as it was calibrated."""


class PumpChanged(BenchChanged):
    """The pilots flag no shot for that."""


@dataclass(frozen=True)
class PilotsExpected:
    """target, tolerance: the registers. contrast: over the level; 0 unless they are pumped."""

    target: int
    tolerance: int
    contrast: float
    ring_gain: float

    def holds(self, reading: PilotReading) -> bool:
        return max(abs(reading.level - self.target), abs(reading.imbalance)) <= self.tolerance

    def pump_ratio(self, reading: PilotReading) -> float:
        """The medium's gain, over what it was. The feedback's gain has no say in it.

        A pilot is G·(1 + k)/(1 + G·k) times as bright after a pumped trip, in a ring that keeps k.
        """
        now, then = (
            (1 + c) / max(1 - c, math.ulp(1.0)) for c in (reading.contrast / reading.level, self.contrast)
        )
        return float(max(now / then, 0.0) ** (1 + self.ring_gain))

    def change(self, reading: PilotReading) -> str:
        """What a reading that does not hold says of the bench."""
        ratio = reading.level / self.target
        if ratio < -_DARK:
            return "the feedback's sign has turned over"
        if abs(reading.level - self.target) > self.tolerance:
            return f"the pilots have {abs(ratio) / reading.gain:.2f} times their light"
        return "the DAC's offset has moved further than the board can follow"


class PilotWatch:
    """flagged: the repeats that the pilots have flagged, with their counts of faults."""

    def __init__(self, driver: Driver, expected: PilotsExpected) -> None:
        self._driver, self._expected = driver, expected
        self._patience, self._spoilt = _FIRST_PATIENCE, list[int]()
        self.flagged: dict[int, int] = {}

    def wait(self) -> None:
        """Switch them on, and return once the chip has brought them within their tolerance."""
        since = None
        for reading in pilot_readings(self._driver, LINGER, WARM_UP):
            if self._expected.holds(reading):
                self._patience = _PATIENCE
                self._check_pump(reading)
                return
            if reading.age - (since := since or reading.age) > self._patience:
                raise BenchChanged(f"{self._expected.change(reading)} {NO_ANSWER}")

    def stop(self) -> None:
        self._driver.write(pilot_linger=0)

    def check(self) -> None:
        """Raise BenchChanged if the pump's gain has changed, which the chip would take for the feedback's."""
        if (reading := read_pilots(self._driver)).age >= WARM_UP and self._expected.holds(reading):
            self._check_pump(reading)

    def _check_pump(self, first: PilotReading) -> None:
        expected = self._expected
        allowed = expected.tolerance / expected.target
        if not expected.contrast or abs(expected.pump_ratio(first) - 1) <= allowed:
            return
        readings = filter(expected.holds, islice(pilot_readings(self._driver, LINGER), 2 * _LOOKS))
        ratios = list(map(expected.pump_ratio, readings))
        if len(ratios) >= _LOOKS and abs((ratio := statistics.median(ratios)) - 1) > allowed:
            raise PumpChanged(f"the pump gives {ratio:.2f} times its gain {NO_ANSWER}")

    def note(self, repeat: int, faults: int, trips: int, *, begins: bool) -> None:
        """A repeat has made so many further `trips`, and has had so many `faults` in all."""
        before = self.flagged.pop(repeat, 0) * (not begins)
        self.flagged |= {repeat: faults} if faults else {}
        self._spoilt = [*self._spoilt, trips] if faults > before else []

    def check_patience(self) -> None:
        """Raise BenchChanged if the bench has stayed bad, or is never good for as long as a shot."""
        if len(self._spoilt) >= _LOOKS and sum(self._spoilt) > _PATIENCE:
            raise BenchChanged(
                f"the pilots have left their tolerance in each of the last {len(self._spoilt):,} stretches "
                f"of {max(self._spoilt):,} trips: mend the lock, make the shots shorter, or {AGAIN}"
            )
