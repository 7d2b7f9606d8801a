"""The state of a few repeats in the kernels' layout, and its way in from a `Batch` and out again.

Arrays of pulses are [component, group, spin · lanes + repeat], and those of spins lack the first index.
A dense J has one lane and a group for each repeat; a sparse J has one group and a lane for each.
"""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import aligned_zeros
from cosim.engines.layout import VECTOR, column_stride
from cosim.engines.trip.rules import Rules
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine

_PIECE = 2048  # spins


class Memory:
    """`shape`, `arrays` and `optics` are arguments of the kernels."""

    def __init__(self, machine: Machine, rules: Rules, groups: int, lanes: int) -> None:
        law, n, formats = machine.law, machine.n, rules.formats
        self._n, self._lanes, self._formats, self.repeats = n, lanes, formats, groups * lanes
        stride = column_stride(n, lanes)
        spins, pulses = (groups, stride), (law.dim, groups, stride)
        self.shape = SimpleNamespace(
            n=np.int64(n), groups=np.int64(groups), stride=np.int64(stride), plane=np.int64(groups * stride),
            span=np.int64(n * lanes), lanes=lanes, width=max(VECTOR, lanes),
            dim=law.dim, kept=law.kept, watched=law.watched,
        )  # fmt: skip
        code = np.float64 if formats.adc is None else np.int16
        self.arrays = SimpleNamespace(
            **{name: aligned_zeros(pulses, code) for name in ("readings", "samples", "previous")},
            **{name: aligned_zeros(spins) for name in ("powers", "trim", "gain")},
            **{name: np.zeros(self.repeats) for name in ("mean", "best_alignment")},
            **{name: np.zeros(self.repeats, np.int64) for name in ("best_trip", "adc_clips", "dac_clips")},
            amplified=aligned_zeros(pulses),
            y=aligned_zeros((2, *spins)),
            pushes=aligned_zeros(stride),
            best_signs=aligned_zeros(spins, np.int8),
            partial_sums=aligned_zeros(2 * VECTOR * lanes),
        )
        self.optics = _optics(machine, pulses, railed=machine.railed and formats.adc is None)
        self._used = {phase.equalizer for phase in rules.phases}
        self._monitored = any(phase.monitor for phase in rules.phases)
        if self.optics.places is not None:
            self._by_repeat(self.optics.places)[...] = np.arange(n * law.dim).reshape(n, law.dim).T[:, None]

    def _by_repeat(self, array: NDArray[Any]) -> NDArray[Any]:
        """A view whose last two indices are repeat and spin."""
        if self._lanes == 1:
            return array[..., : self._n]
        spins = array[..., 0, : self._n * self._lanes]
        return spins.reshape(*array.shape[:-2], self._n, self._lanes).swapaxes(-1, -2)

    def _pairs(self, batch: Batch) -> Iterator[tuple[NDArray[Any], NDArray[Any], Any]]:
        """Each array of the batch that can change, a view of ours in the same order, and its format."""
        state, ours, f = batch.feedback, self.arrays, self._formats
        yield batch.light.field, self._by_repeat(self.optics.light).transpose(1, 2, 0), None
        yield state.previous, self._by_repeat(ours.previous).transpose(1, 2, 0), None
        if self.optics.delay is not None:
            yield batch.light.in_flight, self._by_repeat(self.optics.in_flight).transpose(2, 0, 3, 1), None
        if "chain" in self._used:
            yield state.y, self._by_repeat(ours.y).transpose(1, 2, 0)[:, :-1], f.y
        if "integral" in self._used:
            yield state.trim, self._by_repeat(ours.trim), f.state
        if "chaotic" in self._used:
            yield state.gain, self._by_repeat(ours.gain), f.state
        if self._monitored:
            yield state.best_signs, self._by_repeat(ours.best_signs), None
        yield state.mean, ours.mean, f.power
        for name in ("best_trip", "best_alignment", "adc_clips", "dac_clips"):
            if hasattr(state, name):
                yield getattr(state, name), getattr(ours, name), None

    def _pieces(self, batch: Batch, part: slice) -> Iterator[tuple[NDArray[Any], NDArray[Any], Any]]:
        """The pairs of these repeats, cut into pieces that can be transposed within the cache."""
        for theirs, ours, format in self._pairs(batch):
            theirs, ours = theirs[part], ours[: part.stop - part.start]
            if theirs.ndim == 1 or theirs.shape[1] <= _PIECE:
                yield theirs, ours, format
                continue
            for spin in range(0, theirs.shape[1], _PIECE):
                yield theirs[:, spin : spin + _PIECE], ours[:, spin : spin + _PIECE], format

    def load(self, batch: Batch, part: slice) -> None:
        """Lanes that no repeat fills keep what they held, and run on unread."""
        if "chain" in self._used:
            self.arrays.y[...] = 0  # a repeat that diverged has left NaN in the links past the chain's end
        for theirs, ours, format in self._pieces(batch, part):
            ours[...] = theirs if format is None else theirs * format.lsb
        if self.optics.keys is not None:
            self._by_repeat(self.optics.keys)[:, : part.stop - part.start] = batch.light.key[part, None]

    def store(self, batch: Batch, part: slice) -> None:
        for theirs, ours, format in self._pieces(batch, part):
            theirs[...] = ours if format is None else ours * format.one


def _optics(machine: Machine, pulses: tuple[int, ...], *, railed: bool) -> SimpleNamespace:
    """The cavity's numbers. A fault that is off is None, and leaves no instruction in a kernel."""
    cavity, faults = machine.cavity, machine.cavity.faults

    def error(gain: float, offset: float) -> SimpleNamespace | None:
        return (
            SimpleNamespace(gain=np.float64(1.0 + gain), offset=np.float64(offset))
            if gain or offset
            else None
        )

    levels = ("pump_jitter", "detector_noise", "vacuum_noise", "modulator_limit")
    noisy = faults.pump_jitter or faults.detector_noise or faults.vacuum_noise
    light = aligned_zeros(pulses)
    rails = SimpleNamespace(adc=np.float64(machine.adc_range), dac=np.float64(machine.dac_range))
    return SimpleNamespace(
        light=light,
        size=np.int64(light.size),
        pulses=np.int64(machine.n * machine.law.dim),
        **{name: np.float64(getattr(cavity, name)) for name in ("interaction", "keep", "inject")},
        codes_per_unit=np.float64(machine.adc.codes_per_unit),
        half_codes=np.float64(machine.adc.half_codes),
        **{name: np.float64(level) if (level := getattr(faults, name)) else None for name in levels},
        rails=rails if railed else None,
        adc_error=error(faults.adc_gain_error, faults.adc_offset),
        dac_error=error(faults.dac_gain_error, faults.dac_offset),
        delay=np.int64(faults.feedback_delay) if faults.feedback_delay else None,
        in_flight=aligned_zeros((faults.feedback_delay, *pulses)),
        keys=aligned_zeros(pulses, np.uint64) if noisy else None,
        places=aligned_zeros(pulses, np.uint64) if noisy else None,
    )
