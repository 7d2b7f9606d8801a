"""Couplings by blocks: the compiled engines against the plain ones, and those against J ⊗ G."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cosim.loop import PlainEngine
from optics_model.couplings import Couplings
from optics_model.schedule import Phase
from tests.cosim.engines.machines import ANNEALED, REAL_BENCH, compare, graph, machine_of, run

VECTOR_MODES = (
    Phase(9, "integral", rate=0.01, momentum=0.3, extra_coupling=(1.0, 0.2)),
    Phase(8, "chain", rate=0.2),
    Phase(9, "chaotic", rate=0.1, target=(1.0, 0.3)),
)


def with_diagonal(matrix):
    diagonal = sparse.diags_array(np.arange(matrix.shape[0]) % 3 - 1, dtype=matrix.dtype)
    return (
        matrix + diagonal.toarray() if isinstance(matrix, np.ndarray) else sparse.csr_array(matrix + diagonal)
    )


@pytest.mark.parametrize(
    ("backend", "n", "block", "dim", "density", "largest", "repeats", "threads"),
    [
        ("golden", 19, 3, 6, 0.9, 3000, 3, 1),
        ("golden", 70, 3, 6, 0.02, 1, 9, 1),
        ("golden", 400, 3, 6, 0.05, 40, 1, 2),
        ("float", 70, 3, 6, 0.02, 40, 1, 1),
    ],
)
def test_compiled_blocks_equal_plain_ones(backend, n, block, dim, density, largest, repeats, threads):
    matrix = with_diagonal(graph(np.random.default_rng(n), n * block, density, largest))
    machine = machine_of(matrix, ANNEALED, dim, kept=block, block=block, row_gains=True)
    compare(machine, backend, 1, repeats, [7, 20], threads)


def test_blocks_take_every_vector_equalizer_on_a_real_bench():
    matrix = with_diagonal(graph(np.random.default_rng(0), 22, 0.9))
    machine = machine_of(matrix, VECTOR_MODES, 2, block=2, faults=REAL_BENCH, corrected=True, average=4)
    compare(machine, "golden", 1, 2, [26])


@pytest.mark.parametrize("backend", ["golden", "float"])
def test_blocks_that_are_multiples_of_the_identity_act_as_j(backend):
    matrix = graph(np.random.default_rng(0), 12, 0.9, 5)
    plain = machine_of(matrix, VECTOR_MODES, 6, kept=3, row_gains=True)
    blocks = Couplings(np.kron(matrix, np.eye(3, dtype=matrix.dtype)), plain.law.couplings.unit, 3)
    by_blocks = replace(
        plain,
        law=replace(plain.law, couplings=blocks),
        weights=replace(plain.weights, couplings=blocks.with_unit(plain.weights.couplings.unit)),
        config=replace(plain.config, spins=36),
    )
    found, expected = (
        run(PlainEngine(each, backend), each, backend, 1, [0], [26]) for each in (by_blocks, plain)
    )
    assert np.abs(expected["light.field"]).max() > 0.1
    np.testing.assert_allclose(found["light.field"], expected["light.field"], rtol=0, atol=1e-9)
