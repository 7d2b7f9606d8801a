"""`--fields`: a term Σ h_q·σ_q, added to a problem that has been read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.options import Options
from hyperspin.problems.readers.spin_values import Wanted, as_components, naming, spin_values
from optics_model.couplings import Floats

_NAMES = ("fields", "field", "h")


def reading_with_fields(own: str, asked: str | None, notices: list[str]) -> str:
    """The reading of a problem that gets fields. `own` is the one that it would have by default."""
    if asked == "maxcut":
        raise InputError("a cut has no fields: say --as ising, which has the same couplings")
    if (asked or own) == "qubo":
        raise InputError("--fields act on spins, and a QUBO's variables are 0 or 1: add to the diagonal of Q")
    if (asked or own) != "maxcut":
        return asked or own
    notices.append("with fields the graph is read as ising, not maxcut: the energy is Σ h·s + Σ_edges w·s·s")
    return "ising"


def with_fields(problem: Problem, options: Options) -> Problem:
    """`problem` with `options.fields`, on top of any linear terms of its own."""
    notices: list[str] = []
    reading, block = reading_with_fields(problem.reading, options.reading, notices), problem.couplings.block
    # A complex number is two components, so the count of columns says little about a complex problem.
    fixed = None if problem.is_complex else problem.dim
    widths = range(fixed, fixed + 1) if fixed else range(1, limits.MAX_DIM + 1)
    wanted = Wanted(
        problem.labels, widths, _NAMES, zero_if_absent=True, rows=block // (1 + problem.is_complex)
    )
    with naming(options.fields, wanted):
        values = spin_values(options.fields, wanted, options, notices)
        fields = _real_fields(values, problem, reading)
        dim = _checked_dim(fields, problem)
        with np.errstate(over="ignore"):
            if not np.isfinite(4 * np.abs(fields).sum()):
                raise InputError("they add up to more than a double can hold: scale them down")
    if dim is None and block == 1 and reading == "couplings":
        notices.append("one field a spin acts on its first component; --dim 1 makes Ising spins")
    fields = 0.0 - fields if problem.maximized else fields
    if problem.fields is not None:
        notices.append("the fields add to the problem's own linear terms")
        fields = _sum(fields, problem.fields)
    return replace(
        problem,
        reading=reading,
        fields=(fields[:, 0] if fields.shape[1:] == (1,) else fields) if fields.any() else None,
        dim=dim,
        notices=(*problem.notices, *notices),
    )


def _real_fields(values: NDArray[Any], problem: Problem, reading: str) -> Floats:
    """A complex field h adds Re(h̄·z). Real couplings J are Hermitian too, so they take one."""
    if values.dtype.kind == "c" and (problem.is_complex or values.imag.any()):
        if not problem.is_complex and (problem.couplings.block > 1 or reading != "couplings"):
            raise InputError(
                "the fields are complex, and the problem's spins are real: give a column for each component"
            )
        return as_components(values.reshape(problem.n, -1))
    return as_components(values.real)


def _checked_dim(fields: Floats, problem: Problem) -> int | None:
    """D, if the problem or its fields fix it. One real number a spin does not."""
    size, block = fields.size // problem.n, problem.couplings.block
    if fields.ndim == 1 and block == 1 + problem.is_complex:
        return problem.dim
    limits.check_block(size)
    if problem.dim not in (None, size):
        raise InputError(f"each field has {size} real components, and each spin has {problem.dim}")
    if size % block:
        raise InputError(
            f"each field has {size} real components, and these couplings need a multiple of {block}"
        )
    return size


def _sum(one: Floats, other: Floats) -> Floats:
    """Fields of one number a spin lie along the first component."""
    wider, narrower = sorted((one, other), key=lambda fields: -fields.size)
    total = wider.reshape(len(wider), -1).copy()
    total[:, : narrower.size // len(total)] += narrower.reshape(len(total), -1)
    return total
