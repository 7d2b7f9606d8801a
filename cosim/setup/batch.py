"""The state of some repeats of one run, as plain arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from cosim.backends import backend_named
from cosim.setup.machine import Machine
from fpga.golden.state import State as GoldenState
from fpga.program import Program
from fpga.registers import REGISTERS
from optics_model.cavity import Light
from optics_model.feedback import State as FloatState

_Arrays = TypeVar("_Arrays", bound=Light | GoldenState | FloatState)
_SMALLEST_Y = 1 / 32  # of its range: a Y that rounds to zero would stay there
# In the golden state, and registers of the same names.
COUNTERS = ("trips", "adc_clips", "dac_clips", "saturated_trips")


@dataclass(frozen=True, eq=False)
class Batch:
    """Every array of `light` and `feedback` has one more axis in front: the repeats numbered `indices`.

    All of them have made the same number of trips. Engines change the arrays in place.
    """

    seed: int
    indices: tuple[int, ...]
    light: Light
    feedback: GoldenState | FloatState

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def trips(self) -> int:
        return int(self.light.trips[0])

    def views(self, position: int) -> tuple[Light, Any]:
        """The light and the feedback's state of one repeat, sharing this batch's memory."""
        return _pick(self.light, position), _pick(self.feedback, position)

    def average(self, first: int, trips: int) -> None:
        """Begin a new sum of the readings of `trips` trips, from trip `first`."""
        state = self.feedback
        state.average_from[...], state.average[...], state.averaged[...] = first, trips, 0

    def only(self, position: int) -> Batch:
        """A copy of one repeat, as a batch."""
        return Batch(
            self.seed,
            (self.indices[position],),
            _pick(self.light, [position]),
            _pick(self.feedback, [position]),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays themselves, by name."""
        parts = {"light": self.light, "feedback": self.feedback}
        return {f"{name}.{key}": array for name, part in parts.items() for key, array in vars(part).items()}

    def restore(self, saved: Mapping[str, np.ndarray], prefix: str) -> None:
        """Fill `arrays` from those of `saved` that have their names after `prefix` and a dot."""
        for key, array in self.arrays().items():
            array[...] = saved[f"{prefix}.{key}"]


def _pick(arrays: _Arrays, index: int | list[int]) -> _Arrays:
    picked: dict[str, Any] = {name: array[index, ...] for name, array in vars(arrays).items()}
    return replace(arrays, **picked)


def _stack(parts: Sequence[_Arrays]) -> _Arrays:
    names = [field.name for field in fields(parts[0])]
    stacked: dict[str, Any] = {name: np.stack([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], **stacked)


def start(machine: Machine, backend: str, seed: int, indices: Sequence[int]) -> Batch:
    """Trip 0. A repeat depends on the seed and on its own number alone."""
    lights, states = [], []
    for index in indices:
        light, y, key = _draw(machine, seed, index)
        lights.append(light)
        if not backend_named(backend).has_converters:
            states.append(FloatState.at_start(machine.law, y, key))
        else:
            states.append(GoldenState.at_restart(machine.config, _program(machine, y, key)))  # type: ignore[arg-type]
    return Batch(seed, tuple(indices), _stack(lights), _stack(states))


def program_of(machine: Machine, seed: int, index: int) -> Program:
    """What a core is loaded with for this repeat."""
    return _program(machine, *_draw(machine, seed, index)[1:])


def _program(machine: Machine, y: np.ndarray, key: int) -> Program:
    program = replace(machine.program, seed=key)
    return program if program.y is None else replace(program, y=machine.config.formats.y.encode(y, "start_y"))


def _draw(machine: Machine, seed: int, index: int) -> tuple[Light, np.ndarray, int]:
    """The light, the chain's Y and the seed of the core's random numbers."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    key = int(rng.integers(1 << 63))
    y = 2.0 * rng.random((machine.n - 1, 2)) - 1.0
    field = (2.0 * rng.random((machine.n, machine.law.dim)) - 1.0) * machine.start_field
    y = np.copysign(np.maximum(np.abs(y), _SMALLEST_Y), y)
    if machine.initial and (given := machine.initial.of(index)) is not None:
        drawn = field[:, : given.shape[1]]
        drawn[...] = given + drawn * (machine.initial.noise / machine.start_field)
    core_seed = int(rng.integers(1 << REGISTERS["seed"].bits)) if machine.law.is_seeded else 0
    return machine.cavity.light(field, key), y * machine.start_y, core_seed
