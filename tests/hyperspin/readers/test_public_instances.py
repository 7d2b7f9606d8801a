import numpy as np

from hyperspin import load


def test_every_instance_loads(benchmarks):
    paths = sorted(benchmarks.glob("*/*"))
    assert len(paths) > 50
    for path in paths:
        assert load(path).reading == ("qubo" if path.parent.name == "qubo" else "maxcut")


def test_three_spellings_of_g1_are_one_problem(benchmarks):
    first, *others = (
        load(benchmarks / name) for name in ("gset/G1.txt", "quirks/G1.txt", "matrixmarket/G1.mtx")
    )
    assert first.couplings.matrix.nnz == 2 * 19176
    for other in others:
        assert other.labels == first.labels
        assert np.array_equal(other.couplings.dense(), first.couplings.dense())


def test_edges_listed_twice_count_once_and_isolated_vertices_stay(benchmarks):
    queens = load(benchmarks / "dimacs/queen5_5.col")
    assert (queens.n, queens.couplings.matrix.nnz // 2, queens.energy(np.ones((25, 1)))) == (25, 160, 160)
    assert load(benchmarks / "gset/G70.txt").n == 10_000
