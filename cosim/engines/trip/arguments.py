"""What the kernels of a trip are given.

Each class serves both sides of the call. In Python an array is an `NDArray` and a number a NumPy number; in a
kernel they are an `Array` and a `Value`. A field of any other type is part of the compiled code, and one that
is None leaves no instruction behind.

Nothing checks an index, so these layouts are a contract. An array of spins is [group, stride], with spin q of
a group's repeat r at q·interleave + r. An array of pulses is [component, group, stride]. An array of repeats
is [group, interleave]. A dense J has a group for each repeat, and a sparse J interleaves them in one group.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic

from cosim.engines.codegen.compiler import Arguments, Number, Table
from cosim.engines.trip.exact import Range
from fpga.formats import Formats
from optics_model.trip import Parts
from optics_model.variations import Drifted, Uneven


@dataclass(frozen=True)
class Shape(Arguments, Generic[Number]):
    n: Number  # spins
    groups: Number
    stride: Number  # elements from one group to the next
    plane: Number  # elements from one component to the next: groups·stride
    span: Number  # elements of a group that belong to a spin: n·interleave; the rest is padding
    interleave: int  # repeats side by side in a group
    slots: int  # elements in one vector
    dim: int
    kept: int
    watched: int


@dataclass(frozen=True)
class Arrays(Arguments, Generic[Table]):
    """The feedback's state and scratch space. A fixed-point number is held as its value, in float64."""

    readings: Table  # pulses: ADC codes (int16), or the readings themselves for `float`
    previous: Table  # pulses: the readings of the trip before
    samples: Table  # pulses: what J multiplies, of the same type
    amplified: Table  # pulses: after the chain's gain
    powers: Table  # spins: the watched S² before the chain's gain
    y: Table  # two planes of spins: the link after each, and 0 from the last spin on
    pushes: Table  # one group of spins: the P of the link before each
    spin_states: dict[str, Table]  # spins: u, e and z, by the name of their equalizer
    best_signs: Table  # spins (int8)
    best_alignment: Table  # repeats
    best_trip: Table  # repeats (int64)
    mean: Table  # repeats: the mean watched S² of the trip before
    adc_clips: Table  # repeats (int64)
    dac_clips: Table  # repeats (int64)
    saturated_trips: Table  # repeats (int64)
    saturations: Table  # [group, slots] (int64): not 0 where shaping this trip's samples saturated
    partial_sums: Table  # two `Total`s
    seeds: Table  # repeats (uint32): of the random numbers


@dataclass(frozen=True)
class Bounded(Arguments, Generic[Table]):
    """A number or a table, with a range that holds it. That lets a kernel drop needless saturations."""

    value: Table
    range: Range


@dataclass(frozen=True)
class PhaseRules(Arguments, Generic[Table, Number]):
    """The coefficients of one phase, as values: in the core's units, or in physical ones for `float`."""

    formats: Formats
    fixed_point: bool  # False: nothing is rounded or saturated, and no format has fractional bits
    truncate: bool  # the increments of the equalizers are rounded down
    equalizer: str
    constants: dict[str, Bounded[Number]]
    steady: dict[str, Bounded[Number]]  # the scheduled coefficients that are no ramps; not those switched off
    ramp_ranges: dict[str, Range]  # the same for ramps, whose values come in a table of trips
    state_range: Range  # of the phase's u, e or z
    row_gains: Bounded[Table] | None  # [spin]
    field_scale: Table | Number | None  # 2^−shift, for each spin or for all
    metric: Table | None  # [row, column]
    drive_unit: Number  # the drive X of a word of 1
    energy_unit: Number  # the weight of a stored 1
    corrected: bool  # the readings come from `stream.correct`, which also counts the ADC's clips
    linear: Table | None = None  # [spin]: h, in stored weights


@dataclass(frozen=True)
class Rails(Arguments, Generic[Number]):
    """The converters' ranges, for a `float` that keeps to them."""

    adc: Number
    dac: Number


