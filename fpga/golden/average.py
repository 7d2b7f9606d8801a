"""The averaged readout: each pulse's samples, summed over a window of trips."""

from fpga.formats import Integers
from fpga.golden.state import State


def accumulate(state: State, codes: Integers) -> None:
    if state.trips >= state.average_from and state.averaged < state.average:
        if not state.averaged:
            state.sums[...] = 0
        state.sums[...] += codes
        state.averaged[...] += 1
