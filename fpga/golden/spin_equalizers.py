"""The equalizers that hold one number for each spin: where each acts, and how it moves on."""

from __future__ import annotations

from collections.abc import Mapping

from fpga.golden import chaotic, integral, signs
from fpga.golden.narrowing import Codes, Narrow
from fpga.program import Scheduled


def corrections(narrow: Narrow, equalizer: str, state: Codes) -> tuple[Codes, Codes]:
    """What a watched pulse's self gain is given (u), and what its loop gain is multiplied by (e)."""
    trim, gain = neutral(narrow)
    if equalizer == "integral":
        trim = state
    elif equalizer == "chaotic":
        gain = chaotic.gain_operand(narrow, state)
    return trim, gain


def neutral(narrow: Narrow) -> tuple[Codes, Codes]:
    """The `corrections` of a pulse that no such equalizer acts on."""
    return 0, narrow.formats.state_operand.one


def next_state(
    narrow: Narrow,
    constants: Mapping[str, Codes],
    scheduled: Scheduled[Codes],
    state: Codes,
    power: Codes,
    mean: Codes,
    sign: Codes = 1,
) -> Codes:
    """`power` is the spin's watched S², and `mean` that of all spins on the trip before.

    `sign` is that of its first pulse, ±1.
    """
    if scheduled.equalizer == "integral":
        return integral.next_trim(narrow, state, power, mean, scheduled.rate, constants["trim_limit"])
    if scheduled.equalizer == "chaotic":
        limits = (constants["gain_min"], constants["gain_max"])
        return chaotic.next_gain(narrow, state, power, scheduled.target, scheduled.rate, limits)
    if scheduled.equalizer == "signs":
        return signs.next_fatigue(narrow, state, sign * scheduled.fatigue_target, scheduled.rate)
    raise NotImplementedError(scheduled.equalizer)
