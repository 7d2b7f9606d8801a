"""A batch of repeats, and the samples that its trace is made from."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cosim.setup.batch import Batch, start
from cosim.setup.machine import Machine
from cosim.shots import Recording
from hyperspin.analysis.findings import Trace
from hyperspin.running import health
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.settings import Settings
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

    @classmethod
    def restored(
        cls, machine: Machine, settings: Settings, snapshot: Mapping[str, np.ndarray], name: str
    ) -> Traced | None:
        """What `arrays` gave under this `name`, if `snapshot` has it."""
        if f"{name}.indices" not in snapshot:
            return None
        assert settings.seed is not None
        batch = start(machine, settings.backend, settings.seed, snapshot[f"{name}.indices"].tolist())
        batch.restore(snapshot, name)
        keys = cls.at_start(batch, fields=settings.trace_fields).samples
        return cls(batch, {key: list(snapshot[f"{name}.trace.{key}"]) for key in keys})

    def sample(self, experiment: PlannedExperiment) -> None:
        batch, positions, samples, read = self.batch, range(len(self.batch)), self.samples, experiment.readout

        def energy(position: int) -> float:
            """A ring that starts dark has none."""
            is_dark = not (batch.trips or batch.light.field[position].any())
            return math.nan if is_dark else read.energy(read.spins(batch, position, best_seen=False))

        samples["trips"].append(batch.light.trips.copy())
        samples["energy"].append(np.array([energy(i) for i in positions]))
        with np.errstate(over="ignore"):
            for name, reader in (("amplitudes", read.amplitudes), ("equalizers", experiment.equalizers)):
                samples[name].append(np.array([reader(batch, i) for i in positions], np.float32))
            for name, light in (("fields", batch.light.field), ("quadratures", batch.light.quadrature)):
                if name in samples:
                    samples[name].append(light.astype(np.float32))

    def insert(self, recording: Recording, experiment: PlannedExperiment) -> None:
        """Add a board's recording of the one repeat, between the samples of its schedule's two ends."""
        read, end = experiment.readout, min(self.batch.trips, experiment.plan.machine.trips)
        earlier, later = recording.trips < end, sum(int(trips[0]) < end for trips in self.samples["trips"])
        fields = recording.light[earlier] / experiment.plan.machine.cavity.gain
        amplitudes = health.lengths(fields).astype(np.float32)
        rows = {
            "trips": recording.trips[earlier],
            "energy": np.array([read.energy(read.directions(field)) for field in fields]),
            "amplitudes": amplitudes,
            "equalizers": np.full_like(amplitudes, np.nan),
            "fields": fields.astype(np.float32),
        }
        for name, samples in self.samples.items():  # a resumed repeat has samples of light that is gone
            samples[1:later] = rows[name][:, None]

    def only(self, position: int) -> Traced:
        samples = {name: [row[[position]] for row in rows] for name, rows in self.samples.items()}
        return Traced(self.batch.only(position), samples)

    def arrays(self, name: str = "") -> dict[str, np.ndarray]:
        """With a `name`, that and a dot stand before each key."""
        traces = {f"trace.{key}": np.array(rows) for key, rows in self.samples.items()}
        arrays = {"indices": np.array(self.batch.indices), **self.batch.arrays(), **traces}
        return {f"{name}.{key}" if name else key: array for key, array in arrays.items()}
