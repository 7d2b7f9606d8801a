"""What an aligned bench does to a word: its detector, its offsets, its gains and its noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hyperspin.calibration.probe import (
    ALL_UP,
    PATTERNS,
    RELOCK_TRIPS,
    SIGNIFICANT,
    Clipped,
    Detector,
    Ping,
    Probe,
)
from hyperspin.calibration.timing import MOST_DELAY
from optics_model.couplings import Floats

BRIGHT = 0.4  # of the ADC's range: far above the noise, with room for offsets and crosstalk
BRIGHTEST = 1.5 * BRIGHT  # for a measurement that gains from light, and is repeated dimmer if it clips
LATE_TAPS = 8  # that are fitted: twice what the core can undo, so that the rest can be reported
_REAL = 3.0  # standard deviations from which a fitted tap, droop or depletion is kept
_STEPS = (1, 2, 3, 5, 8, 12)  # trips after the first word at which a step response is read
_MOST_GROWTH = 12.0  # of that response, so that its first steps stay well above the noise
_PINGS = 12  # for each offset: it is then known to about a fiftieth of the noise
_NULLING_TRIPS = (2, 5, 17)  # of each step towards the DAC's null: more trips magnify what is left of it
_BLOCKING_TRIPS = 300  # in which an AC coupling of 400 Hz or more takes most of a step away, at 100 MHz
_LEVELS, _SPAN = 10, 40  # words on the modulator's curve, and the largest over the smallest
_PAIRS = 4  # of a bright and a dim measure of the medium's gain


class Measured(NamedTuple):
    """With its standard error."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Step:
    """Under a steady word, a′ = ring·a + feedback·word. `light` is a/word after each of `trips`."""

    ring: Measured
    feedback: Measured
    scatter: float  # of a′ − ring·a, from pulse to pulse
    trips: Floats
    light: Floats


def _least_squares(columns: Floats, values: Floats, noise: float = 0.0) -> list[Measured]:
    """The errors come from the residuals, or from `noise` where that is more."""
    solution, spare = np.linalg.lstsq(columns, values)[0], max(len(values) - columns.shape[1], 1)
    variance = max(float(np.sum((values - columns @ solution) ** 2)) / spare, noise**2)
    errors = np.sqrt(variance * np.abs(np.diag(np.linalg.pinv(columns.T @ columns))))
    return [Measured(float(value), float(error)) for value, error in zip(solution, errors, strict=True)]


def kept(measured: Measured, lowest: float = -math.inf, highest: float = math.inf) -> Measured:
    """Within these limits, and zero where noise explains it. What is dropped as noise counts as error."""
    if abs(measured.value) > _REAL * measured.error:
        return measured._replace(value=min(max(measured.value, lowest), highest))
    return Measured(0.0, math.hypot(*measured))


def dark_readings(probe: Probe, train: Ping) -> tuple[Measured, float]:
    """Their mean and their standard deviation, with no pump and no word."""
    try:
        trips = np.array(
            [probe.fire(replace(train, trips=2), both=True) for _ in range(_PINGS * probe.patience)]
        )
    except Clipped:
        raise Clipped(
            "the ADC clips in the dark: its offset or its noise fills its range. Lower the detector's gain, "
            "give a pulse more photons, null the modulator's bias, and check the ADC's coding"
        ) from None
    means, rounding = trips.mean(axis=(1, 2)), probe.adc.lsb / math.sqrt(12)
    noise = max(float(np.std(trips[:, 1] - trips[:, 0])) / math.sqrt(2), rounding)
    error = max(float(means.std(ddof=1)) / math.sqrt(len(means)), rounding / math.sqrt(trips.size))
    return Measured(float(means.mean()), error), noise


