"""The state of a few repeats in the layout of `arguments`, and its way in from a `Batch` and out again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import aligned_zeros
from cosim.engines.layout import VECTOR, column_stride
from cosim.engines.trip.arguments import Arrays, LinearError, Optics, Rails, Shape
from cosim.engines.trip.rules import Rules
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from fpga.formats import Format
from fpga.terms import SPIN_EQUALIZERS

# An array of the batch, a view of ours in the same order, and the format if only theirs holds codes.
_Pair: TypeAlias = tuple[NDArray[Any], NDArray[Any], Format | None]
_PIECE = 2048  # spins: with 16 repeats of float64 that is 256 kB a component, within the second-level cache
_PER_REPEAT = ("best_trip", "best_alignment", "adc_clips", "dac_clips", "saturated_trips")


class Memory:
    """Room for `groups` × `interleave` repeats. `shape`, `arrays` and `optics` go to the kernels."""

    def __init__(self, machine: Machine, rules: Rules, groups: int, interleave: int) -> None:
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
        )
        self.optics = _optics(machine, pulses, railed=machine.railed and not rules.fixed_point)
        self._used = {phase.equalizer for phase in rules.phases}
        self._monitored = any(phase.monitor for phase in rules.phases)
        if self.optics.places is not None:
            self._by_repeat(self.optics.places)[...] = np.arange(n * law.dim).reshape(n, law.dim).T[:, None]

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
        if self.optics.keys is not None:
            self._by_repeat(self.optics.keys)[:, : part.stop - part.start] = batch.light.key[part, None]

    def store(self, batch: Batch, part: slice) -> None:
        for theirs, ours, format in self._pieces(batch, part):
            theirs[...] = ours * format.one if format and format.fraction else ours

    def start_equalizers(self) -> None:
        for name, equalizer in SPIN_EQUALIZERS.items():
            self.arrays.spin_states[name][...] = equalizer.start


def _optics(machine: Machine, pulses: tuple[int, ...], *, railed: bool) -> Optics[NDArray[Any], np.number]:
    cavity, faults = machine.cavity, machine.cavity.faults

    def level(value: float) -> np.float64 | None:
        return np.float64(value) if value else None

    def error(gain: float, offset: float) -> LinearError[np.number] | None:
        return LinearError(np.float64(1.0 + gain), np.float64(offset)) if gain or offset else None

    noisy = faults.pump_jitter or faults.detector_noise or faults.vacuum_noise
    light = aligned_zeros(pulses)
    return Optics(
        light=light,
        size=np.int64(light.size),
        pulses=np.int64(machine.n * machine.law.dim),
        interaction=np.float64(cavity.interaction),
        keep=np.float64(cavity.keep),
        inject=np.float64(cavity.inject),
        codes_per_unit=np.float64(machine.adc.codes_per_unit),
        half_codes=np.float64(machine.adc.half_codes),
        pump_jitter=level(faults.pump_jitter),
        detector_noise=level(faults.detector_noise),
        vacuum_noise=level(faults.vacuum_noise),
        modulator_limit=level(faults.modulator_limit),
        rails=Rails(np.float64(machine.adc_range), np.float64(machine.dac_range)) if railed else None,
        adc_error=error(faults.adc_gain_error, faults.adc_offset),
        dac_error=error(faults.dac_gain_error, faults.dac_offset),
        delay=np.int64(faults.feedback_delay) if faults.feedback_delay else None,
        in_flight=aligned_zeros((faults.feedback_delay, *pulses)),
        keys=aligned_zeros(pulses, np.uint64) if noisy else None,
        places=aligned_zeros(pulses, np.uint64) if noisy else None,
    )
