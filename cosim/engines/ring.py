"""A few repeats going round the loop together, on one thread or with helpers for the rows of J."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import Kernel, aligned_zeros
from cosim.engines.codegen.processor import vector_path
from cosim.engines.codegen.vector import Array, Value, loop, when
from cosim.engines.coupling.storage import Storage, StoredWeights
from cosim.engines.layout import Product
from cosim.engines.threads import SharedRows
from cosim.engines.trip.arguments import Exchange
from cosim.engines.trip.drive import drive
from cosim.engines.trip.exchange import simulate
from cosim.engines.trip.memory import Memory
from cosim.engines.trip.optics import measure
from cosim.engines.trip.rules import RAMP_COLUMNS, Rules
from cosim.engines.trip.samples import is_shaped, shape_samples
from cosim.engines.trip.steps import follow
from cosim.engines.trip.stream import correct, detect, inject
from cosim.engines.trip.totals import accumulate
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from optics_model.variations import on_trip

_LONGEST_STRETCH = 4096  # trips in one call of a kernel: their table of ramps stays in the second-level cache
_PULSES_A_STRETCH = 1 << 24  # so that an interrupt is heard within a fraction of a second


class WrongWords(Exception):
    """On `trip` the simulated core's `words` were not the `expected` ones. Both have N rows of D."""

    def __init__(self, trip: int, words: NDArray[Any], expected: NDArray[Any]) -> None:
        self.trip, self.words, self.expected = trip, words, expected


def storage_of(rules: Rules, stored: dict[Any, Any] | None = None) -> Storage:
    """`stored` keeps it for later engines, whose J must then be unchanged."""
    stored = {} if stored is None else stored
    kind = (rules.sample_bits, vector_path(), rules.only_signs, rules.block)
    key = (id(rules.matrix), kind)  # the storage holds the matrix, so its id stays its own
    if key not in stored:
        stored[key] = Storage(rules.matrix, *kind)
    return cast(Storage, stored[key])


def _go_round(first: Value, last: Value, kernels: list[Callable], wrong_trip: Array) -> None:
    with loop(first, last) as trip, when(wrong_trip[0] < 0):
        for kernel in kernels:
            kernel(trip, trip - first)


