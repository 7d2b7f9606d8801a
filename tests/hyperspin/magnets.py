"""Magnets whose couplings are complex or blocks, as a user would write them down."""

import numpy as np
from scipy import sparse


def from_bonds(n, bonds):
    """Hermitian, from the block of each bond (p, q)."""
    size = len(np.atleast_2d(next(iter(bonds.values()))))
    matrix = sparse.lil_array((n * size, n * size), dtype=np.result_type(*map(np.asarray, bonds.values())))
    for (p, q), block in bonds.items():
        matrix[p * size : (p + 1) * size, q * size : (q + 1) * size] = block
    return sparse.csr_array(matrix + matrix.conj().T)


def torus(side, flux):
    """`flux` quanta through each cell."""
    bonds = {}
    for x, y in np.ndindex(side, side):
        bonds[x * side + y, (x + 1) % side * side + y] = 1.0
        bonds[x * side + y, x * side + (y + 1) % side] = np.exp(2j * np.pi * flux * x)
    return from_bonds(side * side, bonds)


def kitaev(side):
    bonds = {}
    for x, y in np.ndindex(side, side):
        for axis, (dx, dy) in zip(np.eye(3), [(0, 0), (1, 0), (0, 1)], strict=True):
            bonds[2 * (x * side + y), 2 * ((x + dx) % side * side + (y + dy) % side) + 1] = np.diag(axis)
    return from_bonds(2 * side * side, bonds)


def twisted_ring(n):
    """Dzyaloshinskii–Moriya, as strong as the exchange: each spin is an eighth of a turn from the last."""
    return from_bonds(n, {(p, (p + 1) % n): [[1.0, 1, 0], [-1, 1, 0], [0, 0, 1]] for p in range(n)})
