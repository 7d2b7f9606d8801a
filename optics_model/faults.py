"""What a real bench adds to the ideal one. Everything is off by default."""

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