class Ring:
    """Holds `groups` × `interleave` repeats, and a compiled loop for each phase of the schedule.

    `simulator` puts a simulated core in the loop of a single repeat. It is the address of that core's trip
    function and its handle; `advance` then raises WrongWords where it differs from golden.
    """

    def __init__(
        self,
        machine: Machine,
        rules: Rules,
        weights: StoredWeights,
        groups: int,
        interleave: int,
        threads: int,
        simulator: tuple[int, int] | None = None,
    ) -> None:
        self._cavity, self._rules = machine.cavity, rules
        dark = machine.cavity.faults.dark_slots * machine.cavity.has_dark_slots
        slots = (machine.pulses + dark) * groups * interleave
        self._stretch = int(np.clip(_PULSES_A_STRETCH // slots, 1, _LONGEST_STRETCH))
        self._memory = memory = Memory(machine, rules, groups, interleave, self._stretch)
        self._ramps = np.zeros((self._stretch, RAMP_COLUMNS))
        self._pumps = np.full(self._stretch, float(machine.cavity.pump))
        self._wrong_trip = np.full(1, -1, np.int64)
        self._exchange: Exchange[NDArray[Any], np.int64] | None = None
        kernel, readings = partial(Kernel, shape=memory.shape), memory.arrays.readings
        optics, detector, correcting = memory.optics, memory.detector, memory.correcting
        read = detector.lit if detector else readings
        first = [kernel(measure, optics=optics, pumps=self._pumps, readings=read, filtered=bool(detector))]
        if detector:
            first.append(
                kernel(detect, optics=optics, detector=detector, readings=None if correcting else readings)
            )
        if simulator is not None:
            assert memory.repeats == 1
            words, expected = (aligned_zeros(readings.shape, np.int32) for _ in range(2))
            function, handle = map(np.int64, simulator)
            self._exchange = Exchange(function, handle, words, expected, self._wrong_trip)
            streaming = detector if correcting else None
            first.append(kernel(simulate, readings=readings, exchange=self._exchange, detector=streaming))
        if correcting:
            numbers = rules.of_phase(0)  # of which it reads only the constants
            first.append(
                kernel(correct, rules=numbers, memory=memory.arrays, detector=detector, correcting=correcting)
            )
        if memory.averaging:
            first.append(kernel(accumulate, readings=readings, averaging=memory.averaging))
        last, dark_light = [], detector and detector.dark_light
        if memory.driver or dark_light:
            last.append(
                kernel(
                    inject, optics=optics, dark_slots=np.int64(dark), driver=memory.driver, dark=dark_light
                )
            )
        products: dict[tuple[int, bool], tuple[Product, SharedRows]] = {}

        def bound(samples: NDArray[Any], with_signs: bool) -> tuple[Product, SharedRows]:
            if (kind := (id(samples), with_signs)) not in products:
                product = weights.bind(samples, interleave, with_signs)
                products[kind] = product, SharedRows(product, threads)
            return products[kind]

        self.loops: list[tuple[Kernel, SharedRows]] = []
        for index, phase in enumerate(rules.phases):
            numbers, arrays, kernels = rules.of_phase(index), memory.arrays, list(first)
            if is_shaped(numbers):
                kernels.append(kernel(shape_samples, rules=numbers, memory=arrays))
            else:
                arrays = replace(arrays, samples=readings)
            couples_signs = phase.equalizer == "signs"
            if memory.stepping and not couples_signs:
                kernels.append(kernel(follow, samples=arrays.samples, stepping=memory.stepping))
                watched = product, rows = bound(memory.stepping.copies, False)
                if phase.monitor:  # it takes the signs of the samples, which a copy may not have yet
                    watched = bound(arrays.samples, True)
                    kernels += [SharedRows(watched[0], 1).kernel, *watched[0].finish]
            else:
                watched = product, rows = bound(arrays.samples, phase.monitor or couples_signs)
            driving = kernel(
                drive, rules=numbers, memory=arrays, optics=memory.optics, ramps=self._ramps,
                fields=product.sign_fields if couples_signs else product.fields,
                sign_fields=watched[0].sign_fields if phase.monitor else None, exchange=self._exchange,
            )  # fmt: skip
            trips = Kernel(
                _go_round,
                kernels=[*kernels, rows.kernel, *product.finish, driving, *last],
                wrong_trip=self._wrong_trip,
            )
            self.loops.append((trips, rows))

    def advance(self, batch: Batch, part: slice, first: int, trips: int) -> None:
        """Take the repeats at `part` of the batch from trip `first` on by `trips`."""
        memory, phases = self._memory, self._rules.phases
        memory.load(batch, part)
        self._wrong_trip[0] = -1
        for index, begun, span in _spans(phases, first, first + trips):
            phase, (kernel, rows) = phases[index], self.loops[index]
            if span.start == begun and (index == 0 or phases[index - 1].equalizer != phase.equalizer):
                memory.start_equalizers()
            if phase.equalizer == "signs":
                memory.start_copies()
            with rows.helped():
                for start in span[:: self._stretch]:
                    numbers = np.arange(start, min(start + self._stretch, span.stop))
                    elapsed = np.minimum(numbers - begun, phase.trips - 1)
                    self._ramps[: len(numbers)] = self._rules.ramps(phase, elapsed)
                    self._drift(numbers)
                    kernel(start, start + len(numbers))
                    self._check_words()
            memory.arrays.previous[...] = memory.arrays.readings  # a kernel keeps it up only if it reads it
        memory.store(batch, part, first + trips)

    def _check_words(self) -> None:
        if self._exchange is not None and (trip := int(self._wrong_trip[0])) >= 0:
            both = (self._exchange.words, self._exchange.expected)
            raise WrongWords(trip, *(self._memory.pulses(words)[0] for words in both))

    def _drift(self, trips: np.ndarray) -> None:
        """The pump, the feedback's path and the phases on these trips."""
        cavity, memory = self._cavity, self._memory
        if cavity.faults.pump_drift:
            self._pumps[: len(trips)] = cavity.pumps(trips)
        if cavity.faults.feedback_varies:
            for table, values in zip(memory.optics.drifted, on_trip(cavity.drifts, trips), strict=True):
                if table is not None:
                    table[: len(trips)] = values
        if memory.optics.rotations is not None:
            distinct = trips[:, None] if cavity.faults.phase_drift else trips[:1, None]
            memory.optics.rotations[: len(trips)] = np.stack(cavity.rotations(memory.keys, distinct), axis=1)


def _spans(phases: tuple[Any, ...], first: int, last: int) -> Iterator[tuple[int, int, range]]:
    """Each phase that the trips from `first` to `last` touch: its number, its first trip, and those trips."""
    begun = 0
    for index, phase in enumerate(phases):
        end = last if index == len(phases) - 1 else min(last, begun + phase.trips)
        if span := range(max(first, begun), end):
            yield index, begun, span
        begun += phase.trips
