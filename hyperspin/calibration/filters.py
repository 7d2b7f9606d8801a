"""Which of a bench's crosstalk and AC coupling come before the ring, at the DAC, and which at the detector.

Without the pump only their product shows. The pump amplifies its own slots after the first and before the
second, so where it begins and ends the two can be told apart.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fpga.boards.registers import CAPTURED_DARK
from fpga.caching import cached_property
from fpga.spare_slots import DAC_TAPS
from hyperspin.calibration.gains import BRIGHT, LATE_TAPS, Measured, kept
from hyperspin.calibration.probe import ALL_UP, Ping, Probe
from hyperspin.calibration.slots import Slots
from hyperspin.calibration.timing import marker_margin
from optics_model.correction import inverse_taps
from optics_model.couplings import Floats

_EARLY_TAPS = sum("early" in name for name in DAC_TAPS)
_DAC_LATE_TAPS = 4  # that are fitted: twice what the pre-distortion can undo
_LEAD = 2  # slots by which the words begin before the pump at least, so that an early share of each shows
_SHORT = 6  # pulses of a ping that is all edges
_SHORT_PATTERNS = (0b110100, 0b011101)  # each pair of neighbours has equal signs in one, and opposite in one
_MOST_PULSES = 64  # of a long train, whose sag shows the droops
_WORD_TRIPS = 6  # even a pump of 1 dB then gives its slots a third more light than the others
# What is fitted: the DAC's droop and shares, the detector's, the pump's gain, and the slots before the first.
_SPLITS = np.cumsum([2 + _DAC_LATE_TAPS, 2 + LATE_TAPS, 1]).tolist()
_DISCHARGE, _MOST_WAIT = 30, 400  # time constants of both droops together, and trips, before each ping
_FIRST_SHARE = 0.4  # of both droops, guessed to be the DAC's: from two that are equal no fit could part them
_SLIGHT_CROSSTALK = 0.01  # of the DAC's, which costs a δE under 1e-7 if it is left to the core's correction
_SLIGHT_CURVE = 2e-3  # by which two droops together differ from one over a trip, below which one will do


@dataclass(frozen=True)
class Filter:
    """crosstalk: early, late, later and so on."""

    crosstalk: tuple[Measured, ...]
    droop: Measured

    @property
    def shares(self) -> tuple[float, ...]:
        return tuple(tap.value for tap in self.crosstalk)


def _response(shares: Floats) -> Floats:
    """From one slot early on."""
    return np.insert(shares, 1, 1.0)


def dac_taps(crosstalk: tuple[float, ...]) -> tuple[float, ...]:
    """Those of the pre-distortion, in the order of DAC_TAPS."""
    early, late, _ = inverse_taps(crosstalk, _EARLY_TAPS, len(DAC_TAPS) - _EARLY_TAPS)
    return (*early.tolist(), *late.tolist())


def after_predistortion(dac: Filter, detector: Filter) -> Filter:
    """The response that is left for the core to undo, but for what comes two slots early or more."""
    taps = np.array(dac_taps(dac.shares))
    whole = np.r_[taps[:_EARLY_TAPS][::-1], 1.0, taps[_EARLY_TAPS:]]
    for each in (dac, detector):
        whole = np.convolve(whole, _response(np.array(each.shares)))
    whole = whole[_EARLY_TAPS + 1 :]
    shares = np.delete(whole / whole[1], 1)[: LATE_TAPS + 1]
    left = (Measured(float(share), tap.error) for share, tap in zip(shares, detector.crosstalk, strict=True))
    return Filter(tuple(left), detector.droop)


def is_slight(dac: Filter) -> bool:
    return math.hypot(*(kept(tap).value for tap in dac.crosstalk)) < _SLIGHT_CROSSTALK and not dac.droop.value


def _filtered(stream: Floats, shares: Floats, droop: float) -> Floats:
    from scipy.signal import lfilter

    mixed = np.convolve(stream.ravel(), _response(shares))[1:][: stream.size]
    return np.asarray(lfilter([1, -1], [1, droop - 1], mixed).reshape(stream.shape))


@dataclass
class FilterMeter:
    """slots: of a trip. delay: trips by which the feedback is late. keep: the ring's gain without the pump.

    word: the largest that the modulator passes whole. echo: the light that it builds up, over that word.
    blocks_offset: so the DAC is known to be AC-coupled. uneven: the slots' gains, once they are known.
    together, gain: first guesses at the product of both filters, and at the pump's gain.
    """

    probe: Probe
    slots: int
    delay: int
    keep: float
    word: float
    echo: float
    has_ring: bool
    blocks_offset: bool
    together: Filter
    gain: float
    uneven: Slots | None = None
    _word_trips: int = _WORD_TRIPS

    @cached_property
    def _lead(self) -> int:
        """More than _LEAD where the first sample would then come just before the marker."""
        driver = self.probe.driver
        stride, sample_delay = driver.read("stride"), driver.read("sample_delay")
        if sample_delay >= _LEAD * stride:
            return _LEAD
        return max(_LEAD, -(-(sample_delay + marker_margin(driver.config)) // stride))

    def _pings(self) -> Iterator[Ping]:
        config, trips = self.probe.driver.config, self.delay + 1 + _WORD_TRIPS
        most = min(config.spins * config.dim, _MOST_PULSES, max(self.slots - CAPTURED_DARK, 1))
        more = self._lead - _LEAD
        kinds = [(min(_SHORT + more, most), pattern << more) for pattern in _SHORT_PATTERNS]
        kinds += [(most, ALL_UP)] * 2
        for pulses, pattern in kinds * self.probe.patience:
            for pumped in (False, self.has_ring):
                yield Ping(trips, pulses, min(CAPTURED_DARK, self.slots - pulses), pumped, pattern)

    @cached_property
    def _readings(self) -> list[Floats]:
        driver, words = self.probe.driver, dict.fromkeys((False, True), min(self.word, BRIGHT / self.echo))
        stride, sample_delay = driver.read("stride"), driver.read("sample_delay")
        driver.write(sample_delay=(sample_delay - self._lead * stride) % (self.slots * stride))
        rows, usual = [], self.probe.dark_trips
        if self.together.droop.value:  # the fit counts on both couplings to have lost the last ping's charge
            wait = math.ceil(_DISCHARGE / self.together.droop.value / self.slots)
            self.probe.dark_trips = max(usual, min(wait, _MOST_WAIT))
        for ping in self._pings():
            row, words[ping.pumped] = self.probe.unclipped(
                partial(self.probe.response, ping), words[ping.pumped]
            )
            rows.append(row)
        # The design counts a trip at its first sample, and needs 7 cycles from there to stop. So a marker
        # that follows sooner begins one more. A longer lead would avoid that, but leave fewer pumped slots.
        self._word_trips = driver.read("begun") - self.delay - 1
        driver.write(sample_delay=sample_delay)
        self.probe.dark_trips = usual
        return rows

    def _factors(self, unseen: Floats) -> Floats:
        """On the ring's gain and the feedback's, in two rows. `unseen` has those of the slots before 0."""
        factors = np.ones((2, self.slots + 1 + self._lead))
        if self.uneven:
            factors[:, 1 + self._lead :][:, : len(self.uneven.ring)] = self.uneven.ring, self.uneven.feedback
            factors[1, 1 : 1 + self._lead] = unseen
        return factors[:, : self.slots]

    def _expected(self, ping: Ping, numbers: Floats) -> Floats:
        """The readings of `ping`, from the numbers that `measure` fits."""
        dac, detector, (gain,), unseen = np.split(numbers, _SPLITS)
        # A trip begins a slot early here, which is where the first word's early share lands.
        words, gains = np.zeros((self._word_trips, self.slots)), np.ones(self.slots)
        words[:, 1 : 1 + ping.pulses] = ping.signs[: ping.pulses]
        gains[1 + self._lead :][: ping.pulses] = gain if ping.pumped else 1.0
        (ring, feedback), before = self._factors(unseen), np.zeros(self.slots)
        light = _filtered(words, dac[1:], dac[0])
        for trip in light:
            trip[:] = before = gains * (self.keep * ring * before + feedback * trip)
        readings = _filtered(np.append(light, 0.0), detector[1:], detector[0])
        return readings[-self.slots :][: ping.pulses + ping.dark]

    def measure(self) -> tuple[Filter, Filter]:
        """The DAC's and the detector's.

        With no ring, only two droops can be told apart. A second call fits the same readings again.
        """
        from scipy.optimize import least_squares

        pings, rows, together = list(self._pings()), self._readings, self.together
        dac, detector, others = np.split(guess := np.zeros(_SPLITS[-1] + self._lead), _SPLITS[:2])
        may_droop = self.blocks_offset or not self.has_ring
        dac[0] = together.droop.value * _FIRST_SHARE * may_droop
        detector[: 1 + len(together.shares)] = together.droop.value - dac[0], *together.shares
        others[:] = self.gain, *np.ones(self._lead)
        is_free = np.ones(len(guess), bool)
        is_free[0], is_free[1 : len(dac)] = may_droop, self.has_ring
        is_free[-len(others) :] = self.has_ring, *[bool(self.uneven)] * self._lead

        def misfit(free: Floats) -> Floats:
            numbers = guess.copy()
            numbers[is_free] = free
            kinds = {ping: self._expected(ping, numbers) for ping in set(pings)}
            pairs = zip((kinds[ping] for ping in pings), rows, strict=True)
            # Each has a size of its own, since phases drift.
            return np.concatenate([row - shape * (shape @ row) / (shape @ shape) for shape, row in pairs])

        fit = least_squares(misfit, guess[is_free], x_scale="jac")
        errors, slopes = np.zeros(len(guess)), np.asarray(fit.jac)
        guess[is_free] = fit.x
        errors[is_free] = np.sqrt(np.abs(np.diag(np.linalg.pinv(slopes.T @ slopes))) * np.mean(fit.fun**2))
        return self._parted([Measured(*pair) for pair in zip(guess.tolist(), errors.tolist(), strict=True)])

    def _parted(self, found: list[Measured]) -> tuple[Filter, Filter]:
        (before, *dac), (after, *detector) = found[: _SPLITS[0]], found[_SPLITS[0] : _SPLITS[1]]
        if self.has_ring:
            before, after = kept(before, lowest=0.0), kept(after, lowest=0.0)
        else:  # either could be the DAC's, whose drain can take only so much. Their errors cancel in the sum.
            before, after = sorted(self.together.droop._replace(value=each.value) for each in (before, after))
            if before.value * after.value * self.slots**2 / 2 < _SLIGHT_CURVE:
                before, after = Measured(0.0, 0.0), self.together.droop
        return Filter(tuple(dac), before), Filter(tuple(detector), after)
