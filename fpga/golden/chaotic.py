"""The `chaotic` equalizer: e ← e·(1 − ξ·(S² − target))."""

from fpga.golden.narrowing import Codes, Narrow


def gain_operand(narrow: Narrow, gain: Codes) -> Codes:
    f = narrow.formats
    return narrow("gain operand", gain, f.state.fraction, f.state_operand)


def next_gain(
    narrow: Narrow, gain: Codes, powers: Codes, target: Codes, rate: Codes, limits: tuple[Codes, Codes]
) -> Codes:
    f = narrow.formats
    step = narrow("step", rate * (target - powers), f.coefficient.fraction + f.power.fraction, f.step)
    fraction = f.state_operand.fraction + f.step.fraction
    change = narrow.increment(gain_operand(narrow, gain) * step, fraction, f.state)
    return narrow("gain", narrow.limit(gain + change, *limits), f.state.fraction, f.state)
