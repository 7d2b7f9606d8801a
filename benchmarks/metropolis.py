"""A compiled Metropolis sampler of vector spins: the peer of `hyperspin sample`, and its reference.

It shares no code with that. Each sweep offers every spin in turn a nearby direction.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from scipy import sparse

from hyperspin.problems.problem import Problem
from optics_model.couplings import Floats

_TUNINGS, _ACCEPTED = 20, 0.4  # in the burn-in, the offers' reach is moved so often towards this share
_FARTHEST = 50.0  # an offer with this reach is all but uniform


@numba.njit(inline="always")
def _uniform(state: Any) -> tuple[Any, float]:
    """Xorshift64*: NumPy's generator would take most of the time."""
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    return state, np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) * 2.0**-53


@cache
def _kernel(dim: int, block: int, has_own: bool) -> Callable[..., tuple[Any, float]]:
    """Compiled for these sizes, so that the loops over components unroll."""

    @numba.njit(fastmath=True)
    def sweeps(
        starts: Any, others: Any, bonds: Any, own: Any, fields: Any, spins: Any, temperature: float,
        reach: float, state: Any, energy: float, scores: Any,
    ) -> tuple[Any, float]:  # fmt: skip
        pull, offer, total, accepted = np.empty(dim), np.empty(dim), spins.sum(axis=0), 0
        for sweep in range(len(scores)):
            for spin in range(len(spins)):
                for k in range(dim):
                    pull[k] = fields[spin, k]
                for bond in range(starts[spin], starts[spin + 1]):
                    other = others[bond]
                    for k in range(dim):
                        for j in range(block):
                            pull[k] -= 2 * bonds[bond, k % block, j] * spins[other, k - k % block + j]
                square = 2.0
                while square > 1:  # a point in a ball, so that an offer is as likely as its reverse
                    square = 0.0
                    for k in range(dim):
                        state, number = _uniform(state)
                        offer[k] = 2 * number - 1
                        square += offer[k] ** 2
                square = change = 0.0
                for k in range(dim):
                    offer[k] = spins[spin, k] + reach * offer[k]
                    square += offer[k] ** 2
                for k in range(dim):
                    offer[k] /= np.sqrt(square)
                    change += pull[k] * (offer[k] - spins[spin, k])
                for k in range(dim * has_own):
                    for j in range(block):
                        at = k - k % block + j
                        change -= own[spin, k % block, j] * (
                            offer[k] * offer[at] - spins[spin, k] * spins[spin, at]
                        )
                state, number = _uniform(state)
                if change < 0 or number < np.exp(-change / temperature):
                    energy, accepted = energy + change, accepted + 1
                    for k in range(dim):
                        total[k] += offer[k] - spins[spin, k]
                        spins[spin, k] = offer[k]
            scores[sweep, 0], scores[sweep, 1] = energy, np.sqrt(np.sum(total**2)) / len(spins)
        return state, accepted / (len(scores) * len(spins))

    return sweeps  # type: ignore[no-any-return]


def metropolis(
    problem: Problem, dim: int, temperature: float, sweeps: int, seed: int
) -> tuple[Floats, Floats]:
    """The energy and |Σσ|/N after each sweep. A tenth more come first, in which it cools from 3·T."""
    couplings, n, rng = problem.couplings, problem.n, np.random.default_rng(seed)
    block = couplings.block
    whole = sparse.csr_array(couplings.matrix).astype(np.float64) * couplings.unit
    blocks = sparse.bsr_array(whole, blocksize=(block, block))
    rows = np.repeat(np.arange(n), np.diff(blocks.indptr))
    is_bond, own, fields = rows != blocks.indices, np.zeros((n, block, block)), np.zeros((n, dim))
    own[rows[~is_bond]] = blocks.data[~is_bond]
    if problem.fields is not None:
        fields[:, : problem.fields[0].size] = problem.fields.reshape(n, -1)
    starts = np.searchsorted(rows[is_bond], np.arange(n + 1)).astype(np.uint32)
    tables = starts, blocks.indices[is_bond].astype(np.uint32), blocks.data[is_bond], own, fields
    spins = rng.normal(size=(n, dim))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    run, reach, state = _kernel(dim, block, bool(own.any())), 1.0, rng.integers(1, 1 << 63)
    cooling = np.maximum(np.linspace(3, -1, _TUNINGS), 1) * temperature
    for heat, length in (*((each, 1 + sweeps // (10 * _TUNINGS)) for each in cooling), (temperature, sweeps)):
        scores = np.empty((length, 2))
        state, share = run(*tables, spins, heat, reach, np.uint64(state), problem.energy(spins), scores)
        reach = min(reach * max(share / _ACCEPTED, 0.3), _FARTHEST)
    return scores[:, 0], scores[:, 1]
