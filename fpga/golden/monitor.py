"""The energy monitor: keeps the Ising state with the largest sᵀJs, the earliest among equals."""

from typing import Any

import numpy as np

from fpga.formats import Integers
from fpga.golden.coupling import row_sums
from fpga.golden.state import State


def observe(state: State, weights: Any, samples: Integers) -> None:
    """s is the sign of each spin's first lane sample; zero counts as positive."""
    signs = np.where(samples[:, 0] < 0, -1, 1)
    alignment = signs @ row_sums(weights, signs)
    if state.best_trip < 0 or alignment > state.best_alignment:
        state.best_trip[...] = state.trips
        state.best_alignment[...] = alignment
        state.best_signs[...] = signs
