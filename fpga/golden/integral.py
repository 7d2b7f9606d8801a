"""The `integral` equalizer: u ← u − k·(S² − mean S²), with the mean of the trip before."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def next_trim(
    narrow: Narrower, trim: Integers, powers: Integers, mean: int, rate: int, limit: int
) -> Integers:
    f = narrow.formats
    change = narrow.increment(rate * (mean - powers), f.coefficient.fraction + f.power.fraction, f.state)
    return narrow("trim", np.clip(trim + change, -limit, limit), f.state.fraction, f.state)
