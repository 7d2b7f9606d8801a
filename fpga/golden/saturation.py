"""The W saturation, with the other gains that act on a pulse itself."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower


def pulse_self_gain(narrow: Narrow, power: Codes, saturation: Codes, bias: Codes, trim: Codes) -> Codes:
    """bias − saturation·S² + u, summed exactly and rounded once."""
    f = narrow.formats
    fraction = f.coefficient.fraction + f.power.fraction  # never less than that of u
    total = (bias << f.power.fraction) - saturation * power + (trim << (fraction - f.state.fraction))
    return narrow("self gain", total, fraction, f.coefficient)


def self_gain(
    narrow: Narrower, powers: Integers, saturation: int, bias: int | Integers, trims: Integers
) -> Integers:
    """For all the pulses of a trip. `powers` has an entry for each spin, `trims` one for each pulse.

    So has `bias`, where it includes the slot trims.
    """
    return np.asarray(pulse_self_gain(narrow, powers[:, None], saturation, bias, trims))
