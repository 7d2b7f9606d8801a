"""The optics at a board's pins, one clock cycle at a time, as a compiled kernel.

Every time slot of the ring holds light, and the pump is in those for which the board raises its pins. The
second coupler stands just before the medium, so the fibre between the couplers is the whole ring. The physics
is in `trip`, `variations` and `detector` of `optics_model`. Slot 0 comes with the marker, as the first pulse.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.vector import Array, Value, Variable, loop, minimum, select, when
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.config import Config
from optics_model import detector, noise, trip, variations
from optics_model.cavity import Cavity
from optics_model.converters import Converter, digitize
from optics_model.faults import FARTHEST, Faults

# The words of `pins`. The last counts the steps that the board has left out while it had no work.
# The bench drifts through those too, so that two pings lie as far apart as if none had been left out.
DAC, PUMP, MARKER, ADC, SKIPPED = range(5)
_LEFT = 1e-9  # of the light, and of an AC coupling's charge, that counts as nothing


@dataclass(frozen=True)
class Bench:
    """A ring, its converters and cables, and the build of design `core` that they are wired to.

    slots: the time slots in a round trip. adc_delay, dac_delay: of cable and converter, in slots.
    stride: clock cycles in a slot. The detector's pulse lasts for one of them.
    marker: whether its cable is plugged in. key: seeds the noise.
    own_converters: the board is a Red Pitaya. Its marker is sent a cycle early, since it passes the ADC too.
    link_latency: the seconds that each reply waits. With None, the link takes no real time.
    has_ring: if not, the detector sees `cavity.inject` of the modulator's field, on every cycle.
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
    has_ring: bool = True


@dataclass(frozen=True)
class _Line(Arguments, Generic[Table, Number]):
    """A delay of `length` − 1 steps."""

    values: Table
    length: Number


@dataclass(frozen=True)
class _Filter(Arguments, Generic[Table, Number]):
    """Crosstalk and AC coupling. One that `waits` for the slot that follows answers a slot late."""

    memory: Table  # for each copy, its last values, newest first, and then its charge
    crosstalk: list[Number]
    droop: Number
    waits: bool


@dataclass(frozen=True)
class _Ring(Arguments, Generic[Table, Number]):
    real: Table  # slots: the light after the first coupler
    imag: Table | None
    pump: list[Number]  # h, and the swing and the period of its drift


@dataclass(frozen=True)
class _Lag(Arguments, Generic[Table, Number]):
    """The light of a drifting offset follows it through the ring and the filters, also in skipped time."""

    skipped: Table  # one int64: the pin, as it was on the last call
    memory: Number  # cycles


@dataclass(frozen=True)
class _Optics(Arguments, Generic[Table, Number]):
    """A step is a slot in a ring. Without one it is a cycle, and each filter has `stride` copies."""

    ring: _Ring[Table, Number] | None
    reading_noise: Number  # without a ring
    rotations: Table | None  # those of the present trip
    driver: _Filter[Table, Number] | None  # between the DAC and the modulator
    detector: _Filter[Table, Number]
    drives: _Line[Table, Number]
    codes: _Line[Table, Number]  # a step is always a cycle
    slots: Number
    stride: Number
    marker: Number  # 0 or 1
    marker_lead: Number  # cycles
    key: Number
    parts: trip.Parts
    phases: trip.Phases
    drifts: variations.Drifts
    uneven: variations.Uneven  # of slots
    codes_per_unit: Number  # of the ADC
    half_codes: Number
    dac_lsb: Number
    dac_half_codes: Number
    lag: _Lag[Table, Number] | None


def least_dac_delay(faults: Faults) -> int:
    """Slots. A word cannot leak into the slot before its own unless it has left the DAC by then."""
    return detector.LEAD if any(faults.dac_crosstalk[:1]) else 0