def detector_response(probe: Probe, train: Ping, word: float) -> tuple[list[Measured], Measured, Floats]:
    """The crosstalk, the droop, and the readings of a train of equal pulses.

    A reading is its neighbours' light, less the AC coupling's charge. That charge is the droop times the
    sum of the readings before, so the fit is linear.
    """
    pings = [
        replace(train, pattern=pattern) for pattern in (ALL_UP, *PATTERNS, ALL_UP, ALL_UP) * probe.patience
    ]
    rows, _ = probe.unclipped(lambda word: [probe.response(ping, word) for ping in pings], word)

    def fitted(readings: list[Floats]) -> list[Measured]:
        blocks = []
        for k, (ping, row) in enumerate(zip(pings, readings, strict=True)):
            signs = np.pad(ping.signs, (LATE_TAPS, 1))
            taps = [signs[LATE_TAPS - lag :][: len(row)] for lag in (0, -1, *range(1, LATE_TAPS + 1))]
            charges = np.tile(np.eye(len(pings))[k], (len(row), 1))
            blocks.append(np.column_stack([row - np.cumsum(row), *taps, charges]))
        return _least_squares(np.vstack(blocks), np.concatenate(readings))

    scaled = rows
    for _ in range(3):  # phases drift from ping to ping, so each is brought to the same amplitude
        droop, own, *others = fitted(scaled)
        crosstalk = [
            Measured(tap.value / own.value, tap.error / abs(own.value)) for tap in others[: LATE_TAPS + 1]
        ]
        detector = Detector(tuple(tap.value for tap in crosstalk), droop.value)
        scaled = [row / (detector.fit(ping, row)[0] or 1.0) for ping, row in zip(pings, rows, strict=True)]
    return list(map(kept, crosstalk)), kept(droop, lowest=0.0), rows[0]


