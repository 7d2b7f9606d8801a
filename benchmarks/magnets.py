"""Magnets to sample, and a ring's exact energy. The sampler's constants were chosen on rings and a star."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse, special

import hyperspin
from hyperspin.problems.problem import Problem


def ferromagnet(graph: Any, **reading: Any) -> Problem:
    """J = 1 on each edge."""
    return hyperspin.load(sparse.csr_array(nx.to_scipy_sparse_array(graph)), **reading)  # type: ignore[no-any-return]


def ring(n: int) -> Problem:
    return ferromagnet(nx.cycle_graph(n))


def ring_energy(n: int, dim: int, temperature: float) -> float:
    """Exact, from the eigenvalues of the transfer matrix, which are Bessel functions of K = 2/T."""
    stiffness, levels = 2 / temperature, np.arange(200)
    orders = levels + dim / 2 - 1
    copies = special.comb(levels + dim - 1, dim - 1) - special.comb(levels + dim - 3, dim - 1)
    values = special.ive(orders, stiffness)
    slopes = special.ive(orders + 1, stiffness) + levels / stiffness * values
    weights = copies * (values / values[0]) ** (n - 1)
    return float(-2 * n * np.sum(weights * slopes) / np.sum(weights * values))


def lattice(*sides: int, **reading: Any) -> Problem:
    return ferromagnet(nx.grid_graph(sides, periodic=True), **reading)


def hubs(n: int, seed: int) -> Problem:
    """Preferential attachment: a few spins have many times the usual bonds."""
    return ferromagnet(nx.barabasi_albert_graph(n, 2, seed=seed))


def glass(n: int, seed: int, *, is_complex: bool = False) -> Problem:
    """Dense Gaussian couplings, whose field on a spin is about 1."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, n, n)) / np.sqrt(n)
    upper = np.triu((real + 1j * imaginary) / np.sqrt(2) if is_complex else real, 1)
    return hyperspin.load(upper + upper.conj().T)  # type: ignore[no-any-return]


def blocks_and_fields(n: int, seed: int, field: float = 1.0) -> Problem:
    """Heisenberg spins on a ring, with a random block on each bond and site, and a random field on each."""
    rng = np.random.default_rng(seed)
    pattern = np.kron(np.roll(np.eye(n), 1, axis=1) + np.eye(n) / 4, np.ones((3, 3)))
    upper = pattern * rng.normal(size=pattern.shape) / 2
    fields = field * rng.normal(size=(n, 3))
    return hyperspin.load(sparse.csr_array(upper + upper.T), block=3, fields=fields)  # type: ignore[no-any-return]
