"""Where each weight of a program lies in the core: dense rows in the slices' order, or sparse lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fpga.config import Config
from fpga.formats import Integers


def _slice_spins(config: Config, n: int) -> int:
    """The spins in each slice, with those that pad `n` to a multiple of P."""
    return -(-n // config.pulses_per_clock)


def dense_places(config: Config, rows: int, block: int) -> tuple[Integers, int]:
    """Each row's place in window `weights`, which is its column's too, and the columns to be written.

    The slices work on P spins at once, so with blocks those spins' rows are interleaved. The columns of the
    spins that pad N to a multiple of P must be 0.
    """
    count = config.pulses_per_clock
    spins, within = np.divmod(np.arange(rows), block)
    places = (spins // count * block + within) * count + spins % count
    return places, _slice_spins(config, rows // block) * count * block


@dataclass(frozen=True)
class _Entries:
    """The weights that are not 0. `step` counts the rows that the slices take together."""

    step: Integers
    slice: Integers
    rank: Integers  # within its row
    source: Integers
    weight: Integers
    lines: Integers  # that each step takes


def _entries(config: Config, weights: Any, dim: int, block: int) -> _Entries:
    """A row serves all components. With blocks, each of a spin's `dim` components has a row of its own."""
    count, matrix = config.pulses_per_clock, sparse.csr_array(weights, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    spins, within = np.divmod(rows, block)
    others, theirs = np.divmod(matrix.indices.astype(np.int64), block)
    per_spin = 1 if block == 1 else dim
    copies = np.arange(0, per_spin, block)[:, None]
    step = (spins // count * per_spin + copies + within).ravel()
    source = ((others // count * config.dim + copies + theirs) * count + others % count).ravel()
    slice_, rank, weight = (
        np.tile(each, len(copies))
        for each in (spins % count, np.arange(len(rows)) - matrix.indptr[rows], matrix.data.astype(np.int64))
    )
    lines = np.ones(_slice_spins(config, matrix.shape[0] // block) * per_spin, dtype=np.int64)
    np.maximum.at(lines, step, rank // config.neighbours + 1)
    return _Entries(step, slice_, rank, source, weight, lines)


def row_lines(config: Config, weights: Any, dim: int, block: int = 1) -> Integers:
    """The lines of a sparse build that each row takes; in a wide build, each P rows."""
    return _entries(config, weights, dim, block).lines


def entries_needed(config: Config, weights: Any, dim: int, block: int = 1) -> int:
    """The least `entries` with which a sparse build holds `weights`."""
    return int(row_lines(config, weights, dim, block).sum()) * config.neighbours * config.pulses_per_clock


def sparse_lines(config: Config, weights: Any, dim: int, block: int) -> Integers:
    """The contents of window `entries`, by line and lane. An entry that is not used has weight 0."""
    entries, lanes = _entries(config, weights, dim, block), config.neighbours
    ends = np.cumsum(entries.lines)
    table = np.zeros((ends[-1], lanes * config.pulses_per_clock), dtype=np.int64)
    line = (ends - entries.lines)[entries.step] + entries.rank // lanes
    weight = entries.weight & ((1 << config.weight_bits) - 1)
    table[line, entries.slice * lanes + entries.rank % lanes] = (
        entries.source << config.weight_bits | weight
    ) << 1
    table[ends - 1] |= 1
    return table
