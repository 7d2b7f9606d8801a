"""Where the light is in time: the ring's period, and the delays to the ADC and from the DAC."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fpga.boards.registers import captured
from fpga.boards.timing import shortest_output_delay
from fpga.config import Config
from fpga.host.driver import POLLS, Driver
from hyperspin.calibration.probe import PATTERNS, SIGNIFICANT, Clipped, Ping, Probe
from hyperspin.errors import CheckFailed
from optics_model.couplings import Floats

MOST_DELAY = 16  # whole trips by which feedback may be late, and still be found
_PERIODS = 4  # readings that must agree
# Words and pings of each attempt to find an echo. A modulator's sine may have a zero at one of the words.
_ATTEMPTS = ((0.2, 1), (0.7, 1), (0.7, 8))
_PUMPED_TRIPS = (2, 9, 33)  # a weak pump needs more trips to stand out
_LOUD = 0.01  # noise, of the ADC's range, that can hide the echo of a lossy ring
_OFFSET_LIGHT = 0.1  # that the DAC's offset is set to give without the pump
_WHOLE_ECHO = 0.8  # of its peak, above which the word still covers the pulse; the rest is room for noise
_EDGE_SLOTS, _LEAST_RISE = 4, 0.1  # the pump's edge needs slots on either side, and a tenth more light
_MARKER_CYCLES = 4  # that a sample spends between its pin and the core
FAINTEST_RING = 0.03  # of an echo, below which what comes round again is no ring's: a loss of 30 dB
MAD_TO_SIGMA = 1.4826  # of a normal distribution


class NotAmplified(CheckFailed):
    """The pump makes no difference."""


@dataclass(frozen=True, eq=False)
class Scan:
    """A response over the time slots of a trip. `slot` is that of its one peak, or None."""

    response: Floats
    slot: int | None

    @property
    def peak(self) -> float:
        return float(np.abs(self.response).max())


def find_period(driver: Driver) -> int:
    """In clock cycles."""
    periods = []
    for _ in range(POLLS):
        if period := driver.read("period"):
            periods.append(period)
        if len(periods) == _PERIODS:
            break
        driver.link.pause()
    else:
        raise CheckFailed(
            "no marker: the pulse clock runs, but pin `marker` does not rise once a trip; connect it, or "
            "calibrate with --own-marker"
        )
    stride = driver.read("stride")
    driver.check()  # the first period after a reset is cut short
    if len(set(periods)) > 1 or periods[0] % stride:
        raise CheckFailed(
            f"the marker is not steady: it came after {', '.join(map(str, periods))} cycles, and a trip must "
            f"be the same whole number of time slots of {stride}; lock it to the pulse clock"
        )
    return periods[0]


def marker_margin(config: Config) -> int:
    """By which `sample_delay` must stay short of the period, or its wait runs into the next marker."""
    return _MARKER_CYCLES * config.pulses_per_clock


def no_light(noise: float) -> CheckFailed:
    remedy = (
        "check the laser, the modulator, the local oscillator and the cables. Feedback in quadrature "
        "or a local oscillator in quadrature, 1.57 rad from the other, looks the same: turn each phase"
    )
    return CheckFailed(
        "no light: nothing that the DAC sends comes back to the ADC above its noise, which is "
        f"{noise:.1g} of its range; {'give a pulse more photons, or ' * (noise > _LOUD)}{remedy}"
    )


def check_fibre(
    config: Config, stride: int, output_delay: int, pulses: int, *, corrected: bool, extra_clocks: int = 0
) -> str | None:
    """What is wrong if the light is back at the second coupler before its feedback is, or None.

    extra_clocks: that sparse rows of more than one line add to a trip.
    """

    def needed(count: int, extra: int = 0) -> int:
        return shortest_output_delay(config, stride, corrected=corrected, pulses=count, extra_clocks=extra)

    if output_delay >= (wait := needed(pulses, extra_clocks)):
        return None
    fitting = bisect_right(range(1, pulses + 1), output_delay, key=needed)
    other = f", or use {fitting:,} pulses at most" if fitting > 1 else ""
    if fitting == pulses:
        other = f", or build more --neighbours: long rows add {extra_clocks:,} clocks to a trip"
    elif extra_clocks:
        other = ""
    return (
        f"too little fibre: the feedback of {pulses:,} pulses takes {wait:,} "
        f"{'time slots' if config.is_wide else 'cycles'}, and the ring leaves {output_delay:,}; "
        f"lengthen it by {-((output_delay - wait) // stride):,} time slots{other}"
    )


class Aligner:
    """Sets `output_delay` and `sample_delay` by looking for single pulses."""

    def __init__(self, probe: Probe, period: int) -> None:
        self.probe, self.driver, self.period = probe, probe.driver, period
        self.stride = self.driver.read("stride")
        self.slots = period // self.stride
        self.readable = self.slots - self.slots % self.driver.config.pulses_per_clock  # in whole beats
        self._width = min(captured(self.driver.config), self.readable)
        self.single = Ping(MOST_DELAY + 2, 1, self._width - 1)
        self._phase = 0  # the cycle of a slot in which the detector's pulse is

    def align_output(self) -> tuple[Scan, float]:
        """Make a word land on the pulse that it was made for. Return its echo, and the word that gave it."""
        for first_word, pings in _ATTEMPTS:
            scans = []
            for phase in range(self.stride):
                self.driver.write(sample_delay=phase)
                scans.append(self.probe.unclipped(partial(self._echo, pings), first_word))
            self._phase = int(np.argmax([scan.peak / word for scan, word in scans]))
            scan, word = scans[self._phase]
            if scan.slot is not None:
                delay = self.period - scan.slot * self.stride
                self.driver.write(sample_delay=self._phase, output_delay=delay)
                self._centre(delay, word, scan.peak)
                return scan, word
        raise no_light(float(scan.response.std()) * math.sqrt(2 * pings))

    def has_ring(self, word: float) -> bool:
        """Whether the light of a word comes round again. The output must be aligned."""

        def light(trips: int) -> float:
            return float(self.probe.response(replace(self.single, trips=trips), word)[0])

        steady, first = ((light(trips) + light(trips)) / 2 for trips in (self.single.trips, 2))
        trips = 2
        while abs(first) < FAINTEST_RING * abs(steady) and (trips := trips + 1) < self.single.trips:
            first = light(trips)  # the feedback is late
        return abs(first - steady) > FAINTEST_RING * abs(steady)

    def align_samples(self, light_per_word: float) -> Scan:
        """Make the first sample that of the first pumped slot.

        The DAC's offset gives it light to amplify. An AC-coupled DAC passes none, so then words do.
        """
        word = min(_OFFSET_LIGHT / light_per_word, 0.5)
        for trips in _PUMPED_TRIPS:
            ping = replace(self.single, trips=trips, pumped=True)
            scan, _ = self.probe.unclipped(partial(self._pumped, ping), word)
            self.driver.write(dac_offset=0)
            if scan.slot is not None:
                break
        for trips in _PUMPED_TRIPS[1:] if scan.slot is None else ():
            scan, _ = self.probe.unclipped(partial(self._edge, trips), word)
            if scan.slot is not None:
                break
        self.driver.write(sample_delay=self._phase + (scan.slot or 0) * self.stride)
        if scan.slot is None:
            raise NotAmplified(
                "no light is amplified: the feedback comes back, but the slot in which pin `pump` is high "
                "gains nothing over the others; check the pump, its gate and its phase"
            )
        return scan

    def _edge(self, trips: int, word: float) -> Scan:
        """What the pump adds to a train of words, which is moved along the ring until it rises within it."""
        config, response = self.driver.config, np.zeros(self.slots)
        count = min(config.spins * config.dim, self._width)
        ping, before = Ping(trips, count, 0, pattern=PATTERNS[0]), np.arange(1, count)
        latest = self.slots - marker_margin(config)
        for shift in range(0, latest, count // 2) if count >= 2 * _EDGE_SLOTS else ():
            self.driver.write(sample_delay=self._phase + shift * self.stride)
            dark, lit = (self.probe.response(replace(ping, pumped=on), word) for on in (False, True))
            dark, lit = dark - dark.mean(), lit - lit.mean()
            gains = (lit - dark) * ping.signs / (np.mean(dark * ping.signs) or 1.0)
            response[(shift + np.arange(count)) % self.slots] = (lit - dark) * ping.signs
            sums = np.cumsum(gains)[:-1]
            rises = (gains.sum() - sums) / (count - before) - sums / before
            edge = int(np.argmax(scores := rises * np.sqrt(before * (count - before) / count))) + 1
            scatter = math.sqrt((np.var(gains[:edge]) * edge + np.var(gains[edge:]) * (count - edge)) / count)
            is_inside = _EDGE_SLOTS // 2 <= edge <= count - _EDGE_SLOTS // 2
            if is_inside and rises[edge - 1] > _LEAST_RISE and scores[edge - 1] > SIGNIFICANT * scatter:
                return Scan(response, (shift + edge) % self.slots)
        return Scan(response, None)

    def _echo(self, pings: int, word: float) -> Scan:
        def window(shift: int) -> Floats:
            self.driver.write(output_delay=self.period - shift * self.stride)
            return np.asarray(np.mean([self.probe.response(self.single, word) for _ in range(pings)], axis=0))

        return self._scan(window)

    def _pumped(self, ping: Ping, offset: float) -> Scan:
        def window(shift: int) -> Floats:
            readings = []
            for sign in (1, -1):
                self.driver.write(sample_delay=self._phase + shift * self.stride)
                self.driver.write(dac_offset=self.probe.code(sign * offset))
                readings.append(self.probe.fire(ping))
            return np.asarray((readings[0] - readings[1]) / 2)

        return self._scan(window)

    def _scan(self, window: Callable[[int], Floats]) -> Scan:
        """`window(shift)` gives the slots from `shift` on. It goes on past a peak, which may be crosstalk."""
        response, found = np.zeros(self.slots), False
        for first in range(0, self.slots, self._width):
            shift = min(first, self.slots - self._width)
            readings = window(shift)
            readings -= np.median(readings)
            response[shift : shift + self._width] = readings
            if found:
                break
            noise = max(MAD_TO_SIGMA * float(np.median(np.abs(readings))), self.probe.adc.lsb / 2)
            # A short window gives a poor measure of the noise, so the peak must stand further out.
            found = bool(np.abs(readings).max() > SIGNIFICANT * noise * (1 + 4 / self._width**0.5))
        return Scan(response[: shift + self._width], int(np.argmax(np.abs(response))) if found else None)

    def _centre(self, delay: int, word: float, peak: float) -> None:
        """A word lasts for a whole slot. Put its middle on the pulse."""
        good = [delay]
        for trial in range(max(delay - self.stride + 1, 0), min(delay + self.stride, self.period + 1)):
            if trial != delay:
                self.driver.write(output_delay=trial)
                try:
                    if abs(self.probe.response(self.single, word)[0]) > _WHOLE_ECHO * peak:
                        good.append(trial)
                except Clipped:  # it is more than at `delay`, then
                    good.append(trial)
        self.driver.write(output_delay=(min(good) + max(good) + 1) // 2)
