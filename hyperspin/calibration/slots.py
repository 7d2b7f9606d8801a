"""How the ring's gain and the feedback's differ from one time slot to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperspin.calibration.gains import BRIGHT, Meter
from hyperspin.calibration.probe import ALL_UP, Ping
from optics_model.couplings import Floats

# A round is one pattern under each of these. Each slot's neighbours then have its own sign as often as the
# other, so their crosstalk cancels. Each round has another pattern, so what reaches further averages out.
_MASKS = (0, 0x5555_5555, 0x3333_3333, 0x6666_6666)
# Of a steady word. More trips show a slot's gain more finely, until the word gets too small.
_MOST_TRIPS, _MOST_GROWTH = 16, 25.0
_AIMED_ERROR = 1e-4  # of a slot's gain, which then costs a δE of 5e-8
_MOST_ROUNDS = 12  # times the probe's patience
_GROWTHS_AN_ECHO = 3  # rounds: one word's echo is that much less noisy than a steady word's light
_STRAY = 0.15  # of the usual size of a response, from which the bench had lost its lock in it
_REAL = 3.0  # standard deviations by which the slots' scatter must pass that of their noise
_GAINS = np.linspace(0.7, 1.3, 601)  # of the mean, among which a slot's is sought


@dataclass(frozen=True, eq=False)
class Slots:
    """Each slot's gains, over their means. error: the standard error of a ring gain's, on that scale."""

    ring: Floats
    feedback: Floats
    error: float
    is_uneven: bool

    @property
    def is_fine(self) -> bool:
        """More pings would not help. Over many slots, a spread shows that is well below each one's error."""
        return self.error <= _AIMED_ERROR * (1 if self.is_uneven else 4)


@dataclass(frozen=True)
class SlotMeter:
    """ring, depletion: of the pumped ring. echo: the light that one word leaves there, over that word."""

    meter: Meter
    train: Ping
    ring: float
    depletion: float
    echo: float
    most_word: float

    def _light(self, pattern: int, trips: int, word: float) -> Floats:
        """A row for each mask: each slot's light after so many trips of a word, times its sign."""
        meter, rows = self.meter, []
        for mask in _MASKS:
            ping = replace(self.train, trips=meter.delay + 1 + trips, pumped=True, pattern=pattern ^ mask)
            light = meter.detector.light(ping, meter.probe.response(ping, word))
            rows.append(light * ping.signs[: ping.pulses])
        return np.array(rows)

    def _grown(self, ring: Floats, added: Floats, trips: int) -> Floats:
        light = np.zeros(np.broadcast(ring, added).shape)
        for _ in range(trips):
            light = ring * light + added
            light /= 1 + self.depletion * light**2
        return light

    def measure(self, *, roughly: bool = False) -> Slots:
        probe = self.meter.probe
        growths = np.cumsum(self.ring ** np.arange(_MOST_TRIPS))
        trips = max(int(np.sum(growths <= _MOST_GROWTH)), 2)
        words = {count: min(self.most_word, BRIGHT / self.echo / growths[count - 1]) for count in (1, trips)}
        rows: dict[int, list[Floats]] = {1: [], trips: []}
        patterns = (
            np.random.default_rng(0)
            .integers(ALL_UP, size=2 if roughly else _MOST_ROUNDS * probe.patience)
            .tolist()
        )
        for done, pattern in enumerate(patterns):
            for count in (1, trips)[done > 1 and done % _GROWTHS_AN_ECHO > 0 :]:
                light, words[count] = probe.unclipped(partial(self._light, pattern, count), words[count])
                rows[count].append(light / words[count])
            found = self._slots(trips, words, rows)
            if found.is_fine:
                break
        return found

    def _slots(self, trips: int, words: dict[int, float], rows: dict[int, list[Floats]]) -> Slots:
        (echo, echo_error), (grown, grown_error) = (_mean(np.array(rows[count])) for count in (1, trips))
        feedback = echo * (1 + self.depletion * (echo * words[1]) ** 2)
        curves = self._grown(self.ring * _GAINS, feedback[:, None] * words[trips], trips) / words[trips]
        gains, moved = (
            np.array(
                [np.interp(light, curve, _GAINS) for light, curve in zip(grown * more, curves, strict=True)]
            )
            for more in (1, 1 + math.hypot(echo_error, grown_error))
        )
        error, gains, feedback = (
            float(np.median(moved - gains)),
            gains / gains.mean(),
            feedback / feedback.mean(),
        )
        scatter = float(np.var((self.ring * gains - 1) / feedback)) / self.ring**2
        is_uneven = scatter > error**2 * (1 + _REAL * math.sqrt(2 / len(gains)))
        return Slots(gains, feedback, error, is_uneven)


def _mean(rounds: Floats) -> tuple[Floats, float]:
    """Of each slot, made positive, with its relative standard error. A round has a row for each mask."""
    sizes = rounds.mean(axis=2)
    usual = np.sort(sizes.ravel())[sizes.size // 2]
    is_sound = (np.abs(sizes / usual - 1) <= _STRAY).all(axis=1)
    is_sound |= not is_sound.any()
    shapes = rounds[is_sound] / sizes[is_sound, :, None]  # each row has a size of its own, since phases drift
    samples = shapes.mean(axis=1) if len(shapes) > 1 else shapes[0]
    error = math.sqrt(samples.var(axis=0, ddof=1).mean() / len(samples))
    return samples.mean(axis=0) * np.abs(sizes[is_sound]).mean(), error