class Meter:
    """Measures through a known detector. `train` is a ping with a pattern, long enough for a steady echo."""

    def __init__(self, probe: Probe, train: Ping, detector: Detector, noise: float, delay: int) -> None:
        self.probe, self.train, self.detector, self.delay = probe, train, detector, delay
        self.error = noise / math.sqrt(2 * train.pulses)  # of a response's amplitude

    def find_delay(self, word: float, steady: float) -> None:
        """The whole trips by which the feedback is late. `steady` is the echo of `word` in the long run."""
        for delay in range(MOST_DELAY + 1):
            self.delay = delay  # `echo` waits that long
            # In a ring that loses 0.2 dB or more, one trip brings over 2% of the steady echo.
            if abs(self.echo(word, pumped=False)) * word > max(SIGNIFICANT * self.error, 0.02 * steady):
                return
        self.delay = 0  # the echo is too faint to tell

    def echo(self, word: float, *, pumped: bool) -> float:
        """The light that one word leaves in a dark ring, over that word."""
        ping = replace(self.train, trips=self.delay + 2, pumped=pumped)
        return self.detector.fit(ping, self.probe.response(ping, word))[0] / word

    def modulator(self, gain: float, compressed: float) -> tuple[float, Floats, Floats]:
        """Its largest field, or 0 if its largest echo loses under the share `compressed`; and its curve."""
        top = self.probe.unclipped(lambda word: self.echo(word, pumped=False), min(1.0, 2 * BRIGHT / gain))[1]
        words, light = [], []
        for word in map(self.probe.exact, np.geomspace(top / _SPAN, top, _LEVELS)):
            try:
                light.append(self.echo(word, pumped=False) * word)
            except Clipped:  # the top of a sine
                continue
            words.append(word)
        x, y = np.array(words), np.array(light)

        def misfit(limit: float) -> float:
            curve = np.sin(x / limit)
            return float(np.std(y - curve * (curve @ y) / (curve @ curve)))

        limit = float(min(top * np.geomspace(1 / _SPAN, 100, 2000), key=misfit))
        lost = (1 - math.sin(top / limit) * limit / top) * np.abs(y).max()
        is_real = lost > max(compressed * np.abs(y).max(), 2 * SIGNIFICANT * max(misfit(limit), self.error))
        return limit * bool(is_real), x, y

    def depletion(self, word: float) -> Measured:
        """The share of its gain that the medium loses at full scale. It goes with the light's square.

        The same word with and without the pump gives the gain, whatever the modulator makes of that word.
        """

        def gains(word: float) -> Floats:
            words = [self.probe.exact(word * share) for share in (1, 1 / 3) * _PAIRS]
            echoes = [(self.echo(each, pumped=True), self.echo(each, pumped=False)) for each in words]
            return np.array(
                [(on * each, on / (off or on or 1.0)) for (on, off), each in zip(echoes, words, strict=True)]
            )

        light, gain = self.probe.unclipped(gains, word)[0].T
        lost, weak = _least_squares(np.column_stack([-(light**2), np.ones(len(gain))]), gain)
        return kept(Measured(lost.value / (weak.value or 1.0), lost.error / abs(weak.value or 1.0)), 0.0, 1.0)

    def passes_offset(self, gain: float, most_word: float) -> bool:
        """Whether a steady output of the DAC reaches the pumped ring. `gain` is as in `dac_offset`."""
        probe, ping = self.probe, replace(self.train, trips=_NULLING_TRIPS[1], pumped=True, pattern=ALL_UP)

        def contrast(wait: int, swing: float) -> float:
            sides = []
            for offset in (swing, -swing):
                probe.driver.write(dac_offset=probe.code(offset))
                probe.owed = wait
                sides.append(self.detector.fit(ping, probe.fire(ping))[0])
            probe.driver.write(dac_offset=0)
            probe.owed = wait
            return abs(sides[0] - sides[1])

        soon, swing = probe.unclipped(partial(contrast, 0), min(BRIGHT / 16 / gain, most_word / 2))
        least = max(soon / 2, 4 * SIGNIFICANT * self.error)
        return any(contrast(_BLOCKING_TRIPS, swing) > least for _ in range(2))  # a lost lock may spoil one

    def dac_offset(self, level: float, gain: float, most_word: float) -> Measured:
        """The DAC's output at which the pumped slots stay as dark as the others. It is left there.

        `level` is the reading in the dark, and `gain` the steady light for each word without the pump.
        """
        probe, centre, slopes = self.probe, 0.0, list[float]()
        swing = min(BRIGHT / 4 / gain, most_word / 2)

        def light(ping: Ping, offset: float) -> float:
            probe.driver.write(dac_offset=probe.code(offset))
            return self.detector.fit(ping, probe.fire(ping) - level)[0]

        def sides(ping: Ping, swing: float) -> tuple[float, float]:
            above, below = light(ping, centre + swing), light(ping, centre - swing)
            # More trips give at least the slope of fewer, unless the lock was lost or the ring is detuned.
            least = abs(slopes[-1]) if slopes else 0.0
            if (above - below) / (2 * swing) * np.sign(probe.votes) < least:
                probe.owed = RELOCK_TRIPS
                return light(ping, centre + swing), light(ping, centre - swing)
            return above, below

        for trips in _NULLING_TRIPS:
            ping = replace(self.train, trips=trips, pumped=True, pattern=ALL_UP)
            try:
                (above, below), swing = probe.unclipped(partial(sides, ping), swing)
            except Clipped:
                if not slopes:
                    raise
                break
            slopes.append((above - below) / (2 * swing) or math.ulp(1.0))
            last, centre = ping, probe.code(centre - (above + below) / 2 / slopes[-1]) * probe.dac.lsb
            if abs(slopes[-1]) > _MOST_GROWTH / 3 * abs(slopes[0]):
                break
        # So near to the null, a gain that wanders no longer matters. The first ping only gets nearer still.
        centre = probe.code(centre - light(last, centre) / slopes[-1]) * probe.dac.lsb
        nulls = centre - np.array([light(last, centre) for _ in range(_PINGS * probe.patience)]) / slopes[-1]
        null = float(np.clip(nulls.mean(), -1, 1))
        probe.driver.write(dac_offset=probe.code(null))
        return Measured(null, min(float(nulls.std(ddof=1)) / math.sqrt(len(nulls)), 1.0))

    def step(
        self, gain: float, ring: float, most_word: float, *, pumped: bool, depletion: float = 0.0
    ) -> Step:
        """`gain` and `ring` are first guesses, from which the word is chosen.

        With the medium's `depletion`, the gains found are those of weak light.
        """
        growths = {trips: sum(ring**k for k in range(trips)) for trips in _STEPS}
        steps = [trips for trips, growth in growths.items() if trips <= 2 or growth <= _MOST_GROWTH]
        steps = (steps * len(_STEPS))[: len(_STEPS) * (1 + pumped)]
        pings = [replace(self.train, trips=self.delay + 1 + trips, pumped=pumped) for trips in steps]
        rows, word = self.probe.unclipped(
            lambda word: [self.probe.response(ping, word, both=True) for ping in pings],
            min(most_word, BRIGHTEST / (gain * growths[max(steps)])),
        )
        fits = [[self.detector.fit(self.train, trip) for trip in pair] for pair in rows]
        before, after = (np.array([pair[k][0] for pair in fits]) / word for k in range(2))
        undepleted = after / (1 - depletion * (after * word) ** 2)
        found, feedback = _least_squares(
            np.column_stack([before, np.ones(len(fits))]), undepleted, self.error / word
        )
        left = np.array([late[1] - found.value * early[1] for early, late in fits])
        # A response is half the difference of two pings, which halves the variance. The difference of two
        # that are alike doubles it again, and leaves out what is fixed in each slot.
        alike = len(set(steps))
        scatter = (left[alike:] - left[:-alike]).std() if alike < len(left) else math.sqrt(2) * left.std()
        return Step(found, feedback, float(scatter), np.array(steps), after)
