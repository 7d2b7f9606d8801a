"""The two halves of a trip round the cavity, as `optics_model.cavity` takes them, a vector at a time.

The gain, the sine, the noise and the ADC are the optics model's own functions, run on vectors.
"""

from __future__ import annotations

import numpy as np

from cosim.engines.codegen.vector import Array, Value, constant, loop, select
from cosim.engines.trip.arguments import Optics, Shape
from optics_model import noise
from optics_model.converters import digitize, limited, sine
from optics_model.medium import amplify

# The gain is one long chain of dependent operations. Several registers at once hide its latency.
_WIDE, _NARROW = 64, 16


def _noise(optics: Optics[Array, Value], stream: int, trip: Value, at: Value, slots: int) -> Value:
    assert optics.places is not None
    assert optics.keys is not None
    counters = optics.places.load(at, slots) + (trip * optics.pulses).view(np.uint64)
    return noise.gaussian(optics.keys.load(at, slots), counters, np.uint64(stream))


def measure(
    trip: Value, row: Value, shape: Shape[Value], optics: Optics[Array, Value], pumps: Array, readings: Array
) -> None:
    """Turn the light from A into B, and read it: as ADC codes if `readings` holds integers."""
    common_pump = pumps[row]

    def read(at: Value, slots: int) -> Value:
        pump = common_pump
        if optics.pump_jitter is not None:
            pump = pump * (1.0 + optics.pump_jitter * _noise(optics, noise.PUMP, trip, at, slots))
        optics.light[at] = reading = amplify(optics.light.load(at, slots), pump, optics.interaction)
        if optics.detector_noise is not None:
            reading = reading + optics.detector_noise * _noise(optics, noise.DETECTOR, trip, at, slots)
        if optics.adc_error is not None:
            reading = reading * optics.adc_error.gain + optics.adc_error.offset
        if readings.dtype.kind == "f":
            return reading if optics.rails is None else limited(reading, optics.rails.adc)
        return digitize(reading, optics.codes_per_unit, optics.half_codes).astype(np.int32)

    whole = shape.span & -_WIDE
    with loop(0, shape.plane * shape.dim, shape.stride) as column:
        with loop(column, column + whole, _WIDE) as at:
            readings[at] = read(at, _WIDE)
        with loop(whole, shape.span, _NARROW) as place:
            real = constant(range(_NARROW), np.int64, _NARROW) < shape.span - place
            readings[column + place] = select(real, read(column + place, _NARROW), 0)


def feed_back(optics: Optics[Array, Value], trip: Value, at: Value, drive: Value) -> None:
    """Turn the light from B into the next trip's A."""
    slots = drive.slots
    if optics.rails is not None:
        drive = limited(drive, optics.rails.dac)
    if optics.delay is not None:
        waiting = optics.in_flight + trip % optics.delay * optics.size
        drive, waiting[at] = waiting.load(at, slots), drive
    if optics.dac_error is not None:
        drive = drive * optics.dac_error.gain + optics.dac_error.offset
    if optics.modulator_limit is not None:
        drive = optics.modulator_limit * sine(drive / optics.modulator_limit)
    field = optics.keep * optics.light.load(at, slots) + optics.inject * drive
    if optics.vacuum_noise is not None:
        field += optics.vacuum_noise * _noise(optics, noise.VACUUM, trip, at, slots)
    optics.light[at] = field