def memory_of(bench: Bench) -> float:
    """The kernel's cycles in which the ring and the AC couplings forget what they were given."""
    faults = bench.cavity.faults
    keep = bench.cavity.keep * (1 + FARTHEST * faults.slot_gain_spread) * bench.has_ring
    trips = math.log(_LEFT) / math.log(min(max(keep, _LEFT), 1 - _LEFT)) + faults.feedback_delay + 2
    droop = min((droop for droop in (faults.droop, faults.dac_droop) if droop), default=math.inf)
    return max(trips * bench.slots, -math.log(_LEFT) / droop) * bench.stride


def _delayed(line: _Line[Array, Value], step: Value, value: Value) -> Value:
    line.values[step % line.length] = value
    return line.values[(step + 1) % line.length]


def _filtered(stage: _Filter[Array, Value], copy: Value | int, value: Value) -> Value:
    past = detector.reach(stage.crosstalk)
    memory = stage.memory + copy * (past + 1)
    recent = [value, *(memory[k] for k in range(past))]
    mixed = detector.mixed(stage.crosstalk, recent if stage.waits else [value, *recent])
    passed, memory[past] = detector.ac_coupled(mixed, memory[past], stage.droop)
    for k in range(past):
        memory[k] = recent[k]
    return passed


def _rotations(optics: _Optics[Array, Value], number: Value, slot: Value) -> trip.Rotations | None:
    if optics.rotations is None:
        return None
    with when(slot.equals(0)):
        for k, value in enumerate(
            trip.rotations(optics.phases, optics.key.view(np.uint64), number.view(np.uint64))
        ):
            optics.rotations[k] = value
    return trip.Rotations(*(optics.rotations[k] for k in range(len(trip.Rotations._fields))))


