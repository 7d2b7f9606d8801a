"""Lagrange multipliers for the certificate, from a state that the machine's noise has blurred.

A multiplier σ_q·(Cσ)_q feels that noise at first order, and so does λ_min where the lowest band is flat.
Any multipliers give a valid bound, so a copy of the state is first moved downhill. That copy is never an
answer. A step of SciPy's L-BFGS-B costs several products on a sparse graph; one of these costs one.
"""

from __future__ import annotations

import math

import numpy as np

from optics_model.couplings import Couplings, Floats

_SETTLED = 1e-9  # rms torque over weight; the bound is then off by less than the margin of its shift
_FIRST_STEP = 0.5  # the weights keep the curvature near 2 at most; later steps measure it


def polished(couplings: Couplings, spins: Floats, weights: Floats, steps: int) -> tuple[Floats, Floats]:
    """The state of least torque within `steps` Barzilai–Borwein steps from `spins`, and its multipliers.

    `weights` are positive, and at least the 1-norm of each spin's rows. They even out hubs and leaves.
    """
    best, least = (spins, np.zeros(len(spins))), math.inf
    inverse, enough = 1 / weights[:, None], _SETTLED**2 * float(weights.sum())
    step, move, before = _FIRST_STEP, np.zeros(spins.shape), 0.0
    for taken in range(steps + 1):
        torque = couplings.apply(spins)
        multipliers = _row_dots(spins, torque)
        torque -= multipliers[:, None] * spins
        shared = float(np.vdot(torque, move))
        size = float(np.vdot(torque, np.multiply(torque, inverse, out=move)))
        if size < least:
            best, least = (spins, multipliers), size
        change = before - 2 * shared + size  # of the torque, squared
        if taken == steps or not (size > enough and change > 0):
            break
        if taken:
            step *= abs(before - shared) / change
        spins, before = spins + step * move, size
        spins /= np.sqrt(_row_dots(spins, spins))[:, None]
    return best


def _row_dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))
