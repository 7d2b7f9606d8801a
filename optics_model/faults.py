"""What a real bench adds to the ideal one. Everything is off by default."""

import math
from dataclasses import dataclass

FARTHEST = math.sqrt(12)  # spreads by which a slot's factor can differ from 1: `noise.gaussian` ends there


@dataclass(frozen=True)
class Faults:
    """Noise levels are standard deviations, per pulse and trip.

    detector_noise, adc_offset: added to the reading, in units of B.
    vacuum_noise: added to the field A that goes round again.
    adc_gain_error, dac_gain_error: relative.
    dac_offset: added to the drive, in units of X.
    modulator_limit: the modulator gives limit·sin(X/limit), so this is its largest field; 0 is linear.
    pump_drift, pump_drift_period: the pump's relative swing, a sine of that many trips.
    pump_jitter: the pump's relative variation from pulse to pulse.
    feedback_delay: whole trips by which the feedback is late.
    photons: in a pulse that leaves the medium at the ADC's full scale; 0 leaves out vacuum and shot noise.
    detector_efficiency: η, which adds to that noise.
    highpass, pulse_rate: the corner of the detector's AC coupling, and the rate of the time slots, in hertz.
    crosstalk: the shares of a pulse that the detector adds to the slot before it, and to those after it.
    dark_slots: empty time slots after each trip's pulses.
    cavity_phase, lo_phase, injection_phase: radians, of a round trip, the local oscillator and the feedback.
    phase_drift: radians rms by which each of those wanders.
    dac_crosstalk, dac_highpass: as crosstalk and highpass, between the DAC and the modulator.
    slot_gain_spread, slot_feedback_spread: relative rms, from slot to slot, of what the ring keeps and of the
        injected field. bench_seed: fixes both patterns.
    feedback_drift, offset_drift: swings of the injected field, relative, and of dac_offset, as pump_drift.
    lock_loss, lock_loss_period: the injected field has the wrong sign for the last trips of each period.
    """

    detector_noise: float = 0.0
    vacuum_noise: float = 0.0
    adc_offset: float = 0.0
    adc_gain_error: float = 0.0
    dac_offset: float = 0.0
    dac_gain_error: float = 0.0
    modulator_limit: float = 0.0
    pump_drift: float = 0.0
    pump_drift_period: float = 10_000.0
    pump_jitter: float = 0.0
    feedback_delay: int = 0
    photons: float = 0.0
    detector_efficiency: float = 1.0
    highpass: float = 0.0
    pulse_rate: float = 0.0
    crosstalk: tuple[float, ...] = ()
    dark_slots: int = 0
    cavity_phase: float = 0.0
    lo_phase: float = 0.0
    injection_phase: float = 0.0
    phase_drift: float = 0.0
    dac_crosstalk: tuple[float, ...] = ()
    dac_highpass: float = 0.0
    slot_gain_spread: float = 0.0
    slot_feedback_spread: float = 0.0
    bench_seed: int = 0
    feedback_drift: float = 0.0
    offset_drift: float = 0.0
    lock_loss: int = 0
    lock_loss_period: int = 0

    @property
    def has_quadrature(self) -> bool:
        """The field leaves the pump's phase, so it is a complex number."""
        return any((self.photons, self.cavity_phase, self.lo_phase, self.injection_phase, self.phase_drift))

    @property
    def is_noisy(self) -> bool:
        return any((self.photons, self.detector_noise, self.vacuum_noise, self.pump_jitter))

    @property
    def droop(self) -> float:
        """The share of a reading that the AC coupling takes from all that follow it."""
        return self._droop(self.highpass)

    @property
    def dac_droop(self) -> float:
        """The same for a drive."""
        return self._droop(self.dac_highpass)

    def _droop(self, corner: float) -> float:
        return -math.expm1(-2 * math.pi * corner / self.pulse_rate) if corner else 0.0

    @property
    def mixes_slots(self) -> bool:
        """A reading depends on the time slots around it."""
        return bool(self.highpass) or any(self.crosstalk)

    @property
    def mixes_drives(self) -> bool:
        """The modulator's field depends on the words around its own."""
        return bool(self.dac_highpass) or any(self.dac_crosstalk)

    @property
    def is_uneven(self) -> bool:
        """The time slots differ."""
        return any((self.slot_gain_spread, self.slot_feedback_spread))

    @property
    def feedback_varies(self) -> bool:
        """The same word injects another field on another trip."""
        return any((self.feedback_drift, self.offset_drift, self.lock_loss))

    @property
    def is_alike(self) -> bool:
        """The way from the DAC round the ring has the same gains and offset in all slots and on all trips."""
        return not (self.is_uneven or self.feedback_varies)
