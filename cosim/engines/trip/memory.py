"""The state of a few repeats in the layout of `arguments`, and its way in from a `Batch` and out again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import aligned_zeros
from cosim.engines.layout import VECTOR, column_stride, round_up
from cosim.engines.trip.arguments import (
    Arrays,
    Averaging,
    Correcting,
    DarkLight,
    Detector,
    Driver,
    Filter,
    Optics,
    Rails,
    Shape,
    Stepping,
)
from cosim.engines.trip.rules import Rules
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from fpga.formats import Format
from fpga.terms import SPIN_EQUALIZERS
from optics_model.detector import reach
from optics_model.steps import Steps
from optics_model.trip import Rotations
from optics_model.variations import on_trip

# An array of the batch, a view of ours in the same order, and the format if only theirs holds codes.
_Pair: TypeAlias = tuple[NDArray[Any], NDArray[Any], Format | None]
_PIECE = 2048  # spins: with 16 repeats of float64 that is 256 kB a component, within the second-level cache
_PER_REPEAT = ("best_trip", "best_alignment", "adc_clips", "dac_clips", "saturated_trips")


class Memory:
    """Room for `groups` × `interleave` repeats, and `stretch` trips of their phases. Its attributes go to the
    kernels; `detector`, `driver`, `correcting`, `averaging` and `stepping` are None where they have no use.
    """

    def __init__(
        self, machine: Machine, rules: Rules, groups: int, interleave: int, stretch: int = 1
    ) -> None:
        law, n = machine.law, machine.n
        self._n, self._interleave, self._formats = n, interleave, rules.formats
        self.repeats = groups * interleave
        stride, slots = column_stride(n, interleave), max(VECTOR, interleave)
        spins, pulses = (groups, stride), (law.dim, groups, stride)
        self.shape = Shape(
            n=np.int64(n), groups=np.int64(groups), stride=np.int64(stride), plane=np.int64(groups * stride),
            span=np.int64(n * interleave), interleave=interleave, slots=slots,
            dim=law.dim, kept=law.kept, watched=law.watched,
        )  # fmt: skip
        code = np.int16 if rules.fixed_point else np.float64
        self.arrays = Arrays(
            readings=aligned_zeros(pulses, code),
            previous=aligned_zeros(pulses, code),
            samples=aligned_zeros(pulses, code),
            amplified=aligned_zeros(pulses),
            powers=aligned_zeros(spins),
            y=aligned_zeros((2, *spins)),
            pushes=aligned_zeros(stride),
            spin_states={name: aligned_zeros(spins) for name in SPIN_EQUALIZERS},
            best_signs=aligned_zeros(spins, np.int8),
            best_alignment=aligned_zeros(self.repeats),
            best_trip=aligned_zeros(self.repeats, np.int64),
            mean=aligned_zeros(self.repeats),
            adc_clips=aligned_zeros(self.repeats, np.int64),
            dac_clips=aligned_zeros(self.repeats, np.int64),
            saturated_trips=aligned_zeros(self.repeats, np.int64),
            saturations=aligned_zeros((groups, slots), np.int64),
            partial_sums=aligned_zeros(2 * VECTOR * interleave),
            seeds=aligned_zeros(self.repeats, np.uint32),
        )
        rotations = (stretch, len(Rotations._fields), self.repeats)
        self.optics = _optics(machine, pulses, rotations, railed=machine.railed and not rules.fixed_point)
        self.keys = np.zeros(self.repeats, np.uint64)
        self.detector = _detector(machine, pulses, self.repeats, code) if machine.cavity.has_stream else None
        self.driver = _driver(machine, self.repeats) if machine.cavity.faults.mixes_drives else None
        self.correcting = self.averaging = None
        if law.correction is not None:
            window = map(np.int64, (law.correction.dark.start, law.correction.dark.stop))
            self.correcting = Correcting(aligned_zeros(self.repeats), *window)
        if law.average:
            self.averaging = Averaging(aligned_zeros(pulses), np.zeros(2, np.int64))
        self.stepping = _stepping(rules.steps, pulses, self.repeats, code) if rules.steps else None
        self._used = {phase.equalizer for phase in rules.phases}
        self._monitored = any(phase.monitor for phase in rules.phases)
        if self.optics.places is not None:
            self._by_repeat(self.optics.places)[...] = np.arange(n * law.dim).reshape(n, law.dim).T[:, None]
        for ours, factors in zip(self.optics.uneven, machine.cavity.uneven(n * law.dim), strict=True):
            if ours is not None:
                self.pulses(ours)[...] = factors.reshape(n, law.dim)

    def _by_repeat(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view whose last two indices are repeat and spin."""
        if self._interleave == 1:
            return array[..., : self._n]
        spins = array[..., 0, : self._n * self._interleave]
        return spins.reshape(*array.shape[:-2], self._n, self._interleave).swapaxes(-1, -2)

    def pulses(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view of an array of pulses as [repeat, spin, component]."""
        return self._by_repeat(array).transpose(1, 2, 0)

    def _pairs(self, batch: Batch) -> Iterator[_Pair]:
        """One for each array of the batch that can change."""
        state, ours, f = batch.feedback, self.arrays, self._formats
        yield batch.light.field, self.pulses(self.optics.light), None
        yield state.previous, self.pulses(ours.previous), None
        if self.optics.delay is not None:
            yield batch.light.in_flight, self._by_repeat(self.optics.in_flight).transpose(2, 0, 3, 1), None
        if self.optics.quadrature is not None:
            yield batch.light.quadrature, self.pulses(self.optics.quadrature), None
        if self.driver is not None:
            yield batch.light.driver, self.driver.filter.memory, None
        if self.detector is not None:
            yield batch.light.detector, self.detector.filter.memory, None
            if (dark := self.detector.dark_light) is not None:
                _, quadratures, slots = batch.light.dark.shape
                yield batch.light.dark, dark.light[:, :quadratures, :slots], None
            if self.correcting is not None:
                yield state.history, self.detector.streams[:, : self.detector.history], None
                yield state.baseline, self.correcting.baseline, f.baseline
        if self.averaging is not None:
            yield state.sums, self.pulses(self.averaging.sums), None
        if self.stepping is not None:
            yield state.copies, self.pulses(self.stepping.copies), None
            yield state.step, self.stepping.step, None
        if "chain" in self._used:
            yield state.y, self.pulses(ours.y)[:, :-1], f.y
        for name, equalizer in SPIN_EQUALIZERS.items():
            if name in self._used:
                theirs = getattr(state, equalizer.state)
                yield theirs, self._by_repeat(ours.spin_states[name]), getattr(f, equalizer.format)
        if self._monitored:
            yield state.best_signs, self._by_repeat(ours.best_signs), None
        yield state.mean, ours.mean, f.power
        for name in _PER_REPEAT:
            if hasattr(state, name):  # `float` has no counters
                yield getattr(state, name), getattr(ours, name), None

    def _pieces(self, batch: Batch, part: slice) -> Iterator[_Pair]:
        """The pairs of these repeats, cut into pieces that can be transposed within the cache."""
        for theirs, ours, format in self._pairs(batch):
            theirs, ours = theirs[part], ours[: part.stop - part.start]
            if theirs.ndim == 1 or theirs.shape[1] <= _PIECE:
                yield theirs, ours, format
                continue
            for spin in range(0, theirs.shape[1], _PIECE):
                yield theirs[:, spin : spin + _PIECE], ours[:, spin : spin + _PIECE], format

    def load(self, batch: Batch, part: slice) -> None:
        """Unused SIMD slots keep stale data; their results are ignored."""
        if "chain" in self._used:
            self.arrays.y[...] = 0  # a repeat that diverged has left NaN in the links past the chain's end
        for theirs, ours, format in self._pieces(batch, part):
            ours[...] = theirs * format.lsb if format and format.fraction else theirs
        self.arrays.seeds[: part.stop - part.start] = batch.feedback.seed[part]
        self.keys[: part.stop - part.start] = batch.light.key[part]
        if self.averaging is not None:  # all repeats of a batch have the same window
            state, now = batch.feedback, batch.light.trips[part.start]
            first, done = state.average_from[part.start], state.averaged[part.start]
            # A sum that is whole ended before now, and one that is under way has gone on until now.
            first = now - done if done else max(first, now)
            self.averaging.window[...] = first, first + state.average[part.start]
        if self.optics.keys is not None:
            self._by_repeat(self.optics.keys)[:, : part.stop - part.start] = batch.light.key[part, None]

    def store(self, batch: Batch, part: slice, trips: int = 0) -> None:
        """`trips` have been made by now."""
        if self.averaging is not None:
            first, stop = self.averaging.window
            batch.feedback.averaged[part] = max(0, min(trips, stop) - first)
        for theirs, ours, format in self._pieces(batch, part):
            theirs[...] = ours * format.one if format and format.fraction else ours

    def start_equalizers(self) -> None:
        for name, equalizer in SPIN_EQUALIZERS.items():
            self.arrays.spin_states[name][...] = equalizer.start

    def start_copies(self) -> None:
        if self.stepping is not None:
            self.stepping.copies[...], self.stepping.step[...] = 0, self.stepping.largest


def _stepping(
    steps: Steps, pulses: tuple[int, ...], repeats: int, code: type
) -> Stepping[NDArray[Any], np.number]:
    step = aligned_zeros(repeats)
    step[...] = steps.largest  # also for the repeats that are never loaded
    most, least, largest = map(np.float64, (steps.most, steps.least, steps.largest))
    end = 2 * largest if code is np.int16 else None
    return Stepping(aligned_zeros(pulses, code), step, most, least, largest, end)


def _optics(
    machine: Machine, pulses: tuple[int, ...], rotations: tuple[int, ...], *, railed: bool
) -> Optics[NDArray[Any], np.number]:
    cavity, faults = machine.cavity, machine.cavity.faults
    light = aligned_zeros(pulses)
    return Optics(
        light=light,
        quadrature=aligned_zeros(pulses) if faults.has_quadrature else None,
        rotations=aligned_zeros(rotations) if faults.has_quadrature else None,
        size=np.int64(light.size),
        pulses=np.int64(machine.pulses),
        parts=cavity.parts,
        codes_per_unit=np.float64(machine.adc.codes_per_unit),
        half_codes=np.float64(machine.adc.half_codes),
        rails=Rails(np.float64(machine.adc_range), np.float64(machine.dac_range)) if railed else None,
        delay=np.int64(faults.feedback_delay) if faults.feedback_delay else None,
        in_flight=aligned_zeros((faults.feedback_delay, *pulses)),
        keys=aligned_zeros(pulses, np.uint64) if faults.is_noisy else None,
        places=aligned_zeros(pulses, np.uint64) if faults.is_noisy else None,
        drifted=on_trip(cavity.drifts, np.arange(rotations[0])),
        uneven=cavity.uneven(0).picked(lambda _: aligned_zeros(pulses)),
        drives=aligned_zeros(pulses) if faults.mixes_drives else None,
    )


def _filter(
    crosstalk: tuple[float, ...], droop: float, slots: int, repeats: int
) -> Filter[NDArray[Any], np.number]:
    past = reach(crosstalk)
    line, memory = aligned_zeros(past + slots + VECTOR), aligned_zeros((repeats, past + 1))
    return Filter(line, memory, list(map(np.float64, crosstalk)), np.float64(droop))


def _driver(machine: Machine, repeats: int) -> Driver[NDArray[Any], np.number]:
    faults = machine.cavity.faults
    slots = machine.pulses + faults.dark_slots
    stage = _filter(faults.dac_crosstalk, faults.dac_droop, slots, repeats)
    return Driver(stage, stream=aligned_zeros(slots + VECTOR))


def _dark_light(machine: Machine, repeats: int) -> DarkLight[NDArray[Any], np.number]:
    first, row = machine.pulses, round_up(machine.cavity.faults.dark_slots, VECTOR)
    uneven = machine.cavity.uneven(first + row).picked(lambda factors: factors[first:].copy())
    return DarkLight(aligned_zeros((repeats, 2, row)), uneven, np.int64(row))


def _detector(
    machine: Machine, pulses: tuple[int, ...], repeats: int, code: type
) -> Detector[NDArray[Any], np.number]:
    cavity, faults, correction = machine.cavity, machine.cavity.faults, machine.law.correction
    past, history = reach(faults.crosstalk), correction.history if correction else 0
    slots = machine.pulses + faults.dark_slots
    row = past + history + slots + VECTOR
    return Detector(
        lit=aligned_zeros(pulses),
        filter=_filter(faults.crosstalk, faults.droop, slots, repeats),
        streams=aligned_zeros((repeats, row), code),
        row=np.int64(row),
        history=history,
        dark_slots=np.int64(faults.dark_slots),
        dark_level=np.float64(cavity.dark_level),
        dark_noise=np.float64(cavity.reading_noise) if cavity.reading_noise else None,
        dark_light=_dark_light(machine, repeats) if cavity.has_dark_light else None,
    )