@dataclass(frozen=True)
class Optics(Arguments, Generic[Table, Number]):
    """The light, and the numbers of `optics_model.cavity.Cavity`. What the bench does not have is None."""

    light: Table  # pulses: A between trips, B within one
    quadrature: Table | None  # the same, out of phase with the pump
    rotations: Table | None  # [trip of the stretch, member of `Rotations`] of repeats
    size: Number  # elements of `light`
    pulses: Number  # of one repeat: N·D
    parts: Parts
    codes_per_unit: Number  # of the ADC
    half_codes: Number
    rails: Rails[Number] | None
    delay: Number | None  # whole trips
    in_flight: Table  # [delay] of pulses: the drives that wait
    keys: Table | None  # pulses (uint64): the noise's key of each one's repeat
    places: Table | None  # pulses (uint64): each one's place in its trip
    drifted: Drifted  # each [trip of the stretch]
    uneven: Uneven  # each of pulses
    drives: Table | None  # pulses: with filters after the DAC, the drives wait here until all are known


@dataclass(frozen=True)
class Filter(Arguments, Generic[Table, Number]):
    """Crosstalk and AC coupling, for one repeat at a time."""

    line: Table  # its input in the order of time, after what `memory` holds of the trip before
    memory: Table  # [repeat, entry]: `Light.detector` or `Light.driver`
    crosstalk: list[Number]
    droop: Number


@dataclass(frozen=True)
class Driver(Arguments, Generic[Table, Number]):
    """The filters between the DAC and the modulator."""

    filter: Filter[Table, Number]
    stream: Table  # of one repeat: what they make of its drives


@dataclass(frozen=True)
class DarkLight(Arguments, Generic[Table, Number]):
    """The dark slots' mean light. A row has `row` elements, in whole vectors."""

    light: Table  # [repeat, quadrature] of rows: `Light.dark`, with room for both quadratures
    uneven: Uneven  # a row each
    row: Number


@dataclass(frozen=True)
class Detector(Arguments, Generic[Table, Number]):
    """The stream of time slots, where the bench or the core looks at it. A row has `row` elements."""

    lit: Table  # pulses: the readings before the detector's filters
    filter: Filter[Table, Number]
    streams: Table  # a row for each repeat: its `history`, then the trip's stream; of the type of `readings`
    row: Number
    history: int  # samples that the correction remembers; 0 without one
    dark_slots: Number
    dark_level: Number
    dark_noise: Number | None
    dark_light: DarkLight[Table, Number] | None  # in place of `dark_level`


@dataclass(frozen=True)
class Correcting(Arguments, Generic[Table, Number]):
    """What the core's correction needs beside the stream."""

    baseline: Table  # repeats
    window_start: Number  # `fpga.terms.dark_window`
    window_stop: Number


@dataclass(frozen=True)
class Averaging(Arguments, Generic[Table]):
    sums: Table  # pulses
    window: Table  # two int64: the first trip that is added, and the one after the last


@dataclass(frozen=True)
class Stepping(Arguments, Generic[Table, Number]):
    """Step lanes. Samples and steps are in codes, or for `float` in the readings' unit."""

    copies: Table  # pulses, of the type of `readings`
    step: Table  # repeats: that of the next trip
    most_steps: Number
    least: Number  # step
    largest: Number
    end: Number | None  # of the samples' range; `float` has none


@dataclass(frozen=True)
class Exchange(Arguments, Generic[Table, Number]):
    """A simulated core in the loop, for one repeat. Its words drive the light, and golden's check them."""

    function: Number  # the address of `cosim.sim.library.NativeTrip.function`
    handle: Number
    words: Table  # pulses (int32): the gateware's
    expected: Table  # pulses (int32): golden's
    wrong_trip: Table  # one int64: −1, or the trip on which the two differed, which ends the loop
