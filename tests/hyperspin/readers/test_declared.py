import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmread, mmwrite

from hyperspin import InputError, load

from .reference import W, edge_lines, states, weights

BANNER = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    "text",
    [
        "c x\np edge 6 9\n" + edge_lines("e {p} {q} {w}\nc"),
        "A title\nP COL 6 9\n" + edge_lines(" E\t{p}\t{q}\t{c}"),
        "p sp 6 18\nn 1 5\n" + edge_lines("a {p} {q} {w}\na {q} {p} {w}"),
        "p edge 6 9\n" + edge_lines("e {p} {q} {w}\ne {q} {p} {w}"),
    ],
)
def test_dimacs(read, text):
    assert np.array_equal(weights(read(text)), W)


def test_a_dimacs_header_may_count_each_edge_twice(read):
    problem = read("p edge 6 18\n" + edge_lines("e {p} {q} {w}"))
    assert np.array_equal(weights(problem), W) and "each of the 9 edges twice" in problem.notices[0]


@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("reading", [None, "couplings", "ising", "qubo"])
def test_matrix_market_means_the_matrix_that_scipy_reads(read, container, symmetry, reading):
    matrix = W + np.diag(np.arange(6)) + (np.triu(W) if symmetry == "general" else 0)
    mmwrite(file := io.BytesIO(), container(matrix), comment="two\nlines", symmetry=symmetry)
    ours = read(file.getvalue(), reading=reading)
    theirs = load(mmread(io.BytesIO(file.getvalue())), reading=reading or "maxcut")
    assert list(ours.labels) == [1, 2, 3, 4, 5, 6]
    assert all(ours.energy(s[:, None]) == theirs.energy(s[:, None]) for s in states(6))


def test_matrix_market_lists_each_edge_once_in_a_triangle(read):
    assert np.array_equal(
        weights(read(BANNER + "coordinate real general\n6 6 9\n" + edge_lines("{p} {q} {c}"))), W
    )
    assert weights(read(BANNER.upper() + "COORDINATE PATTERN SYMMETRIC\n3 3 1\n2 1\n")).sum() == 2


def test_a_pair_counts_once_for_qbsolv_and_twice_for_biq_mac(read):
    both = np.ones((2, 1))
    assert read("c x\np qubo 0 2 1 1\n0 0 5\nc couplers\n0 1 -3\n").energy(both) == 2
    assert read("2 2\n1 1 5\n1 2 -3\n", "q.SPARSE").energy(both) == -1
    assert read("2 2\n1 1 5\n1 2 -3\n", format="sparse").energy(both) == -1
    assert read("2 2\n1 1 5\n1 2 -3\n", reading="qubo").energy(both) == 2


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("p edge 3 3\ne 1 2\n", "g", "promises 3 edges, and 1 were found"),
        ("p edge 3 4\ne 1 2\ne 2 1\n", "g", "promises 4 edges, and 2 were found"),
        ("c\np edge 3 1\nc\ne 1 4\n", "g", "line 4: vertex 4"),
        ("p edge 3 1\nx 1 2\n", "g", "line 2.*does not begin with 'e'"),
        ("e 1 2\n", "g.col", "needs the line 'p edge"),
        ("p cnf 3 1\n1 -2 0\n", "g", "formula"),
        ("p qubo 0 2 2 1\n0 0 1\n0 1 1\n", "g", "2 diagonal entries and 1 couplers, and 1 and 1"),
        ("p qubo 0 2 0 1\n1 2 1\n", "g", "line 2: vertex 2 is out of the range 0 to 1"),
        ("2 1\n1 2 1\n", "g.qubo", "--format sparse"),
        (BANNER + "coordinate real general\n2 3 0\n", "g", "2 × 3"),
        (BANNER + "coordinate real general\n2 2\n", "g", "ROWS COLUMNS ENTRIES"),
        (BANNER + "coordinate real general\n2 2 2\n1 2 1\n", "g", "promises 2 entries"),
        (BANNER + "coordinate real general\n2 2 2\n1 2 1\n1 2 1\n", "g", "line 4: the pair 1, 2 repeats"),
        (BANNER + "coordinate real general\n2 2 1\n1 2 inf\n", "g", "line 3: .*not a finite"),
        (BANNER + "coordinate pattern general\n2 2 1\n1 2 7\n", "g", "line 3.*3 fields"),
        (BANNER + "coordinate complex general\n2 2 1\n1 2 1\n", "g", "line 3: a cell is empty"),
        (BANNER + "coordinate real skew-symmetric\n2 2 0\n", "g", "skew-symmetric"),
        (BANNER + "array real general\n2 2\n0\n1\n1\n", "g", "promises 4 entries, and 3"),
    ],
)
def test_refusals(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)
