"""The optics at a board's pins, one clock cycle at a time, as a compiled kernel.

Every time slot of the ring holds light, and the pump is in those for which the board raises its pins. The
second coupler stands just before the medium, so the fibre between the couplers is the whole ring. The physics
is in `optics_model.trip` and `optics_model.detector`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.vector import Array, Value, Variable, select, when
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.config import Config
from optics_model import detector, trip
from optics_model.cavity import Cavity
from optics_model.converters import Converter, digitize

# The words of `pins`. The last counts the steps that the board has left out while it had no work.
# Phases and pump drift through those too, so that two pings lie as far apart as if none had been left out.
DAC, PUMP, MARKER, ADC, SKIPPED = range(5)


@dataclass(frozen=True)
class Bench:
    """A ring, its converters and cables, and the build of design `core` that they are wired to.

    slots: the time slots in a round trip. adc_delay, dac_delay: of cable and converter, in slots.
    stride: clock cycles in a slot. The detector's pulse lasts for one of them.
    marker: whether its cable is plugged in. key: seeds the noise.
    own_converters: the board is a Red Pitaya. Its marker is sent a cycle early, since it passes the ADC too.
    link_latency: the seconds that each reply waits. With None, the link takes no real time.
    """

    cavity: Cavity
    config: Config
    adc: Converter
    dac: Converter
    slots: int
    adc_delay: int = 0
    dac_delay: int = 0
    stride: int = 1
    marker: bool = True
    key: int = 0
    own_converters: bool = False
    options: DesignOptions = NO_OPTIONS
    link_latency: float | None = None


@dataclass(frozen=True)
class _Line(Arguments, Generic[Table, Number]):
    """A delay of `length` − 1 steps."""

    values: Table
    length: Number


@dataclass(frozen=True)
class _Ring(Arguments, Generic[Table, Number]):
    real: Table  # slots: the light after the first coupler
    imag: Table | None
    rotations: Table  # those of the present trip
    memory: Table  # the detector's last readings, newest first, and then its charge
    drives: _Line[Table, Number]  # a step is a slot
    codes: _Line[Table, Number]  # a step is a cycle
    slots: Number
    stride: Number
    marker: Number  # 0 or 1
    marker_lead: Number  # cycles
    key: Number
    parts: trip.Parts
    phases: trip.Phases
    pump: list[Number]  # h, and the swing and the period of its drift
    crosstalk: list[Number]
    droop: Number
    codes_per_unit: Number  # of the ADC
    half_codes: Number
    dac_lsb: Number
    dac_half_codes: Number


def _delayed(line: _Line[Array, Value], step: Value, value: Value) -> Value:
    line.values[step % line.length] = value
    return line.values[(step + 1) % line.length]


def _rotations(ring: _Ring[Array, Value], number: Value, slot: Value) -> trip.Rotations:
    with when(slot.equals(0)):
        for k, value in enumerate(
            trip.rotations(ring.phases, ring.key.view(np.uint64), number.view(np.uint64))
        ):
            ring.rotations[k] = value
    return trip.Rotations(*(ring.rotations[k] for k in range(len(trip.Rotations._fields))))


def _reading(ring: _Ring[Array, Value], pins: Array, count: Value) -> Value:
    """Take slot number `count` round, and return the detector's reading of the one before it."""
    number, slot = (count + pins[SKIPPED] // ring.stride) // ring.slots, count % ring.slots
    turns = None if ring.imag is None else _rotations(ring, number, slot)
    draws = trip.Draws(ring.key.view(np.uint64), count.view(np.uint64))
    drive = _delayed(ring.drives, count, (pins[DAC].astype(np.float64) - ring.dac_half_codes) * ring.dac_lsb)
    field = trip.second_half(
        ring.parts, trip.Field(ring.real[slot], ring.imag and ring.imag[slot]), drive, turns, draws
    )
    pump = trip.drifted(ring.pump[0], ring.pump[1], ring.pump[2], number.astype(np.float64))
    # Without a pump the crystal is plain glass, as if it had no length.
    parts = ring.parts._replace(interaction=select(pins[PUMP] > 0, ring.parts.interaction, 0.0))
    kept, reading = trip.first_half(parts, field, pump, turns, draws)
    ring.real[slot] = kept.real
    if ring.imag is not None:
        ring.imag[slot] = kept.imag

    past = detector.reach(ring.crosstalk)
    recent = [reading, *(ring.memory[k] for k in range(past))]
    passed, ring.memory[past] = detector.ac_coupled(
        detector.mixed(ring.crosstalk, recent), ring.memory[past], ring.droop
    )
    for k in range(past):
        ring.memory[k] = recent[k]
    return passed


def _cycle(cycle: Value, _: Value, ring: _Ring[Array, Value], pins: Array) -> None:
    """From the output pins of the next cycle to the input pins of this one."""
    ahead, past = cycle + 1, detector.reach(ring.crosstalk)
    reading = Variable(-ring.memory[past])  # between two pulses the detector shows its baseline
    with when((ahead % ring.stride).equals(0)):
        reading.value = _reading(ring, pins, ahead // ring.stride)
    code = digitize(trip.converted(reading.value, ring.parts.adc_error), ring.codes_per_unit, ring.half_codes)
    pins[ADC] = _delayed(ring.codes, cycle, code + ring.half_codes)
    phase = (cycle + ring.marker_lead) % (ring.slots * ring.stride)
    pins[MARKER] = select(phase < ring.stride, ring.marker, 0)


def optics_kernel(bench: Bench, pins: NDArray[np.int64]) -> Kernel:
    """Call it with each cycle's number. Both converters are in offset binary."""
    cavity, faults = bench.cavity, bench.cavity.faults

    def line(steps: int, value: float = 0.0) -> _Line[NDArray[Any], np.number]:
        return _Line(np.full(steps + 1, value), np.int64(steps + 1))

    ring: _Ring[NDArray[Any], np.number] = _Ring(
        real=aligned_zeros(bench.slots),
        imag=aligned_zeros(bench.slots) if faults.has_quadrature else None,
        rotations=np.concatenate(cavity.rotations(np.array(bench.key, np.uint64), 0)),
        memory=aligned_zeros(detector.reach(faults.crosstalk) + 1),
        drives=line(bench.dac_delay + faults.feedback_delay * bench.slots),
        codes=line(bench.adc_delay * bench.stride, bench.adc.half_codes),
        slots=np.int64(bench.slots),
        stride=np.int64(bench.stride),
        marker=np.int64(bench.marker),
        marker_lead=np.int64(bench.own_converters),
        key=np.int64(bench.key),
        parts=cavity.parts,
        phases=cavity.phases,
        pump=list(map(np.float64, (cavity.pump, faults.pump_drift, faults.pump_drift_period))),
        crosstalk=list(map(np.float64, faults.crosstalk)),
        droop=np.float64(faults.droop),
        codes_per_unit=np.float64(bench.adc.codes_per_unit),
        half_codes=np.float64(bench.adc.half_codes),
        dac_lsb=np.float64(bench.dac.lsb),
        dac_half_codes=np.float64(bench.dac.half_codes),
    )
    return Kernel(_cycle, ring=ring, pins=pins)
