"""The energy monitor: keeps the Ising state with the largest sᵀJs + 2·h·s, the earliest among equals."""

from typing import Any

from fpga.formats import Integers
from fpga.golden.coupling import row_sums
from fpga.golden.signs import signs_of
from fpga.golden.state import State


def observe(state: State, weights: Any, samples: Integers, linear: Integers | None = None) -> None:
    """s is the sign of each spin's first lane sample."""
    signs = signs_of(samples[:, 0])
    alignment = signs @ (row_sums(weights, signs) + (0 if linear is None else 2 * linear))
    if state.best_trip < 0 or alignment > state.best_alignment:
        state.best_trip[...] = state.trips
        state.best_alignment[...] = alignment
        state.best_signs[...] = signs
