"""A few repeats going round the loop together, on one thread or with helpers for the rows of J."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from cosim.engines.codegen.compiler import Kernel
from cosim.engines.codegen.vector import Value, loop
from cosim.engines.coupling.storage import Weights
from cosim.engines.layout import Product
from cosim.engines.threads import SharedRows
from cosim.engines.trip.drive import drive
from cosim.engines.trip.memory import Memory
from cosim.engines.trip.optics import measure
from cosim.engines.trip.rules import RAMP_COLUMNS, Rules
from cosim.engines.trip.samples import shape_samples
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from optics_model.converters import sine

_LONGEST_STRETCH = 4096  # trips in one call of a kernel
_PULSES_A_STRETCH = 1 << 24  # so that an interrupt is heard within a fraction of a second


def _go_round(first: Value, last: Value, stages: list[Callable]) -> None:
    with loop(first, last) as trip:
        for stage in stages:
            stage(trip, trip - first)


class Ring:
    """Holds `groups` × `lanes` repeats, and a compiled loop for each phase of the schedule."""

    def __init__(
        self, machine: Machine, rules: Rules, weights: Weights, groups: int, lanes: int, threads: int
    ) -> None:
        self._cavity, self._rules = machine.cavity, rules
        self._memory = memory = Memory(machine, rules, groups, lanes)
        self._stretch = int(np.clip(_PULSES_A_STRETCH // memory.optics.size, 1, _LONGEST_STRETCH))
        self._ramps, self._pumps = (
            np.zeros((self._stretch, RAMP_COLUMNS)),
            np.full(self._stretch, float(machine.cavity.pump)),
        )
        kernel = partial(Kernel, shape=memory.shape)
        reading = kernel(measure, optics=memory.optics, pumps=self._pumps, readings=memory.arrays.readings)
        products: dict[tuple[bool, bool], tuple[Product, SharedRows]] = {}
        self.loops: list[tuple[Kernel, SharedRows]] = []
        for index, phase in enumerate(rules.phases):
            numbers, arrays = rules.of_phase(index), SimpleNamespace(**vars(memory.arrays))
            stages = [reading]
            if shaped := phase.equalizer == "chain" or numbers.metric is not None:
                stages.append(kernel(shape_samples, rules=numbers, memory=arrays))
            else:
                arrays.samples = arrays.readings
            if (kind := (shaped, phase.monitor)) not in products:
                product = weights.bind(arrays.samples, lanes, phase.monitor)
                products[kind] = product, SharedRows(product, threads)
            product, rows = products[kind]
            driving = kernel(
                drive, rules=numbers, memory=arrays, optics=memory.optics, ramps=self._ramps,
                fields=product.fields, sign_fields=product.sign_fields,
            )  # fmt: skip
            self.loops.append((Kernel(_go_round, stages=[*stages, rows.kernel, driving]), rows))

    def advance(self, batch: Batch, part: slice, first: int, trips: int) -> None:
        """Take the repeats at `part` of the batch from trip `first` on by `trips`."""
        arrays, phases = self._memory.arrays, self._rules.phases
        self._memory.load(batch, part)
        for index, begun, span in _spans(phases, first, first + trips):
            phase, (kernel, rows) = phases[index], self.loops[index]
            if span.start == begun and (index == 0 or phases[index - 1].equalizer != phase.equalizer):
                arrays.trim[...], arrays.gain[...] = 0.0, 1.0
            with rows.helped():
                for start in span[:: self._stretch]:
                    numbers = np.arange(start, min(start + self._stretch, span.stop))
                    self._ramps[: len(numbers)] = self._rules.ramps(
                        phase, np.minimum(numbers - begun, phase.trips - 1)
                    )
                    self._drift(numbers)
                    kernel(start, start + len(numbers))
            arrays.previous[...] = arrays.readings  # only a phase with momentum keeps it up on every trip
        self._memory.store(batch, part)

    def _drift(self, trips: np.ndarray) -> None:
        faults = self._cavity.faults
        if faults.pump_drift:
            swing = faults.pump_drift * sine(trips * (2 * np.pi / faults.pump_drift_period))
            self._pumps[: len(trips)] = self._cavity.pump * (1.0 + swing)


def _spans(phases: tuple[Any, ...], first: int, last: int) -> Iterator[tuple[int, int, range]]:
    """Each phase that the trips from `first` to `last` touch: its number, its first trip, and those trips."""
    begun = 0
    for index, phase in enumerate(phases):
        end = last if index == len(phases) - 1 else min(last, begun + phase.trips)
        if span := range(max(first, begun), end):
            yield index, begun, span
        begun += phase.trips
