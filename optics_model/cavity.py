"""The ring: medium, both couplers and the output coupler, on either side of the feedback."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from optics_model import noise
from optics_model.converters import sine
from optics_model.couplings import Floats
from optics_model.faults import Faults
from optics_model.medium import amplify


def threshold(interaction: float, tap_ratio: float, output_loss: float, top_eigenvalue: float = 0.0) -> float:
    """The pump h_th at which light starts to grow; h₀ where there is no coupling."""
    return -math.log((1 - output_loss) * (1 - tap_ratio + tap_ratio * top_eigenvalue)) / interaction


@dataclass(frozen=True, eq=False)
class Light:
    """The light of one run, in arrays that change in place.

    field: A, N rows of D. in_flight: drives not yet applied; that of trip t waits in row t mod delay.
    key: seeds the noise (uint64, no shape). trips: completed (no shape).
    """

    field: Floats
    in_flight: Floats
    key: np.ndarray
    trips: np.ndarray


@dataclass(frozen=True)
class Cavity:
    """pump: h. interaction: κL. tap_ratio: b, the power that a coupler takes out. output_loss: d."""

    pump: float
    interaction: float = 0.01
    tap_ratio: float = 0.1
    output_loss: float = 0.1
    faults: Faults = dataclasses.field(default_factory=Faults)

    @property
    def keep(self) -> float:
        """(1 − d)·a: the share of B that comes round through the fibre."""
        return (1 - self.output_loss) * (1 - self.tap_ratio)

    @property
    def inject(self) -> float:
        """(1 − d)·√b: the share of the modulator's field X that joins it."""
        return (1 - self.output_loss) * math.sqrt(self.tap_ratio)

    def light(self, field: Floats, key: int = 0) -> Light:
        in_flight = np.zeros((self.faults.feedback_delay, *field.shape))
        return Light(field.astype(np.float64), in_flight, np.array(key, np.uint64), np.array(0, np.int64))

    def measure(self, light: Light) -> tuple[Floats, Floats]:
        """The first half of a trip: B, and the detector's reading over √b."""
        faults = self.faults
        pump: float | Floats = self.pump
        if faults.pump_drift:
            pump = pump * (
                1.0 + faults.pump_drift * sine(light.trips * (2 * np.pi / faults.pump_drift_period))
            )
        if faults.pump_jitter:
            pump = pump * (1.0 + faults.pump_jitter * _noise(light, noise.PUMP))
        amplified = reading = amplify(light.field, pump, self.interaction)
        if faults.detector_noise:
            reading = reading + faults.detector_noise * _noise(light, noise.DETECTOR)
        if faults.adc_gain_error or faults.adc_offset:
            reading = reading * (1.0 + faults.adc_gain_error) + faults.adc_offset
        return amplified, reading

    def feed_back(self, light: Light, amplified: Floats, drive: Floats) -> None:
        """The second half: the drive X joins B at the second coupler, and what is not read out goes round."""
        faults = self.faults
        if faults.feedback_delay:
            waiting = light.in_flight[light.trips % faults.feedback_delay]
            drive, waiting[...] = waiting.copy(), drive
        if faults.dac_gain_error or faults.dac_offset:
            drive = drive * (1.0 + faults.dac_gain_error) + faults.dac_offset
        if faults.modulator_limit:
            drive = faults.modulator_limit * sine(drive / faults.modulator_limit)
        light.field[...] = self.keep * amplified + self.inject * drive
        if faults.vacuum_noise:
            light.field[...] += faults.vacuum_noise * _noise(light, noise.VACUUM)
        light.trips[...] += 1

    def read_out(self, light: Light) -> Floats:
        """F = d·D, the field that left through the output coupler on the last trip."""
        return light.field * (self.output_loss / (1 - self.output_loss))


def _noise(light: Light, stream: int) -> Floats:
    first = int(light.trips) * light.field.size
    counters = np.arange(first, first + light.field.size, dtype=np.uint64).reshape(light.field.shape)
    return np.asarray(noise.gaussian(light.key, counters, np.uint64(stream)))
