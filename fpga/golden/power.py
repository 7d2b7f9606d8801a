"""S²: the squares of a spin's components, summed exactly and rounded once."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower


def power_of_squares(narrow: Narrow, name: str, squares: Codes) -> Codes:
    f = narrow.formats
    return narrow(name, squares, 2 * f.amplitude.fraction, f.power)


def power(narrow: Narrower, name: str, amplitudes: Integers) -> Integers:
    return np.asarray(power_of_squares(narrow, name, (amplitudes * amplitudes).sum(axis=1)))


def mean_power(powers: Integers) -> int:
    return (int(powers.sum()) + len(powers) // 2) // len(powers)
