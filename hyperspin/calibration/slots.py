"""How the ring's gain and the feedback's differ from one time slot to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hyperspin.calibration.gains import BRIGHT, Meter
from hyperspin.calibration.probe import ALL_UP, Ping
from optics_model.couplings import Floats

# A round is one pattern under each of these. Each slot's neighbours then have its own sign as often as the
# other, so their crosstalk cancels. Each round has another pattern, so what reaches further averages out.
_MASKS = (0, 0x5555_5555, 0x3333_3333, 0x6666_6666)
# Of a steady word. More trips show a slot's gain more finely, until the word gets too small.
_MOST_TRIPS, _MOST_GROWTH = 16, 25.0
_EARLY_TRIPS = 4  # after which the light has begun its detour, and not yet grown much
_MOST_DETOUR = 0.2  # about keep²·sin² of the detuning, so no ring that can work comes near it
_DETOUR_WEIGHT = 1e-3  # a slight pull towards none, which decides only where the growth cannot
_AIMED_ERROR = 1e-4  # of a slot's gain, which then costs a δE of 5e-8
_MOST_ROUNDS = 12  # times the probe's patience
_GROWTHS_AN_ECHO = 3  # rounds: one word's echo is that much less noisy than a steady word's light
_STRAY = 0.15  # of the usual size of a response, from which the bench had lost its lock in it
_REAL = 3.0  # standard deviations by which the slots' scatter must pass that of their noise
_GAINS = np.linspace(0.7, 1.3, 601)  # of the mean, among which a slot's is sought


class PumpedRing(NamedTuple):
    """A ring as its detector sees it. A detuned one turns light into the other quadrature, and back.

    gain: of the light that is seen, in one trip. detour: the share that comes back a trip later.
    keep: the gain without the pump. The pump squeezes as it amplifies, so the map's determinant is keep².
    Without the detour, the trims of a detuned ring would be about 10% off.
    """

    gain: float
    detour: float
    keep: float

    @property
    def _unseen_gain(self) -> float:
        return (self.keep**2 + self.detour) / self.gain

    def grown(self, factors: Floats, added: Floats, trips: int, depletion: float) -> Floats:
        """The light after so many trips of `added`, in slots whose rings have these `factors`."""
        light = unseen = np.zeros(np.broadcast(factors, added).shape)
        for _ in range(trips):
            light, unseen = (
                factors * (self.gain * light + unseen) + added,
                factors * (self.detour * light + self._unseen_gain * unseen),
            )
            light /= 1 + depletion * light**2
        return light

    def lacking(self, factors: Floats) -> Floats:
        """The share of their light that such slots must be given on each trip, to stay at rest."""
        return 1 - factors * self.gain - factors**2 * self.detour / (1 - factors * self._unseen_gain)


@dataclass(frozen=True, eq=False)
class Slots:
    """Each slot's gains, over their means. error: the standard error of a ring gain's, on that scale.

    mean: the ring in which each slot's `ring` is 1.
    """

    ring: Floats
    feedback: Floats
    error: float
    is_uneven: bool
    mean: PumpedRing

    @property
    def is_fine(self) -> bool:
        """More pings would not help. Over many slots, a spread shows that is well below each one's error."""
        return self.error <= _AIMED_ERROR * (1 if self.is_uneven else 4)


@dataclass(frozen=True)
class SlotMeter:
    """ring: a first guess. echo: the light that one word leaves in the pumped ring, over that word."""

    meter: Meter
    train: Ping
    ring: PumpedRing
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

    def measure(self, *, roughly: bool = False) -> Slots:
        probe = self.meter.probe
        growths = np.cumsum(self.ring.gain ** np.arange(_MOST_TRIPS))
        trips = max(int(np.sum(growths <= _MOST_GROWTH)), 2)
        counts = sorted({1, min(_EARLY_TRIPS, trips), trips})
        words = {count: min(self.most_word, BRIGHT / self.echo / growths[count - 1]) for count in counts}
        rows: dict[int, list[Floats]] = {count: [] for count in counts}
        sizes, rounds = [], 2 if roughly else _MOST_ROUNDS * probe.patience
        for done, pattern in enumerate(np.random.default_rng(0).integers(ALL_UP, size=rounds).tolist()):
            is_whole = done < 2 or done % _GROWTHS_AN_ECHO == 0
            for count in counts if is_whole else [trips]:
                light, words[count] = probe.unclipped(partial(self._light, pattern, count), words[count])
                rows[count].append(light / words[count])
            if is_whole:  # compared within a round, since the feedback's gain drifts
                sizes.append([np.median(rows[count][-1].mean(axis=1)) for count in counts])
                ring = self._fitted(words, np.median([np.divide(each, each[0]) for each in sizes], axis=0))
            found = self._slots(ring, trips, words, rows)
            if found.is_fine:
                break
        return found

    def _fitted(self, words: dict[int, float], growths: Floats) -> PumpedRing:
        """From the mean light after each count of trips in `words`, over that after one."""
        from scipy.optimize import least_squares

        def misfit(numbers: Floats) -> Floats:
            ring = PumpedRing(numbers[0], numbers[1], self.ring.keep)
            light = [
                ring.grown(np.ones(1), np.array(self.echo * word), count, self.depletion)[0] / word
                for count, word in words.items()
            ]
            return np.append(np.divide(light, light[0]) / growths - 1, _DETOUR_WEIGHT * ring.detour)

        least = min(self.ring.keep, self.ring.gain) / 2
        bounds = (least, -_MOST_DETOUR), (np.inf, _MOST_DETOUR)
        gain, detour = least_squares(misfit, self.ring[:2], bounds=bounds).x.tolist()
        return PumpedRing(gain, detour, self.ring.keep)

    def _slots(
        self, ring: PumpedRing, trips: int, words: dict[int, float], rows: dict[int, list[Floats]]
    ) -> Slots:
        (echo, echo_error), (grown, grown_error) = (_mean(np.array(rows[count])) for count in (1, trips))
        feedback = echo * (1 + self.depletion * (echo * words[1]) ** 2)
        curves = ring.grown(_GAINS, feedback[:, None] * words[trips], trips, self.depletion) / words[trips]
        gains, moved = (
            np.array([np.interp(*pair, _GAINS) for pair in zip(grown * more, curves, strict=True)])
            for more in (1, 1 + math.hypot(echo_error, grown_error))
        )
        error = float(np.median(moved - gains))
        gains, feedback = gains / gains.mean(), feedback / feedback.mean()
        scatter = float(np.var(ring.lacking(gains) / feedback)) / ring.gain**2
        is_uneven = scatter > error**2 * (1 + _REAL * math.sqrt(2 / len(gains)))
        return Slots(gains, feedback, error, is_uneven, ring)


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
