"""States that were drawn at some temperatures, and their figures, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from optics_model.couplings import Floats

_STATES = ("spins", "energies", "chains")


@dataclass(frozen=True, eq=False)
class Samples:
    """What `sample` found. Each array has an entry for each temperature; docs/sampling.md explains them.

    spins: temperatures × count × N × D. energies, chains: of each state, its energy and its chain's number.
    """

    count: int
    seed: int
    notices: tuple[str, ...]
    temperatures: Floats
    mean_energy: Floats
    mean_energy_error: Floats
    specific_heat: Floats
    specific_heat_error: Floats
    magnetisation: Floats
    magnetisation_error: Floats
    effective_samples: Floats
    mixed: np.ndarray
    measured_temperature: Floats
    measured_temperature_error: Floats
    step: Floats
    step_bias: Floats
    momentum: Floats
    noise: Floats
    amplitude: Floats
    burn_in: np.ndarray
    spacing: np.ndarray
    trips: np.ndarray
    spins: Floats = field(repr=False)
    energies: Floats = field(repr=False)
    chains: np.ndarray = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _STATES}


# Those with one number for each temperature.
FIGURES = tuple(item.name for item in fields(Samples)[3:] if item.name not in _STATES)
