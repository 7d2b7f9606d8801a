"""What a trip adds up over all spins, the mean S² and the monitor's sᵀJs; and the sums over trips."""

from __future__ import annotations

import numpy as np

from cosim.engines.codegen.vector import Array, Value, constant, loop, select, when
from cosim.engines.layout import VECTOR
from cosim.engines.trip.arguments import Arrays, Averaging, Shape
from fpga.formats import Format


class Total:
    """A sum for each repeat. Spin q goes to partial sum q mod VECTOR, however many repeats share a vector,
    so that `float` rounds the same way in a batch of any size."""

    def __init__(self, partial_sums: Array, interleave: int) -> None:
        self._sums, self._interleave = partial_sums, interleave

    def add(self, place: Value, terms: Value) -> None:
        at = place & (VECTOR * self._interleave - 1)
        self._sums[at] = self._sums.load(at, terms.slots) + terms.astype(np.float64)

    def total(self) -> Value:
        """The sums, which start again from zero."""
        interleave = self._interleave
        total = self._sums.load(0, VECTOR * interleave).fold(interleave)
        self._sums[0] = constant(0, np.float64, VECTOR * interleave)
        return total


def set_mean(means: Array, total: Value, n: Value, format: Format | None) -> None:
    count = n.astype(np.float64)
    if format is None:
        means[0] = total / count
    else:
        means[0] = ((total * format.one + (n >> 1).astype(np.float64)) / count).through("floor") * format.lsb


def observe(shape: Shape[Value], memory: Arrays[Array], group: Value, trip: Value, alignment: Value) -> None:
    """Keep the signs of each repeat whose sᵀJs is the best so far."""
    interleave, slots = shape.interleave, shape.slots
    repeats = group * interleave
    best = memory.best_alignment.load(repeats, interleave)
    best_trip = memory.best_trip.load(repeats, interleave)
    better = (best_trip < 0) | (alignment > best)
    with when(better.any() if interleave > 1 else better):
        memory.best_alignment[repeats] = select(better, alignment, best)
        memory.best_trip[repeats] = select(better, trip, best_trip)
        with loop(group * shape.stride, group * shape.stride + shape.span, slots) as at:
            signs = select(memory.samples.load(at, slots) < 0, constant(-1, np.int8), 1)
            memory.best_signs[at] = select(better.spread(slots), signs, memory.best_signs.load(at, slots))


def accumulate(
    trip: Value, _: Value, shape: Shape[Value], readings: Array, averaging: Averaging[Array]
) -> None:
    """Add the trip to the sums, if it lies in their window."""
    first = averaging.window[0]
    with when((trip >= first) & (trip < averaging.window[1])), loop(0, shape.plane * shape.dim, VECTOR) as at:
        before = select(trip.equals(first), 0.0, averaging.sums.load(at, VECTOR))
        averaging.sums[at] = before + readings.load(at, VECTOR).astype(np.float64)
