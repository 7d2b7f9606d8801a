"""A batch of repeats, and the samples that its trace is made from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cosim.setup.batch import Batch
from hyperspin.running.readout import Readout
from hyperspin.running.result import Trace
from optics_model.couplings import Floats


def next_sample(trips: int, spacing: int, scheduled: int) -> int:
    """The first trip after `trips` that is sampled, where a schedule of `scheduled` trips has this `spacing`.

    Nobody knows how long the settling will take, so the spacing doubles at the schedule's end, and again
    whenever the run has doubled in length. It follows from the trip alone: a resumed run samples alike.
    """
    lengths = trips // (spacing * math.ceil(scheduled / spacing))
    spacing <<= lengths.bit_length()
    return (trips // spacing + 1) * spacing


@dataclass(eq=False)
class Traced:
    """A batch and its samples so far, each with the repeats on its first axis."""

    batch: Batch
    samples: dict[str, list[np.ndarray]] = field(
        default_factory=lambda: {"trips": [], "energy": [], "amplitudes": [], "equalizers": []}
    )

    @classmethod
    def at_start(cls, batch: Batch, *, fields: bool) -> Traced:
        traced = cls(batch)
        if fields:
            traced.samples |= {"fields": []} | ({"quadratures": []} if batch.light.quadrature.size else {})
        return traced

    def trace(self, reported: Callable[[Floats], Floats], switch: int | None) -> Trace | None:
        """Of the first repeat. `reported` is the problem's."""
        if not self.samples["trips"]:
            return None
        samples = {name: np.array([row[0] for row in rows]) for name, rows in self.samples.items()}
        return Trace(**samples | {"energy": reported(samples["energy"])}, switch=switch)

    def sample(self, read: Readout) -> None:
        batch, positions = self.batch, range(len(self.batch))
        samples = self.samples
        samples["trips"].append(batch.light.trips.copy())
        samples["energy"].append(
            np.array([read.energy(read.spins(batch, i, best_seen=False)) for i in positions])
        )
        with np.errstate(over="ignore"):
            samples["amplitudes"].append(np.array([read.amplitudes(batch, i) for i in positions], np.float32))
            samples["equalizers"].append(np.array([read.equalizers(batch, i) for i in positions], np.float32))
            for name, light in (("fields", batch.light.field), ("quadratures", batch.light.quadrature)):
                if name in samples:
                    samples[name].append(light.astype(np.float32))

    def only(self, position: int) -> Traced:
        samples = {name: [row[[position]] for row in rows] for name, rows in self.samples.items()}
        return Traced(self.batch.only(position), samples)

    def arrays(self) -> dict[str, np.ndarray]:
        traces = {f"trace.{name}": np.array(rows) for name, rows in self.samples.items()}
        return {"indices": np.array(self.batch.indices), **self.batch.arrays(), **traces}
