"""The W saturation, with the other gains that act on a pulse itself."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def self_gain(narrow: Narrower, powers: Integers, saturation: int, bias: int, trims: Integers) -> Integers:
    """bias + u − saturation·S² for each pulse, summed exactly and rounded once."""
    f = narrow.formats
    fraction = f.coefficient.fraction + f.power.fraction  # never less than that of u
    total = (
        (np.int64(bias) << f.power.fraction)
        + (trims << (fraction - f.state.fraction))
        - saturation * powers[:, None]
    )
    return narrow("self gain", total, fraction, f.coefficient)
