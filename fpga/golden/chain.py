"""The paper's equalization block: two equalizers Y on each link of an open chain of spins."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def amplify(narrow: Narrower, pulses: Integers, y: Integers, strength: int, watched: int) -> Integers:
    """The pulses, their watched components times g_q = 1 − P_q + P_{q−1}."""
    f = narrow.formats
    operands = narrow("y operand", y, f.y.fraction, f.y_operand)
    squares = operands * operands
    imbalance = narrow("imbalance", squares[:, 0] - squares[:, 1], 2 * f.y_operand.fraction, f.state_operand)
    push = narrow("push", strength * imbalance, f.coefficient.fraction + f.state_operand.fraction, f.factor)
    ends = np.concatenate(([0], push, [0]))
    gain = narrow("chain gain", f.factor.one - ends[1:] + ends[:-1], f.factor.fraction, f.factor)
    gains = np.where(np.arange(pulses.shape[1]) < watched, gain[:, None], f.factor.one)
    return narrow("amplified", gains * pulses, f.factor.fraction + f.amplitude.fraction, f.amplitude)


def next_y(narrow: Narrower, y: Integers, powers: Integers, rate: int) -> Integers:
    """Y·(1 ± δ_eq·Δ_q), with the powers from before the gain."""
    f = narrow.formats
    operands = narrow("y operand", y, f.y.fraction, f.y_operand)
    step = narrow(
        "step", rate * (powers[:-1] - powers[1:]), f.coefficient.fraction + f.power.fraction, f.step
    )
    change = operands * step[:, None] * np.array([1, -1])
    return narrow(
        "y", y + narrow.increment(change, f.y_operand.fraction + f.step.fraction, f.y), f.y.fraction, f.y
    )
