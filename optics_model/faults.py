"""What a real bench adds to the ideal one. Everything is off by default."""

import math
from dataclasses import dataclass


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
        return -math.expm1(-2 * math.pi * self.highpass / self.pulse_rate) if self.highpass else 0.0

    @property
    def mixes_slots(self) -> bool:
        """A reading depends on the time slots around it."""
        return bool(self.highpass) or any(self.crosstalk)
