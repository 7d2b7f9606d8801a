"""The two halves of a trip round the cavity, a vector at a time.

The physics is in `optics_model.trip`. This file fetches and stores its numbers.
"""

from __future__ import annotations

import numpy as np

from cosim.engines.codegen.vector import Array, Value, constant, loop, select
from cosim.engines.trip.arguments import Optics, Shape
from optics_model.converters import digitize, limited
from optics_model.trip import Draws, Field, Parts, Rotations, converted, first_half, second_half
from optics_model.variations import EVEN, STEADY, Drifted, varied

# The gain is one long chain of dependent operations. Several registers at once hide its latency.
_WIDE, _NARROW = 64, 16


def _draws(optics: Optics[Array, Value], trip: Value, at: Value, slots: int) -> Draws:
    if optics.keys is None or optics.places is None:
        return Draws(None, None)
    counters = optics.places.load(at, slots) + (trip * optics.pulses).view(np.uint64)
    return Draws(optics.keys.load(at, slots), counters)


def _load(optics: Optics[Array, Value], at: Value, slots: int) -> Field:
    return Field(optics.light.load(at, slots), optics.quadrature and optics.quadrature.load(at, slots))


def _store(optics: Optics[Array, Value], at: Value, field: Field) -> None:
    optics.light[at] = field.real
    if optics.quadrature is not None:
        optics.quadrature[at] = field.imag


def rotations_of(
    optics: Optics[Array, Value], shape: Shape[Value], row: Value, group: Value, *, alone: bool = False
) -> Rotations | None:
    """On the trip in this `row` of the stretch: of a group's repeats. If `alone`, each is a group."""
    if optics.rotations is None:
        return None
    count, repeats = len(Rotations._fields), shape.groups * shape.interleave
    width = 1 if alone else shape.interleave
    starts = ((row * count + k) * repeats + group * width for k in range(count))
    return Rotations(*(optics.rotations.load(start, width) for start in starts))


def parts_on(optics: Optics[Array, Value], row: Value) -> Parts:
    """As they have drifted by the trip in this `row` of the stretch."""
    return varied(optics.parts, Drifted(*(table and table[row] for table in optics.drifted)), EVEN)


def through_adc(optics: Optics[Array, Value], reading: Value, into: Array) -> Value:
    """As a code if `into` holds integers."""
    reading = converted(reading, optics.parts.adc_error)
    if into.dtype.kind == "f":
        return reading if optics.rails is None else limited(reading, optics.rails.adc)
    return digitize(reading, optics.codes_per_unit, optics.half_codes).astype(np.int32)


def measure(
    trip: Value, row: Value, shape: Shape[Value], optics: Optics[Array, Value], pumps: Array, readings: Array,
    filtered: bool = False,
) -> None:  # fmt: skip
    """Turn the light from A into B, and read it. Readings that are still to be `filtered` skip the ADC."""
    pump = pumps[row]

    def read(at: Value, slots: int) -> Value:
        kept, reading = first_half(
            optics.parts, _load(optics, at, slots), pump, turns, _draws(optics, trip, at, slots)
        )
        _store(optics, at, kept)
        return reading if filtered else through_adc(optics, reading, readings)

    with loop(0, shape.plane * shape.dim, shape.stride) as column:
        turns = rotations_of(optics, shape, row, column % shape.plane // shape.stride)
        whole = constant(0)
        if turns is None:  # with a quadrature there is work enough to fill the registers
            whole = shape.span & -_WIDE
            with loop(column, column + whole, _WIDE) as at:
                readings[at] = read(at, _WIDE)
        with loop(whole, shape.span, _NARROW) as place:
            real = constant(range(_NARROW), np.int64, _NARROW) < shape.span - place
            readings[column + place] = select(real, read(column + place, _NARROW), 0)


def feed_back(
    optics: Optics[Array, Value], trip: Value, at: Value, drive: Value, turns: Rotations | None = None,
    parts: Parts | None = None,
) -> None:  # fmt: skip
    """Send a drive on its way, and take the light round unless the DAC's filters are still to come."""
    slots = drive.slots
    if optics.rails is not None:
        drive = limited(drive, optics.rails.dac)
    if optics.delay is not None:
        waiting = optics.in_flight + trip % optics.delay * optics.size
        drive, waiting[at] = waiting.load(at, slots), drive
    if optics.drives is None:
        go_round(optics, parts or optics.parts, trip, at, drive, turns)
    else:
        optics.drives[at] = drive


def go_round(
    optics: Optics[Array, Value], parts: Parts, trip: Value, at: Value, drive: Value, turns: Rotations | None
) -> None:
    """Turn the light from B into the next trip's A."""
    slots = drive.slots
    parts = varied(parts, STEADY, optics.uneven.picked(lambda factors: factors.load(at, slots)))
    kept, draws = _load(optics, at, slots), _draws(optics, trip, at, slots)
    _store(optics, at, second_half(parts, kept, drive, turns, draws))
