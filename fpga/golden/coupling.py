"""The linear coupling: J·v, exact, then brought to a multiplier's width."""

from __future__ import annotations

from typing import Any

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower
from fpga.program import Program, Scheduled


def row_sums(weights: Any, samples: Integers) -> Integers:
    return np.asarray(weights @ samples, dtype=np.int64)


def field(narrow: Narrower, program: Program, samples: Integers) -> Integers:
    f = narrow.formats
    return narrow("field", row_sums(program.weights, samples), f.sample.fraction + program.shifts, f.field)


def loop_gain(
    narrow: Narrower, program: Program, scheduled: Scheduled[int], gains: Integers | None
) -> Integers:
    """What multiplies each pulse's field: its component's coupling, its row's gain, and e if given."""
    f = narrow.formats
    kept = np.arange(program.dim) < program.kept
    couplings = np.where(kept, scheduled.coupling, scheduled.extra_coupling)
    rows = np.full(program.n, f.factor.one) if program.row_gains is None else program.row_gains.mantissas
    fixed = narrow(
        "row gain", rows[:, None] * couplings, f.factor.fraction + f.coefficient.fraction, f.loop_gain
    )
    operands = np.full(fixed.shape, f.state_operand.one)
    if gains is not None:
        operands[:, : program.watched] = gains[:, None]
    return narrow("loop gain", fixed * operands, f.loop_gain.fraction + f.state_operand.fraction, f.loop_gain)
