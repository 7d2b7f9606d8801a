"""A problem as the user gave it, and what a state of spins scores on it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from hyperspin.errors import InputError
from optics_model.couplings import Couplings, Floats, Matrix

_Energy = TypeVar("_Energy", float, Floats)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `offset` + Σ fields_q·σ_q[0] − Σ J_pq σ_p·σ_q over unit vectors σ.

    More generally the couplings are a matrix C of blocks, and give −σᵀCσ; and `fields` has N rows of D, and
    gives Σ fields_q·σ_q. Complex couplings are blocks of 2, each a rotation times a length.
    `dim` is D, where the problem fixes it. So do vector fields, and any fields beside blocks. Otherwise D is
    any multiple of the block.

    `maxcut` has J = −w/2. `qubo` has x = (1 + s)/2, and its energy is the objective.
    `notices` say what was changed or assumed while reading.
    A problem that is `maximized` holds its couplings, fields and offset negated, so that the machine always
    minimises. The methods give values with the user's sign.
    """

    couplings: Couplings
    reading: str
    labels: Sequence[Hashable]
    fields: Floats | None = None
    offset: float = 0.0
    notices: tuple[str, ...] = ()
    name: str = ""
    maximized: bool = False
    dim: int | None = None
    is_complex: bool = False  # a spin's components are (Re z₁, Im z₁, Re z₂, …)

    @property
    def n(self) -> int:
        return self.couplings.n

    def components(self, asked: int | None) -> int:
        """D, where the user has `asked` for one or not. InputError if the problem does not allow it."""
        block, fixed = self.couplings.block, self.dim
        if self.fields is not None and (block > 1 or self.fields.ndim > 1):
            fixed = fixed or max(block, self.fields[0].size)
        if asked is None:
            return fixed or (block if block > 1 else 2 if self.reading == "couplings" else 1)
        if fixed not in (None, asked):
            cause = "--block" if self.fields is None else "its fields"
            raise InputError(f"dim is {asked}, and the problem has {fixed} components, from {cause}")
        if asked % block:
            raise InputError(
                f"dim is {asked}: it counts real components, so these couplings need a multiple of {block}"
            )
        return asked

    def reported(self, energy: _Energy) -> _Energy:
        """What the user is told of the machine's `energy`, which lacks the offset and is always minimised."""
        return 0.0 - (energy + self.offset) if self.maximized else energy + self.offset

    def with_goal(self, *, maximize: bool) -> Problem:
        """The same energy, to be maximised or minimised. The goal of `maxcut` is always the largest cut."""
        if maximize == self.maximized:
            return self
        if self.reading == "maxcut":
            notice = "--maximize changes nothing under the reading maxcut, which seeks the largest cut anyway"
            return self if notice in self.notices else replace(self, notices=(*self.notices, notice))
        return replace(
            self,
            couplings=Couplings(_negated(self.couplings.matrix), self.couplings.unit, self.couplings.block),
            fields=None if self.fields is None else 0.0 - self.fields,
            offset=0.0 - self.offset,
            maximized=maximize,
        )

    def energy(self, spins: Floats) -> float:
        """The energy of `spins`, an array of N rows of D components."""
        fields, linear = self.fields, 0.0
        if fields is not None:
            linear = float(fields @ spins[:, 0] if fields.ndim == 1 else np.sum(fields * spins))
        return self.reported(self.couplings.energy(spins) + linear)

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


def _negated(matrix: Matrix) -> Matrix:
    """In the matrix's own type, unless that cannot hold the negative of an entry, such as of −128."""
    kind = matrix.dtype.kind
    if kind in "bu" or (kind == "i" and matrix.min() == np.iinfo(matrix.dtype).min):
        matrix = matrix.astype(np.float64)
    return -matrix
