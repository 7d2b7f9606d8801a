import numpy as np
import pytest
from scipy import sparse

from hyperspin import load
from hyperspin.problems.graphs import paper_graph


@pytest.mark.parametrize(("n", "density"), [(1200, 0.4), (1200, 0.02)])
def test_the_papers_graphs_have_its_statistics(n, density):
    couplings = paper_graph(n, density, seed=1)
    assert sparse.issparse(couplings.matrix) if density < 0.05 else couplings.matrix.dtype == np.int8
    matrix = couplings.dense()
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    assert np.unique(matrix).tolist() == [-1, 0, 1]
    expected = density / 2 * n * (n - 1) / 2
    for sign in (-1, 1):
        assert abs(np.sum(matrix == sign) / 2 - expected) < 4 * expected**0.5
    assert np.abs(np.abs(matrix).sum(axis=0) - density * n).max() < 5 * (density * n) ** 0.5


@pytest.mark.parametrize(
    "name",
    ["g.npy", "g.npz", "g.MAT", "g.csv", "g.mtx", "g.col", "g.txt", "g", "g.txt.gz", "g.npy.xz", "g.csv.bz2"],
)
def test_what_is_written_loads_as_the_same_graph(cli, tmp_path, name):
    for n, density in [(1, 0.4), (2, 1), (2, 0), (3, 1), (3, 0.6), (30, 0.4), (60, 0.03)]:
        report = cli(
            "generate", "--spins", n, "--density", density, "--seed", 5, "-o", tmp_path / name, "--json"
        ).json
        problem, matrix = load(tmp_path / name), paper_graph(n, density, 5).dense()
        assert (problem.reading, problem.notices) == (report["reading"], ())
        assert np.array_equal(problem.couplings.dense() * (2 if problem.reading == "maxcut" else 1), matrix)
        assert report["edges"] == np.count_nonzero(matrix) / 2


def test_edges_of_a_graph_that_is_written_in_several_blocks(cli, tmp_path):
    cli("generate", "--spins", 1100, "--density", 0.06, "--seed", 0, "-o", tmp_path / "g.txt")
    assert np.array_equal(2 * load(tmp_path / "g.txt").couplings.dense(), paper_graph(1100, 0.06, 0).dense())


def test_an_edge_list_on_standard_output(cli, tmp_path):
    cli("generate", "--spins", 9, "--seed", 3, "-o", tmp_path / "g.txt")
    piped = cli("generate", "--spins", 9, "--seed", 3, "-o", "-")
    assert (piped.out, piped.err) == ((tmp_path / "g.txt").read_text(), "note: seed 3\n")


def test_a_drawn_seed_is_reported_and_gives_the_same_bytes_again(cli, tmp_path):
    paths = [tmp_path / f"{name}.txt.gz" for name in "abc"]
    seed = cli("generate", "--spins", 30, "-o", paths[0], "--json").json["seed"]
    assert str(seed) in cli("generate", "--spins", 30, "--seed", seed, "-o", paths[1]).out
    cli("generate", "--spins", 30, "--seed", seed + 1, "-o", paths[2])
    assert paths[0].read_bytes() == paths[1].read_bytes() != paths[2].read_bytes()


@pytest.mark.parametrize(
    ("flags", "name", "message"),
    [
        ("--spins 0", "g", "at least one spin"),
        ("--spins 4000000000", "g", "past the limit"),
        ("--spins 40000", "g", "past the limit"),
        ("--spins 60000", "g.npz", "past the limit"),
        ("--spins 60000 --density 1e-5", "g.npy", "use .npz"),
        ("--spins 5 --density 1.5", "g", "from 0 to 1"),
        ("--spins 5 --density nan", "g", "from 0 to 1"),
        ("--spins 5 --seed -1", "g", "from 0"),
        ("--spins 5", "g.qubo", "not written as .qubo"),
        ("--spins 5", "absent/g", "cannot write"),
    ],
)
def test_refusals_leave_nothing_behind(cli, tmp_path, flags, name, message):
    outcome = cli("generate", *flags.split(), "-o", tmp_path / name)
    assert outcome.code == 2 and message in outcome.err and not list(tmp_path.iterdir())
