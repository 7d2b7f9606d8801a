"""A problem as the user gave it, and what a state of spins scores on it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optics_model.couplings import Couplings, Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `offset` + Σ fields_q·σ_q[0] − Σ J_pq σ_p·σ_q over unit vectors σ.

    `maxcut` has J = −w/2. `qubo` has x = (1 + s)/2, and its energy is the objective.
    `notices` say what was changed or assumed while reading.
    """

    couplings: Couplings
    reading: str
    labels: Sequence[Hashable]
    fields: Floats | None = None
    offset: float = 0.0
    notices: tuple[str, ...] = ()
    name: str = ""

    @property
    def n(self) -> int:
        return self.couplings.n

    def energy(self, spins: Floats) -> float:
        """The energy of `spins`, an array of N rows of D components."""
        linear = 0.0 if self.fields is None else float(self.fields @ spins[:, 0])
        return self.couplings.energy(spins) + linear + self.offset

    def cut(self, energy: float) -> float:
        """The cut that has this energy, under the reading `maxcut`."""
        total_weight = self.couplings.energy(np.ones((self.n, 1)))
        return (total_weight - energy) / 2

    def scores(self, spins: Floats) -> dict[str, Any]:
        """`energy`, and the figures that this reading adds to it."""
        energy = self.energy(spins)
        if self.reading == "maxcut":
            return {"energy": energy, "cut": self.cut(energy)}
        if self.reading == "qubo":
            return {"energy": energy, "objective": energy, "assignment": (spins[:, 0] > 0).astype(int)}
        return {"energy": energy}
