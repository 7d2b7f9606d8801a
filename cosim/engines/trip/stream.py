"""The stream of time slots: the filters of the detector and of the DAC, and the core's correction.

All carry a sum from slot to slot, so they take one slot of one repeat at a time. The arithmetic is in
`optics_model.detector` and `fpga.golden.correction`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop
from cosim.engines.layout import VECTOR
from cosim.engines.trip.arguments import (
    Arrays,
    Correcting,
    DarkLight,
    Detector,
    Driver,
    Filter,
    Optics,
    PhaseRules,
    Shape,
)
from cosim.engines.trip.exact import ANY, Exact
from cosim.engines.trip.narrowing import VectorNarrower
from cosim.engines.trip.optics import go_round, parts_on, rotations_of, through_adc
from cosim.engines.trip.samples import Pass, exact
from fpga.golden import correction
from fpga.terms import CONSTANTS
from optics_model import detector as filters
from optics_model import noise
from optics_model.trip import Field, converted, detected, mean_second_half
from optics_model.variations import STEADY, varied


@contextmanager
def _repeats(shape: Shape[Value]) -> Iterator[tuple[Value, Value]]:
    """Each repeat's number, and the place of its first pulse."""
    with loop(0, shape.groups) as group, loop(0, shape.interleave) as member:
        yield group * shape.interleave + member, group * shape.stride + member


@contextmanager
def _pulses(shape: Shape[Value], first: Value) -> Iterator[tuple[Value, Value]]:
    """Each pulse's place in its trip, and in an array of pulses."""
    with loop(0, shape.n) as spin, loop(0, shape.dim) as component:
        yield spin * shape.dim + component, first + spin * shape.interleave + component * shape.plane


def _input(stage: Filter[Array, Value]) -> Array:
    return stage.line + filters.reach(stage.crosstalk)


def _filter(
    stage: Filter[Array, Value], repeat: Value, slots: Value, into: Array, finish: Callable[[Value], Value]
) -> None:
    """From `_input(stage)` to a trip's stream."""
    past, line = filters.reach(stage.crosstalk), _input(stage)
    memory = stage.memory + repeat * (past + 1)
    stage.line[0] = memory.load(0, past)
    charge = Variable(memory[past])
    with loop(0, slots) as slot:
        value = filters.mixed(stage.crosstalk, [line[slot - k] for k in range(past + 1)])
        value, charge.value = filters.ac_coupled(value, charge.value, stage.droop)
        into[slot] = finish(value)
    memory[0], memory[past] = stage.line.load(slots, past), charge.value


def _dark_rows(dark: DarkLight[Array, Value], repeat: Value) -> list[Array]:
    return [dark.light + (repeat * 2 + quadrature) * dark.row for quadrature in range(2)]


def detect(
    trip: Value, row: Value, shape: Shape[Value], optics: Optics[Array, Value],
    detector: Detector[Array, Value], readings: Array | None,
) -> None:  # fmt: skip
    """From `detector.lit` to `detector.streams`. Without a correction, the pulses also go to `readings`."""
    stage, slots = detector.filter, optics.pulses + detector.dark_slots
    line, past = _input(stage), filters.reach(stage.crosstalk)
    with _repeats(shape) as (repeat, first):
        stream = detector.streams + repeat * detector.row + detector.history
        with _pulses(shape, first) as (pulse, at):
            line[pulse] = detector.lit[at]
        with loop(0, detector.dark_slots, VECTOR) as slot:
            if detector.dark_light is None:
                dark = detector.dark_level.spread(VECTOR)
            else:
                field = Field(*(part.load(slot, VECTOR) for part in _dark_rows(detector.dark_light, repeat)))
                dark = detected(field, rotations_of(optics, shape, row, repeat, alone=True))
            if detector.dark_noise is not None and optics.keys is not None:
                counters = constant(range(VECTOR), np.int64, VECTOR) + (trip * detector.dark_slots + slot)
                draw = noise.normal_pair(optics.keys[first], counters.view(np.uint64), noise.DARK)[0]
                dark = dark + detector.dark_noise * draw
            line[optics.pulses + slot] = dark
        if detector.dark_light is not None:  # as in `Cavity._stream`
            stage.memory[repeat * (past + 1) + past - 1] = line[slots - 1]
        _filter(stage, repeat, slots, stream, lambda reading: through_adc(optics, reading, stream))
        if readings is not None:
            with _pulses(shape, first) as (pulse, at):
                readings[at] = stream[pulse + filters.LEAD]


