"""The check, around each repeat on a calibrated bench, that the bench is still as it was measured."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass

from cosim.board.core_engine import BenchChanged
from fpga.boards.registers import GAIN_FRACTION
from fpga.files import at_home
from fpga.host.driver import Driver
from hyperspin.calibration.gains import BRIGHT, Meter
from hyperspin.calibration.probe import PATTERNS, Clipped, Ping, Probe, check_design
from hyperspin.calibration.record import MOST_DARK_TRIPS, Calibration, dark_trips, read_calibration
from hyperspin.calibration.timing import find_period
from hyperspin.errors import InputError
from hyperspin.settings import Settings

_PULSES, _DARK = 32, 8  # in the echo: a whole pattern, and enough dark slots to see the baseline
# The change of the feedback's gain that is tolerated, at least and at most. Between them it follows the
# bench's own wander, in standard deviations.
_LEAST_CHANGE, _MOST_CHANGE, _DEVIATIONS = 0.1, 0.5, 4.0
_LOOKS, _APART_TRIPS = 5, 500  # where the first echo is off: a change lasts, and a wandering phase comes back
_LEFT = 1e-8  # of a shot's light when the next begins: far below the noise that it grows from
_AGAIN = "calibrate again, with 'hyperspin calibrate'"


@dataclass(frozen=True)
class EchoGuard:
    """Sends known words through the pumped ring. Their echo shows the feedback's gain, sign and timing."""

    bench: Calibration

    @property
    def dark_trips(self) -> int:
        return dark_trips(self.bench.passive_gain, _LEFT, math.inf) + self.bench.feedback_delay

    def prepare(self, driver: Driver) -> None:
        check_build(self.bench, driver)
        driver.write(clear=1, **self.bench.registers())
        if (period := find_period(driver)) != self.bench.period:
            raise BenchChanged(
                f"the ring's period is {period:,} cycles, and was {self.bench.period:,}: {_AGAIN}"
            )

    def check(self, driver: Driver) -> None:
        bench = self.bench
        pulses = min(_PULSES, driver.config.spins * driver.config.dim)
        probe = Probe(driver, dark_trips(bench.passive_gain) + bench.feedback_delay)
        probe.owed = MOST_DARK_TRIPS  # a run that failed leaves far more light than a ping does
        meter = Meter(probe, Ping(2, pulses, _DARK, pattern=PATTERNS[0]), bench.detector, bench.reading_noise)
        meter.delay = bench.feedback_delay
        expected = bench.feedback_gain * bench.dac_gain / 2**GAIN_FRACTION
        light = min(BRIGHT / 2, bench.reach / 4)  # where a modulator is still linear

        def ratio() -> float:
            try:
                return (
                    probe.unclipped(lambda word: meter.echo(word, pumped=True), light / abs(expected))[0]
                    / expected
                )
            except Clipped:
                raise BenchChanged(f"the ADC now clips with no feedback at all: {_AGAIN}") from None

        noise = math.hypot(bench.reading_noise, bench.field_noise) / math.sqrt(2 * pulses) / light
        tolerance = min(max(_DEVIATIONS * math.hypot(bench.gain_spread, noise), _LEAST_CHANGE), _MOST_CHANGE)
        ratios = [ratio()]
        # A sign that has turned counts at once, since it may have spoilt the repeat before.
        while ratios[0] > 0 and abs(ratios[0] - 1) > tolerance and len(ratios) < _LOOKS:
            probe.owed = _APART_TRIPS
            ratios.append(ratio())
        if abs((found := statistics.median(ratios)) - 1) > tolerance:
            change = f"the feedback has {abs(found):.2f} times its gain"
            if found < -_LEAST_CHANGE:
                change = "the feedback's sign has turned over"
            raise BenchChanged(f"{change} since the calibration, so this run is no answer: {_AGAIN}")


def check_build(bench: Calibration, driver: Driver) -> None:
    """Another build will do, if its converters are as wide."""
    check_design(driver)
    for name in ("adc_bits", "dac_bits"):
        if (built := getattr(driver.config, name)) != getattr(bench, name):
            raise InputError(
                f"the board has {name} = {built}, and the calibration {getattr(bench, name)}: {_AGAIN}"
            )


def guard_of(settings: Settings) -> EchoGuard | None:
    return (
        None if settings.calibration is None else EchoGuard(read_calibration(at_home(settings.calibration)))
    )
