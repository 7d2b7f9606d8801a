"""The `chaotic` equalizer: e ← e·(1 − ξ·(S² − target))."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def gain_operand(narrow: Narrower, gain: Integers) -> Integers:
    f = narrow.formats
    return narrow("gain operand", gain, f.state.fraction, f.state_operand)


def next_gain(
    narrow: Narrower, gain: Integers, powers: Integers, target: int, rate: int, limits: tuple[int, int]
) -> Integers:
    f = narrow.formats
    step = narrow("step", rate * (target - powers), f.coefficient.fraction + f.power.fraction, f.step)
    fraction = f.state_operand.fraction + f.step.fraction
    change = narrow.increment(gain_operand(narrow, gain) * step, fraction, f.state)
    return narrow("gain", np.clip(gain + change, *limits), f.state.fraction, f.state)
