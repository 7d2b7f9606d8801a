"""`load`: a problem from a file or a Python object."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hyperspin import limits
from hyperspin.errors import InputError
from hyperspin.problem import Problem
from hyperspin.readers.found import Found, Pairs, Square
from hyperspin.readers.meaning import interpret
from optics_model.couplings import Couplings


def load(source: Any, *, reading: str | None = None, **options: Any) -> Problem:
    if isinstance(source, Problem):
        return source
    if isinstance(source, Couplings):
        return Problem(source, "couplings", range(source.n))
    if not isinstance(source, str | os.PathLike):
        return interpret(Square(source if sparse.issparse(source) else np.asarray(source)), reading, [], "")
    path = Path(source)
    try:
        return interpret(_read(path), reading, [], path.name)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> Found:
    if path.suffix == ".npy":
        return Square(np.load(path))
    lines = path.read_text().splitlines() or [""]
    n, count = map(int, lines[0].split()[:2])
    limits.check_spins(n)
    rows = np.loadtxt(lines[1:], ndmin=2) if count else np.zeros((0, 3))
    if len(rows) != count:
        raise InputError(f"{count} edges promised, {len(rows)} found")
    base = 0 if (rows[:, :2] == 0).any() else 1
    first, second = rows[:, :2].T.astype(int) - base
    qubo = path.suffix == ".sparse"
    labels = range(base, base + n)
    return Pairs(
        first, second, rows[:, 2], labels, lambda k: f"line {k + 2}", "qubo" if qubo else "maxcut", qubo
    )
