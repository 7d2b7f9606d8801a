"""`--block`, against −σᵀCσ."""

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from hyperspin import InputError, load

from .test_binary import saved

HALF = np.random.default_rng(0).integers(-3, 4, (9, 9))
C = HALF + HALF.T
C[4] = C[:, 4] = 0  # which an edge list does not mention


def assert_is(problem, matrix, block):
    spins = np.random.default_rng(1).normal(size=(len(matrix) // block, block))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    assert (problem.reading, problem.couplings.block, problem.dim) == ("couplings", block, block)
    assert problem.energy(spins) == pytest.approx(-spins.ravel() @ matrix @ spins.ravel(), abs=1e-9)


def listed(matrix, base):
    return "".join(f"{p + base} {q + base} {matrix[p, q]}\n" for p, q in np.argwhere(matrix))


@pytest.mark.parametrize("block", [1, 3, 9])
@pytest.mark.parametrize("matrix", [C.astype(np.int8), C / 7, C + np.diag(np.arange(9) * 100.5)])
@pytest.mark.parametrize("kind", [np.array, sparse.coo_array])
def test_the_diagonal_blocks_count(kind, matrix, block):
    source = kind(matrix)
    assert_is(problem := load(source, block=block), matrix, block)
    assert problem.offset == pytest.approx(-matrix.diagonal().reshape(-1, block).min(axis=1).sum())
    assert not problem.notices and not (source != kind(matrix)).sum()
    assert_is(load(problem, block=block, maximize=True), matrix, block)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (saved(np.savetxt, C), [0, 1, 2]),
        (saved(mmwrite, sparse.coo_array(C)), [1, 2, 3]),
        (listed(np.triu(C), 0), [0, 1, 2]),
        (listed(C, 1), [1, 2, 3]),
        (f"9 {np.count_nonzero(np.tril(C))}\n" + listed(np.tril(C), 1), [1, 2, 3]),
        (
            pd.DataFrame(C, *[[f"{site}_{axis}" for site in "abc" for axis in "xyz"]] * 2).to_csv(),
            list("abc"),
        ),
    ],
    ids=["dense", "mtx", "triangle", "both directions", "counts", "names"],
)
def test_files_and_their_labels(read, content, labels):
    assert_is(problem := read(content, block=3), C, 3)
    assert list(problem.labels) == labels


def test_small_integers_stay_narrow():
    assert load(C, block=3).couplings.matrix.dtype == np.int8


def changed(row, column):
    matrix = C.astype(float)
    matrix[row, column] += 0.5
    return matrix


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (C, {"block": 2}, "9 rows, which is no multiple of --block 2: the last spin, from row 8"),
        (
            changed(1, 5),
            {},
            r"not symmetric: row 1, column 5 \(spin 0, component 2 with spin 1, component 3\)",
        ),
        (sparse.csr_array(changed(8, 6)), {}, r"row 6, column 8 \(spin 2, component 1 with spin 2"),
        (np.triu(C), {}, "only one triangle is filled: add its transpose"),
        (C, {"reading": "ising"}, "cannot be read as ising"),
        (C, {"block": 0}, "--block is a whole number from 1"),
        (C, {"block": 10**6}, "past the limit"),
        (np.diag([1e308, -1e308, 0]), {}, "more than a double"),
        (nx.path_graph(8), {}, "rows 0 to 7, and 8 is no multiple"),
        (nx.path_graph("abc"), {}, "numbered from 0 or 1, not 'a'"),
        (nx.Graph([(0, 10**12)]), {}, "past the limit"),
        (dimod.BQM({0: 1}, {}, 0, "SPIN"), {}, "read as ising"),
        (load(C), {}, "not loaded with --block 3"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        load(source, **{"block": 3} | options)
