"""S²: the squares of a spin's components, summed exactly and rounded once."""

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def power(narrow: Narrower, name: str, amplitudes: Integers) -> Integers:
    f = narrow.formats
    return narrow(name, (amplitudes * amplitudes).sum(axis=1), 2 * f.amplitude.fraction, f.power)


def mean_power(powers: Integers) -> int:
    return (int(powers.sum()) + len(powers) // 2) // len(powers)