def _reading(optics: _Optics[Array, Value], pins: Array, cycle: Value) -> Value:
    """Make this cycle's step, and return the detector's reading of the slot before."""
    ring, count = optics.ring, cycle // optics.stride
    step, copy = (cycle, cycle % optics.stride) if ring is None else (count, 0)
    number, slot = (count + pins[SKIPPED] // optics.stride) // optics.slots, count % optics.slots
    turns, time = _rotations(optics, number, slot), number.astype(np.float64)
    draws = trip.Draws(optics.key.view(np.uint64), step.view(np.uint64))
    factors = optics.uneven.picked(lambda table: table[slot])
    parts = variations.varied(optics.parts, variations.on_trip(optics.drifts, time), factors)
    word = pins[DAC].astype(np.float64) - optics.dac_half_codes
    drive = _delayed(optics.drives, step, word * optics.dac_lsb)
    if optics.driver is not None:
        drive = _filtered(optics.driver, copy, trip.converted(drive, parts.dac_error))
        parts = parts._replace(dac_error=None)

    if ring is None:
        reading = parts.inject * trip.modulated(parts, drive)
        if turns is not None:
            reading *= turns.injection_cos * turns.lo_cos + turns.injection_sin * turns.lo_sin
        reading += optics.reading_noise * draws.pair(noise.SHOT)[0]
    else:
        kept = trip.Field(ring.real[slot], ring.imag and ring.imag[slot])
        field = trip.second_half(parts, kept, drive, turns, draws)
        pump = trip.drifted(ring.pump[0], ring.pump[1], ring.pump[2], time)
        # Without a pump the crystal is plain glass, as if it had no length.
        parts = parts._replace(interaction=select(pins[PUMP] > 0, parts.interaction, 0.0))
        kept, reading = trip.first_half(parts, field, pump, turns, draws)
        ring.real[slot] = kept.real
        if ring.imag is not None:
            ring.imag[slot] = kept.imag
    return _filtered(optics.detector, copy, reading)


def _cycle(cycle: Value, _: Value, optics: _Optics[Array, Value], pins: Array) -> None:
    """After a long skip the last cycles are made again, or the drift would come as a step."""
    if (lag := optics.lag) is None:
        _advance(cycle, optics, pins)
        return
    again = select(pins[SKIPPED] - lag.skipped[0] > lag.memory, minimum(cycle, lag.memory), 0)
    lag.skipped[0] = pins[SKIPPED]
    with loop(cycle - again, cycle + 1) as earlier:
        _advance(earlier, optics, pins)


def _advance(cycle: Value, optics: _Optics[Array, Value], pins: Array) -> None:
    """From the output pins of the next cycle to the input pins of this one."""
    ahead = cycle + 1
    if optics.ring is None:
        reading = _reading(optics, pins, ahead)
    else:
        # Between two pulses the detector shows its baseline.
        shown = Variable(-optics.detector.memory[detector.reach(optics.detector.crosstalk)])
        with when((ahead % optics.stride).equals(0)):
            shown.value = _reading(optics, pins, ahead)
        reading = shown.value
    code = digitize(trip.converted(reading, optics.parts.adc_error), optics.codes_per_unit, optics.half_codes)
    pins[ADC] = _delayed(optics.codes, cycle, code + optics.half_codes)
    phase = (cycle + optics.marker_lead) % (optics.slots * optics.stride)
    pins[MARKER] = select(phase < optics.stride, optics.marker, 0)


def optics_kernel(bench: Bench, pins: NDArray[np.int64]) -> Kernel:
    """Call it with each cycle's number. Both converters are in offset binary."""
    cavity, faults = bench.cavity, bench.cavity.faults
    copies, waited = 1 if bench.has_ring else bench.stride, least_dac_delay(faults)

    def line(steps: int, value: float = 0.0) -> _Line[NDArray[Any], np.number]:
        return _Line(np.full(steps + 1, value), np.int64(steps + 1))

    def stage(
        level: float, crosstalk: tuple[float, ...], droop: float, waits: bool
    ) -> _Filter[NDArray[Any], np.number]:
        memory = np.tile(detector.at_rest(level, crosstalk, droop), copies)
        return _Filter(memory, list(map(np.float64, crosstalk)), np.float64(droop), waits)

    ring: _Ring[NDArray[Any], np.number] = _Ring(
        real=aligned_zeros(bench.slots),
        imag=aligned_zeros(bench.slots) if faults.has_quadrature else None,
        pump=list(map(np.float64, (cavity.pump, faults.pump_drift, faults.pump_drift_period))),
    )
    rotations = np.concatenate(cavity.rotations(np.array(bench.key, np.uint64), 0))
    driver = stage(faults.dac_offset, faults.dac_crosstalk, faults.dac_droop, bool(waited))
    lag: _Lag[NDArray[Any], np.number] = _Lag(np.zeros(1, np.int64), np.int64(min(memory_of(bench), 2**62)))
    optics: _Optics[NDArray[Any], np.number] = _Optics(
        ring=ring if bench.has_ring else None,
        reading_noise=np.float64(cavity.reading_noise),
        rotations=rotations if faults.has_quadrature else None,
        driver=driver if faults.mixes_drives else None,
        detector=stage(0.0, faults.crosstalk, faults.droop, True),
        drives=line((max(bench.dac_delay - waited, 0) + faults.feedback_delay * bench.slots) * copies),
        codes=line(bench.adc_delay * bench.stride, bench.adc.half_codes),
        slots=np.int64(bench.slots),
        stride=np.int64(bench.stride),
        marker=np.int64(bench.marker),
        marker_lead=np.int64(bench.own_converters),
        key=np.int64(bench.key),
        parts=cavity.parts,
        phases=cavity.phases,
        drifts=cavity.drifts,
        uneven=cavity.uneven(bench.slots),
        codes_per_unit=np.float64(bench.adc.codes_per_unit),
        half_codes=np.float64(bench.adc.half_codes),
        dac_lsb=np.float64(bench.dac.lsb),
        dac_half_codes=np.float64(bench.dac.half_codes),
        lag=lag if faults.offset_drift or (faults.dac_offset and faults.feedback_varies) else None,
    )
    return Kernel(_cycle, optics=optics, pins=pins)
