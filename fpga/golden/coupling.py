"""The linear coupling: J·v, exact, then brought to a multiplier's width."""

from __future__ import annotations

from typing import Any

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower
from fpga.program import Program, Scheduled


def row_sums(weights: Any, samples: Integers) -> Integers:
    return np.asarray(weights @ samples, dtype=np.int64)


def block_sums(weights: Any, samples: Integers, block: int) -> Integers:
    """Each `block` components in turn, of all spins, are one vector for `weights`."""
    if block == 1:
        return row_sums(weights, samples)
    copies = np.split(samples, samples.shape[1] // block, axis=1)
    return np.hstack([row_sums(weights, copy.ravel()).reshape(copy.shape) for copy in copies])


def shifted_field(narrow: Narrow, row_sum: Codes, shift: Any) -> Codes:
    """`row_sum` / 2^`shift`."""
    f = narrow.formats
    return narrow("field", row_sum, f.sample.fraction + shift, f.field)


def row_gain(narrow: Narrow, coupling: Codes, mantissa: Codes) -> Codes:
    f = narrow.formats
    return narrow("row gain", coupling * mantissa, f.factor.fraction + f.coefficient.fraction, f.loop_gain)


def pulse_loop_gain(narrow: Narrow, row_gain: Codes, gain: Codes) -> Codes:
    """`gain` is e, as an operand."""
    f = narrow.formats
    return narrow("loop gain", row_gain * gain, f.loop_gain.fraction + f.state_operand.fraction, f.loop_gain)


def field(narrow: Narrower, program: Program, samples: Integers) -> Integers:
    sums = block_sums(program.weights, samples, program.block)
    return np.asarray(shifted_field(narrow, sums, program.shifts))


def loop_gain(narrow: Narrower, program: Program, scheduled: Scheduled[int], gains: Codes | None) -> Integers:
    """What multiplies each pulse's field: its component's coupling, its row's gain, and each spin's e."""
    f = narrow.formats
    couplings = np.where(np.arange(program.dim) < program.kept, scheduled.coupling, scheduled.extra_coupling)
    rows = np.full(program.n, f.factor.one) if program.row_gains is None else program.row_gains.mantissas
    operands = np.full((program.n, program.dim), f.state_operand.one)
    if gains is not None:
        operands[:, : program.watched] = np.asarray(gains).reshape(-1, 1)
    return np.asarray(pulse_loop_gain(narrow, row_gain(narrow, couplings, rows[:, None]), operands))
