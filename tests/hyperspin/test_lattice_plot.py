import io
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from hyperspin import InputError, load, solve
from hyperspin.pictures.lattice import lattice_figure
from hyperspin.problems.positions import load_positions
from hyperspin.problems.readers.options import Options

TORUS = nx.grid_2d_graph(4, 5, periodic=True)
SITES = np.array(list(TORUS), float)
QUICK = {"seed": 0, "trips": 50, "repeats": 1, "engine": "plain"}


@pytest.fixture(scope="module")
def result():
    return solve(TORUS, dim=2, **QUICK)


def drawn(result, dim, problem=TORUS):
    spins = np.random.default_rng(0).normal(size=(20, dim))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    return lattice_figure(load(problem), replace(result, dim=dim, spins=spins), SITES).axes[0], spins


@pytest.mark.parametrize("dim", [2, 3])
def test_arrows_stand_on_their_sites_and_no_bond_crosses_the_picture(result, dim):
    panel, spins = drawn(result, dim)
    bonds, arrows = panel.collections[0], panel.collections[-1]
    assert np.allclose(arrows.get_offsets(), SITES)
    assert np.allclose(np.arctan2(arrows.V, arrows.U), np.arctan2(spins[:, 1], spins[:, 0]))
    assert [np.linalg.norm(end - start) for start, end in bonds.get_segments()] == pytest.approx([1] * 31)
    assert "9 long bonds" in panel.figure.get_suptitle()


def test_ising_spins_many_components_and_many_bonds(result):
    panel, spins = drawn(result, 1)
    assert np.allclose(panel.collections[1].get_offsets(), SITES[spins[:, 0] > 0])
    assert "3 main axes of 5" in drawn(result, 5)[0].figure.get_suptitle()
    figure = lattice_figure(
        load(np.ones((30, 30))), replace(result, spins=np.ones((30, 2))), np.zeros((30, 3))
    )
    assert "too many bonds" in figure.get_suptitle()


def test_positions_in_any_form():
    graph = TORUS.copy()
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    text = "node,x,y\n" + "".join(f'"{node}",{node[0]},{node[1]}\n' for node in reversed(list(graph)))
    for source in (SITES, SITES @ [1, 1j], {node: node for node in graph}, graph, io.StringIO(text)):
        assert np.array_equal(load_positions(source, list(graph), Options()), SITES)
    chain = [[0, 0], [1, 0], [2, 0]]
    for text in ("0 0\n1 0\n2 0\n", "2 2 0\n0 0 0\n1 1 0\n"):
        assert load_positions(io.StringIO(text), range(3), Options()).tolist() == chain


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (SITES[:7], "positions: it has 7 rows of 2"),
        (SITES[:, 0], "2 or 3 coordinates, and these have 1"),
        ({(0, 0): (0, 0)}, "spins without a value"),
        (TORUS, r"node \(0, 0\) has no attribute pos"),
    ],
)
def test_bad_positions_are_refused_before_the_run(tmp_path, positions, message):
    with pytest.raises(InputError, match=message):
        solve(TORUS, plot=tmp_path / "a.png", positions=positions, trips=10**9)


def test_both_commands_draw_it_and_labels_stay_text(cli, tmp_path):
    run, sites, image = tmp_path / "run.h5", tmp_path / "sites.txt", tmp_path / "a.svg"
    np.savetxt(sites, np.eye(3))
    solve(
        nx.cycle_graph(["$\\frac$", "<b>&", "\x1b"]),
        out=run,
        plot=tmp_path / "a.png",
        positions=sites,
        **QUICK,
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", run, "--positions", sites, "-o", image).code == 0
    ElementTree.parse(image)
    assert "$\\frac$" in image.read_text() and "up (blue)" in image.read_text()
    assert "give that too" in cli("solve", "--resume", run, "--positions", sites).err
