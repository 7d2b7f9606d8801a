"""The paper's equalization block: two equalizers Y on each link of an open chain of spins."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower


def y_operand(narrow: Narrow, y: Codes) -> Codes:
    f = narrow.formats
    return narrow("y operand", y, f.y.fraction, f.y_operand)


def push(narrow: Narrow, first: Codes, second: Codes, strength: Codes) -> Codes:
    """P = δ_eq·(Y₁² − Y₂²) of a link, from its two operands."""
    f = narrow.formats
    imbalance = narrow(
        "imbalance", first * first - second * second, 2 * f.y_operand.fraction, f.state_operand
    )
    return narrow("push", strength * imbalance, f.coefficient.fraction + f.state_operand.fraction, f.factor)


def gain(narrow: Narrow, before: Codes, after: Codes) -> Codes:
    """g_q = 1 − P_q + P_{q−1}, from the pushes of the links on either side of a spin."""
    f = narrow.formats
    return narrow("chain gain", -after + f.factor.one + before, f.factor.fraction, f.factor)


def amplified(narrow: Narrow, gain: Codes, pulse: Codes) -> Codes:
    f = narrow.formats
    return narrow("amplified", gain * pulse, f.factor.fraction + f.amplitude.fraction, f.amplitude)


def step(narrow: Narrow, power: Codes, following: Codes, rate: Codes) -> Codes:
    """δ_eq·Δ_q of a link, from the powers of its two spins before the gain."""
    f = narrow.formats
    return narrow("step", rate * (power - following), f.coefficient.fraction + f.power.fraction, f.step)


def moved(narrow: Narrow, y: Codes, step: Codes) -> Codes:
    """Y·(1 + step). A link's second equalizer is given the step with its sign changed."""
    f = narrow.formats
    change = narrow.increment(y_operand(narrow, y) * step, f.y_operand.fraction + f.step.fraction, f.y)
    return narrow("y", y + change, f.y.fraction, f.y)


def amplify(narrow: Narrower, pulses: Integers, y: Integers, strength: int, watched: int) -> Integers:
    """All the pulses of a trip, their watched components times g."""
    operands = np.asarray(y_operand(narrow, y))
    pushes = np.concatenate(([0], np.asarray(push(narrow, operands[:, 0], operands[:, 1], strength)), [0]))
    gains = np.asarray(gain(narrow, pushes[:-1], pushes[1:]))
    each = np.where(np.arange(pulses.shape[1]) < watched, gains[:, None], narrow.formats.factor.one)
    return np.asarray(amplified(narrow, each, pulses))


def next_y(narrow: Narrower, y: Integers, powers: Integers, rate: int) -> Integers:
    """All the links' equalizers after a trip."""
    steps = np.asarray(step(narrow, powers[:-1], powers[1:], rate))
    return np.asarray(moved(narrow, y, steps[:, None] * np.array([1, -1])))