def inject(
    trip: Value, row: Value, shape: Shape[Value], optics: Optics[Array, Value], dark_slots: Value,
    driver: Driver[Array, Value] | None, dark: DarkLight[Array, Value] | None,
) -> None:  # fmt: skip
    """End the trip of the `dark` slots. With a `driver`, also that of the pulses, from `optics.drives`."""
    parts, slots, drives = parts_on(optics, row), optics.pulses + dark_slots, optics.drives
    error, parts = parts.dac_error, parts._replace(dac_error=None)
    at_rest = converted(constant(0, np.float64, VECTOR), error)
    with _repeats(shape) as (repeat, first):
        if driver is not None and drives is not None:
            line = _input(driver.filter)
            with _pulses(shape, first) as (pulse, at):
                line[pulse] = converted(drives[at], error)
            with loop(optics.pulses, slots, VECTOR) as slot:
                line[slot] = at_rest
            _filter(driver.filter, repeat, slots, driver.stream, lambda drive: drive)
            driver.stream[slots] = driver.stream[0]  # the last dark slot is the one before the pulses
            with _pulses(shape, first) as (pulse, at):
                drives[at] = driver.stream[pulse + filters.LEAD]
        if dark is not None:
            turns, rows = rotations_of(optics, shape, row, repeat, alone=True), _dark_rows(dark, repeat)
            with loop(0, dark_slots, VECTOR) as slot:
                drive = driver.stream.load(optics.pulses + filters.LEAD + slot, VECTOR) if driver else at_rest
                own = varied(parts, STEADY, dark.uneven.picked(lambda factors: factors.load(slot, VECTOR)))
                kept = Field(*(part.load(slot, VECTOR) for part in rows))
                for part, field in zip(rows, mean_second_half(own, kept, drive, turns), strict=True):
                    if field is not None:
                        part[slot] = field
    if drives is not None:
        with loop(0, shape.plane * shape.dim, shape.stride) as column:
            turns = rotations_of(optics, shape, row, column % shape.plane // shape.stride)
            with loop(column, column + shape.span, shape.slots) as at:
                go_round(optics, parts, trip, at, drives.load(at, shape.slots), turns)


class _Correction(Pass):
    def __init__(self, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array]) -> None:
        super().__init__(shape, rules, memory)
        self.narrow = VectorNarrower(self.f, 1, fixed_point=rules.fixed_point, truncate=False)
        self.constants = {
            name: self.coefficient(name, getattr(self.f, entry.format)) for name, entry in CONSTANTS.items()
        }
        self.baseline, self.errors = (Variable(constant(0, np.float64)) for _ in range(2))

    def level(self) -> Exact:
        return self.codes(self.baseline.value, self.f.baseline, ANY)

    def value(self, codes: object) -> Value:
        assert isinstance(codes, Exact)
        return (codes >> self.f.baseline.fraction).value()

    def slot(self, newest: Array, history: int) -> Exact:
        """The restored code of the slot in the middle of the filter. The baseline moves on."""
        recent = [self.codes(newest[-k], self.f.adc) for k in range(history + 1)]
        sample = correction.filtered(self.narrow, self.constants, recent)
        code = correction.restored(self.narrow, sample, self.level())
        self.baseline.value += self.value(correction.drooped(self.narrow, self.constants["droop"], sample))
        return exact(code)


def correct(
    _: Value, __: Value, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array],
    detector: Detector[Array, Value], correcting: Correcting[Array, Value],
) -> None:  # fmt: skip
    """From `detector.streams` to `memory.readings`."""
    on, history = _Correction(shape, rules, memory), detector.history
    adc, pulses = on.f.adc, shape.n * shape.dim
    slots = pulses + detector.dark_slots
    with _repeats(shape) as (repeat, first):
        row = detector.streams + repeat * detector.row
        stream = row + history
        on.baseline.value, on.errors.value = correcting.baseline[repeat], constant(0, np.float64)
        with loop(0, correction.FIRST_PULSE) as slot:
            on.slot(stream + slot, history)
        on.baseline.value = on.value(correction.bounded(on.narrow, on.level()))
        with _pulses(shape, first) as (pulse, at):
            on.store(memory.readings, at, on.slot(stream + (pulse + correction.FIRST_PULSE), history), adc)
        with loop(0, detector.dark_slots - correction.FIRST_PULSE) as slot:
            code = on.slot(stream + (pulses + slot + correction.FIRST_PULSE), history)
            error = on.value(correction.dark_error(on.narrow, on.constants["dark_gain"], code))
            counts = (slot >= correcting.window_start) & (slot < correcting.window_stop)
            on.errors.value += error * counts.astype(np.float64)
        correcting.baseline[repeat] = on.baseline.value - on.errors.value
        if rules.fixed_point:
            with loop(0, slots) as slot:
                at_rail = stream[slot].equals(adc.lowest) | stream[slot].equals(adc.highest)
                memory.adc_clips[repeat] += at_rail.astype(np.int64)
        row[0] = row.load(slots, history)
