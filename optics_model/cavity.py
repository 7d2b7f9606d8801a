"""The ring: medium, both couplers and the output coupler, on either side of the feedback."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optics_model import detector, noise, trip, variations
from optics_model.couplings import Floats
from optics_model.faults import Faults

DECIBELS_PER_NEPER = 20 / math.log(10)  # of power, for a factor on the field


def threshold(interaction: float, tap_ratio: float, output_loss: float, top_eigenvalue: float = 0.0) -> float:
    """The pump h_th at which light starts to grow; h₀ where there is no coupling."""
    return -math.log((1 - output_loss) * (1 - tap_ratio + tap_ratio * top_eigenvalue)) / interaction


@dataclass(frozen=True, eq=False)
class Light:
    """The light of one run, in arrays that change in place.

    field: A, N rows of D. in_flight: drives not yet applied; that of trip t waits in row t mod delay.
    key: seeds the noise (uint64, no shape). trips: completed (no shape).
    quadrature: the part of A that is out of phase with the pump. detector: what its filters remember.
    driver: what the filters after the DAC remember. dark: the mean A of the dark slots, with a row for each
    quadrature. Its last slot is the one just before the pulses.
    Those four are empty on a bench that has no such thing.
    """

    field: Floats
    in_flight: Floats
    key: np.ndarray
    trips: np.ndarray
    quadrature: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))
    detector: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))
    driver: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))
    dark: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Cavity:
    """pump: h. interaction: κL. tap_ratio: b, the power that a coupler takes out. output_loss: d.

    full_scale: the B of the pulse that `faults.photons` speaks of.
    streams: the feedback is given a trip's whole stream of time slots, and not its pulses alone.
    """

    pump: float
    interaction: float = 0.01
    tap_ratio: float = 0.1
    output_loss: float = 0.1
    faults: Faults = dataclasses.field(default_factory=Faults)
    full_scale: float = 2.0
    streams: bool = False

    @property
    def keep(self) -> float:
        """(1 − d)·a: the share of B that comes round through the fibre."""
        return (1 - self.output_loss) * (1 - self.tap_ratio)

    @property
    def inject(self) -> float:
        """(1 − d)·√b: the share of the modulator's field X that joins it."""
        return (1 - self.output_loss) * math.sqrt(self.tap_ratio)

    @property
    def gain(self) -> float:
        """B over A, for weak light."""
        return math.exp(self.interaction * self.pump)

    @property
    def loop_gain(self) -> float:
        """Of the medium and the output coupler: what multiplies both the light that is kept and the drive."""
        return (1 - self.output_loss) * self.gain

    @property
    def gain_db(self) -> float:
        """The medium's power gain for weak light."""
        return DECIBELS_PER_NEPER * self.interaction * self.pump

    @property
    def loss_db(self) -> float:
        """The power lost in a round trip, both couplers included."""
        return -DECIBELS_PER_NEPER * math.log(self.keep)

    @property
    def vacuum(self) -> float:
        """The vacuum's standard deviation in each quadrature: ½ where |A|² counts photons."""
        return self.full_scale / (2 * math.sqrt(self.faults.photons)) if self.faults.photons else 0.0

    @property
    def reading_noise(self) -> float:
        """The standard deviation of a dark slot's reading."""
        shot = self.vacuum / math.sqrt(self.tap_ratio * self.faults.detector_efficiency)
        return math.hypot(shot, self.faults.detector_noise)

    @property
    def field_noise(self) -> float:
        """The standard deviation that one trip adds to A."""
        return math.hypot(self.vacuum * math.sqrt(1 - self.keep**2), self.faults.vacuum_noise)

    @property
    def has_stream(self) -> bool:
        """The dark slots matter: to the detector, or to the feedback."""
        return self.streams or self.faults.mixes_slots

    @property
    def has_dark_slots(self) -> bool:
        """They matter to the stream, or to the filters after the DAC."""
        return self.has_stream or self.faults.mixes_drives

    @cached_property
    def has_dark_light(self) -> bool:
        """The stream's dark slots do not all stay at `dark_level`, so their light is followed."""
        faults = self.faults
        offset_varies = faults.offset_drift or (faults.dac_offset and not faults.is_alike)
        return self.has_stream and bool(faults.mixes_drives or offset_varies)

    @cached_property
    def parts(self) -> trip.Parts:
        faults, a, b, number = self.faults, 1 - self.tap_ratio, self.tap_ratio, np.float64

        def error(gain: float, offset: float, drift: float = 0.0) -> trip.Linear | None:
            return trip.Linear(number(1.0 + gain), number(offset)) if gain or offset or drift else None

        # The last is the feedback's own vacuum, (1 − d)²·b, and that of the loss, 1 − (1 − d)², in one draw.
        variances = (a / b, b / a, (1 / faults.detector_efficiency - 1) / b, 1 - self.keep**2 / a)
        return trip.Parts(
            number(self.interaction),
            number(self.keep),
            number(self.inject),
            _level(faults.pump_jitter),
            _level(faults.detector_noise),
            _level(faults.vacuum_noise),
            _level(faults.modulator_limit),
            error(faults.adc_gain_error, faults.adc_offset),
            error(faults.dac_gain_error, faults.dac_offset, faults.offset_drift),
            trip.Vacuum(*self.vacuum * np.sqrt(variances)) if faults.photons else None,
        )

    @cached_property
    def phases(self) -> trip.Phases:
        faults = self.faults
        angles = (faults.cavity_phase, faults.lo_phase, faults.injection_phase, faults.phase_drift)
        return trip.Phases(*map(np.float64, angles))

    @cached_property
    def drifts(self) -> variations.Drifts:
        faults = self.faults
        numbers = (faults.feedback_drift, faults.offset_drift, faults.lock_loss, faults.lock_loss_period)
        return variations.Drifts(np.float64(faults.pump_drift_period), *map(_level, numbers))

    def uneven(self, slots: int) -> variations.Uneven:
        """The factors of so many time slots, from the first pulse on."""
        faults = self.faults
        return variations.in_slots(
            faults.bench_seed, faults.slot_gain_spread, faults.slot_feedback_spread, slots
        )

    @cached_property
    def _steady_rotations(self) -> trip.Rotations:
        return self.rotations(np.zeros(1, np.uint64), 0, drifting=False)

    @cached_property
    def _steady_turns(self) -> list[complex]:
        """exp(i·phase) of the ring, the local oscillator and the feedback, without their drift."""
        turns = self._steady_rotations
        return [complex(turns[k].item(), turns[k + 1].item()) for k in (0, 2, 4)]

    @cached_property
    def dark_level(self) -> float:
        """A dark slot's mean reading: what the DAC's offset builds up there, at the phases' own values."""
        ring, lo, injection = self._steady_turns
        injected = self.inject * float(trip.modulated(self.parts, 0.0)) * injection
        return (injected / (1 - self.keep * ring) * lo.conjugate()).real

    def rotations(self, keys: np.ndarray, trips: Any, *, drifting: bool = True) -> trip.Rotations:
        """On these `trips` of the runs with these `keys`; the two broadcast."""
        phases = self.phases if drifting else self.phases._replace(drift=0.0)
        return trip.rotations(phases, np.atleast_1d(keys), np.atleast_1d(trips).astype(np.uint64))

    def pumps(self, trips: Any) -> Any:
        """h on these trips."""
        faults = self.faults
        if not faults.pump_drift:
            return self.pump
        return trip.drifted(self.pump, faults.pump_drift, faults.pump_drift_period, trips)

    def light(self, field: Floats, key: int = 0) -> Light:
        faults = self.faults
        return Light(
            field.astype(np.float64),
            in_flight=np.zeros((faults.feedback_delay, *field.shape)),
            key=np.array(key, np.uint64),
            trips=np.array(0, np.int64),
            quadrature=np.zeros(field.shape if faults.has_quadrature else 0),
            detector=np.zeros(detector.reach(faults.crosstalk) + 1 if self.has_stream else 0),
            driver=self._resting_driver() if faults.mixes_drives else np.zeros(0),
            dark=self._resting_dark(field.size) if self.has_dark_light else np.zeros(0),
        )

    def _resting_driver(self) -> Floats:
        return detector.at_rest(self.faults.dac_offset, self.faults.dac_crosstalk, self.faults.dac_droop)

    def _resting_dark(self, pulses: int) -> Floats:
        """What the DAC's offset has built up in the dark slots before trip 0."""
        faults, (ring, _, injection) = self.faults, self._steady_turns
        slots = self.uneven(pulses + faults.dark_slots).picked(lambda factors: factors[pulses:])
        parts = variations.varied(self.parts, variations.STEADY, slots)._replace(dac_error=None)
        drives = np.full(faults.dark_slots, faults.dac_offset)
        drives = detector.filtered(drives, self._resting_driver(), faults.dac_crosstalk, faults.dac_droop)
        dark = parts.inject * trip.modulated(parts, drives) * injection / (1 - parts.keep * ring)
        return np.array([dark.real, dark.imag][: 1 + faults.has_quadrature])

    def measure(self, light: Light) -> tuple[np.ndarray, Floats]:
        """The first half of a trip: B, and the detector's reading over √b.

        B is complex if the light has a quadrature. The reading has N rows of D, or with `streams` is the
        trip's stream. The detector's filters move on, so call this once a trip.
        """
        field = trip.Field(light.field, light.quadrature)
        turns, draws = self._chance(light)
        kept, reading = trip.first_half(self.parts, field, self.pumps(light.trips), turns, draws)
        if self.has_stream:
            reading = self._stream(light, reading, turns)
        amplified = kept.real if kept.imag is None else kept.real + 1j * kept.imag
        return amplified, trip.converted(reading, self.parts.adc_error)

    def feed_back(self, light: Light, amplified: np.ndarray, drive: Floats) -> None:
        """The second half: the drive X joins B at the second coupler, and what is not read out goes round."""
        if delay := self.faults.feedback_delay:
            waiting = light.in_flight[light.trips % delay]
            drive, waiting[...] = waiting.copy(), drive
        field = trip.Field(amplified.real, amplified.imag if self.faults.has_quadrature else None)
        parts, (turns, draws) = self.parts, self._chance(light)
        if self.faults.mixes_drives or not self.faults.is_alike:
            parts, drive = self._slot_by_slot(light, np.broadcast_to(drive, light.field.shape), turns)
        light.field[...], quadrature = trip.second_half(parts, field, drive, turns, draws)
        if quadrature is not None:
            light.quadrature[...] = quadrature
        light.trips[...] += 1

    def _slot_by_slot(
        self, light: Light, drive: Floats, turns: trip.Rotations | None
    ) -> tuple[trip.Parts, Floats]:
        """The pulses' parts on this trip, and their drives at the modulator. The dark slots go round."""
        faults, pulses = self.faults, drive.size
        parts = variations.varied(self.parts, variations.on_trip(self.drifts, light.trips), variations.EVEN)
        drives = trip.converted(np.append(drive, np.zeros(faults.dark_slots)), parts.dac_error)
        if faults.mixes_drives:
            stream = detector.filtered(drives, light.driver, faults.dac_crosstalk, faults.dac_droop)
            drives = np.roll(stream, -detector.LEAD)
        parts, slots = parts._replace(dac_error=None), self.uneven(len(drives))
        if self.has_dark_light:
            dark = variations.varied(parts, variations.STEADY, slots.picked(lambda factors: factors[pulses:]))
            kept = trip.Field(light.dark[0], light.dark[-1])
            light.dark[...] = trip.mean_second_half(dark, kept, drives[pulses:], turns)[: len(light.dark)]
        lit = slots.picked(lambda factors: factors[:pulses].reshape(drive.shape))
        return variations.varied(parts, variations.STEADY, lit), drives[:pulses].reshape(drive.shape)

    def _chance(self, light: Light) -> tuple[trip.Rotations | None, trip.Draws]:
        """This trip's phases and noise."""
        faults, counters = self.faults, None
        if faults.is_noisy:
            counters = _counters(light, light.field.size).reshape(light.field.shape)
        turns = None
        if faults.has_quadrature:
            turns = self.rotations(light.key, light.trips) if faults.phase_drift else self._steady_rotations
        return turns, trip.Draws(light.key, counters)

    def _stream(self, light: Light, reading: Floats, turns: trip.Rotations | None) -> Floats:
        """A passive ring turns vacuum into vacuum, so a dark slot needs no noise of its own."""
        faults, dark = self.faults, np.full(self.faults.dark_slots, self.dark_level)
        if self.has_dark_light:
            dark[...] = trip.detected(trip.Field(light.dark[0], light.dark[-1]), turns)
        if self.reading_noise:
            dark += (
                self.reading_noise * noise.normal_pair(light.key, _counters(light, len(dark)), noise.DARK)[0]
            )
        if self.has_dark_light:  # the first word has leaked into that slot since the filter took it
            light.detector[detector.reach(faults.crosstalk) - 1] = dark[-1]
        stream = detector.filtered(np.append(reading, dark), light.detector, faults.crosstalk, faults.droop)
        return stream if self.streams else stream[detector.LEAD :][: reading.size].reshape(reading.shape)

    def read_out(self, light: Light) -> Floats:
        """F = d·D, the field that left through the output coupler on the last trip."""
        return light.field * (self.output_loss / (1 - self.output_loss))


def _level(value: float) -> np.float64 | None:
    return np.float64(value) if value else None


def _counters(light: Light, count: int) -> np.ndarray:
    first = int(light.trips) * count
    return np.arange(first, first + count, dtype=np.uint64)
