"""The peer: the paper's map in float64, written for speed with NumPy and SciPy.

Components are rows, constants are folded, and the product is whichever form is fastest here.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from cosim.setup.machine import Machine
from optics_model.couplings import Floats

Multiply = Callable[[Floats], Floats]
_LARGEST_CSR = 2000  # spins; beyond, building one at the paper's density takes longer than the benchmark


def products(matrix: Floats) -> dict[str, Multiply]:
    """Ways to multiply each row of an array by a symmetric matrix."""
    forms: dict[str, Multiply] = {
        "gemm": lambda rows: rows @ matrix,
        "gemm, transposed": lambda rows: (matrix @ rows.T).T,
        "gemv": lambda rows: np.array([matrix @ row for row in rows]),
        "symv": lambda rows: np.array([blas.dsymv(1.0, matrix.T, row) for row in rows]),
    }
    if len(matrix) <= _LARGEST_CSR:
        compressed = sparse.csr_array(matrix)
        forms["csr"] = lambda rows: np.asarray(compressed @ rows.T).T
    return forms


class NumpyMap:
    """The machine with its chain's switch closed, from the field A and the equalizers Y."""

    def __init__(self, machine: Machine, multiply: Multiply, field: Floats, y: Floats) -> None:
        self.machine, self.multiply = machine, multiply
        self.field, self.y = field.T.copy(), y.T.copy()

    def advance(self, trips: int) -> None:
        cavity, law, multiply = self.machine.cavity, self.machine.law, self.multiply
        pump, b, rate, kept = cavity.pump, cavity.tap_ratio, law.chain_strength, 1 - cavity.output_loss
        field, y, signs = self.field, self.y, np.array([[rate], [-rate]])
        pushes = np.zeros(field.shape[1] + 1)
        for _ in range(trips):
            r = np.sqrt(field * field + pump * pump)
            signal, p = field * np.exp(cavity.interaction * r), r + pump
            half = r * signal * p / (p * p + signal * signal)  # B / 2
            squares, y_squares = half * half, y * y
            powers = squares[0] + squares[1]
            np.subtract(y_squares[0], y_squares[1], out=pushes[1:-1])
            gain = 2 + 2 * rate * (pushes[:-1] - pushes[1:])
            amplified = gain * half
            y *= 1 + 4 * signs * (powers[:-1] - powers[1:])
            field = multiply(amplified) * (kept * b)
            field += (kept * (1 - b) - kept * b * b * law.saturation * gain * gain * powers) * amplified
        self.field = field
