"""What a run takes from a calibration, and the check without pilots that the bench is still as it was."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass
from functools import partial

import numpy as np

from cosim.board.pilot_watch import AGAIN, NO_ANSWER, BenchChanged, PilotsExpected
from fpga.config import Config
from fpga.files import at_home
from fpga.formats import Integers
from fpga.host.driver import Driver
from hyperspin.calibration.gains import BRIGHT, Meter
from hyperspin.calibration.own_marker import set_own_period
from hyperspin.calibration.pilots import DEVIATIONS, LEAST_CHANGE, MOST_CHANGE, has_pilots
from hyperspin.calibration.probe import PATTERNS, Clipped, Ping, Probe, check_design
from hyperspin.calibration.record import MOST_DARK_TRIPS, Calibration, dark_trips, read_calibration
from hyperspin.calibration.registers import all_registers
from hyperspin.calibration.timing import find_period
from hyperspin.errors import InputError
from hyperspin.settings import Settings

_PULSES, _DARK = 32, 8  # in the echo: a whole pattern, and enough dark slots to see the baseline
_LOOKS, _APART_TRIPS = 5, 500  # where the first echo is off: a change lasts, and a wandering phase comes back
_LEFT = 1e-8  # of a shot's light when the next begins: far below the noise that it grows from


@dataclass(frozen=True)
class EchoGuard:
    """Sends known words through the pumped ring. Their echo shows the feedback's gain, sign and timing."""

    bench: Calibration

    @property
    def dark_trips(self) -> int:
        return dark_trips(self.bench.passive_gain, _LEFT, math.inf) + self.bench.feedback_delay

    def prepare(self, driver: Driver) -> None:
        check_build(self.bench, driver)
        if self.bench.own_marker and driver.read("own_period") != self.bench.period:
            set_own_period(driver, self.bench.period)
        driver.write(clear=1, **all_registers(self.bench, driver.design_features))
        if (period := find_period(driver)) != self.bench.period:
            raise BenchChanged(
                f"the ring's period is {period:,} cycles, and was {self.bench.period:,}: {AGAIN}"
            )

    def pilots(self, driver: Driver, pulses: int) -> PilotsExpected | None:
        """If the build and the calibration have them, and so many pulses leave them room."""
        bench = self.bench
        if not (bench.pilot_light and has_pilots(driver, bench, pulses)):
            return None
        registers = all_registers(bench, driver.design_features)
        return PilotsExpected(
            registers["pilot_target"], registers["pilot_tolerance"], bench.pilot_contrast, bench.ring_gain
        )

    def slot_trims(self, config: Config, pulses: int) -> Integers | None:
        """If the build and the calibration have them. Slots that were not measured get none."""
        if not (config.has("slot_trims") and self.bench.slot_gains):
            return None
        format, trims = config.formats.coefficient, self.bench.slot_trims()[:pulses]
        return format.encode(np.pad(trims, (0, pulses - len(trims))), "a slot's trim")

    def check(self, driver: Driver) -> None:
        bench = self.bench
        pulses = min(_PULSES, driver.config.spins * driver.config.dim)
        probe = Probe(driver, dark_trips(bench.passive_gain) + bench.feedback_delay)
        probe.owed = MOST_DARK_TRIPS  # a run that failed leaves far more light than a ping does
        train = Ping(2, pulses, _DARK, pattern=PATTERNS[0])
        meter = Meter(probe, train, bench.detector, bench.reading_noise, bench.feedback_delay)
        expected = bench.feedback_gain * bench.dac_factor
        light = min(BRIGHT / 2, bench.reach / 4)  # where a modulator is still linear

        def ratio() -> float:
            try:
                return probe.unclipped(partial(meter.echo, pumped=True), light / abs(expected))[0] / expected
            except Clipped:
                raise BenchChanged(f"the ADC now clips with no feedback at all: {AGAIN}") from None

        noise = math.hypot(bench.reading_noise, bench.field_noise) / math.sqrt(2 * pulses) / light
        tolerance = min(max(DEVIATIONS * math.hypot(bench.gain_spread, noise), LEAST_CHANGE), MOST_CHANGE)
        ratios = [ratio()]
        # A sign that has turned counts at once, since it may have spoilt the repeat before.
        while ratios[0] > 0 and abs(ratios[0] - 1) > tolerance and len(ratios) < _LOOKS:
            probe.owed = _APART_TRIPS
            ratios.append(ratio())
        if abs((found := statistics.median(ratios)) - 1) > tolerance:
            change = f"the feedback has {abs(found):.2f} times its gain"
            if found < -LEAST_CHANGE:
                change = "the feedback's sign has turned over"
            raise BenchChanged(f"{change} {NO_ANSWER}")


def check_build(bench: Calibration, driver: Driver) -> None:
    """Another build will do, if its converters are as wide."""
    check_design(driver)
    for name in ("adc_bits", "dac_bits"):
        if (built := getattr(driver.config, name)) != getattr(bench, name):
            raise InputError(
                f"the board has {name} = {built}, and the calibration {getattr(bench, name)}: {AGAIN}"
            )
    for is_needed, feature, what in (
        (bench.own_marker, "selftest", "make its own marker"),
        (bench.predistorted, "predistortion", "pre-distort its words"),
    ):
        if is_needed and feature not in driver.design_features:
            raise InputError(f"the calibration needs a board that can {what}, and this one cannot: {AGAIN}")


def guard_of(settings: Settings) -> EchoGuard | None:
    return (
        None if settings.calibration is None else EchoGuard(read_calibration(at_home(settings.calibration)))
    )
