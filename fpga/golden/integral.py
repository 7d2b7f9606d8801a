"""The `integral` equalizer: u ← u − k·(S² − mean S²), with the mean of the trip before."""

from fpga.golden.narrowing import Codes, Narrow


def next_trim(narrow: Narrow, trim: Codes, powers: Codes, mean: Codes, rate: Codes, limit: Codes) -> Codes:
    f = narrow.formats
    change = narrow.increment(rate * (mean - powers), f.coefficient.fraction + f.power.fraction, f.state)
    return narrow("trim", narrow.limit(trim + change, -limit, limit), f.state.fraction, f.state)
