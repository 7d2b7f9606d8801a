import csv
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest

from hyperspin import solve
from hyperspin.plots import run_figure
from hyperspin.problems.graphs import paper_graph

LABELS = ["$\\frac$", "=1+1", "<b>&", "\x1b[2J", "東京", "-x", "@a"]


def panels(result):
    figure = run_figure("graph", result.parameters, result.trace, result)
    return {panel.get_title(loc="left") or panel.get_title(): panel for panel in figure.axes}


def test_the_figure_shows_the_run_and_the_switch():
    result = solve(paper_graph(10, seed=0), preset="paper", trips=1000, equalize_from=300, seed=0, samples=50)
    drawn = panels(result)
    assert np.array_equal(drawn["Energy"].lines[0].get_ydata(), result.trace.energy)
    assert np.array_equal(drawn["Amplitudes"].lines[9].get_ydata(), result.trace.amplitudes[:, 9])
    assert np.array_equal(drawn["Equalizers"].lines[3].get_ydata(), result.trace.equalizers[:, 3])
    assert np.array_equal(drawn["Spins"].collections[0].get_offsets(), result.spins)
    for title in ("Energy", "Amplitudes"):
        switch = drawn[title].lines[-1]
        assert (switch.get_xdata()[0], switch.get_label()) == (300, "switch closes: chain")


def test_an_answer_from_an_earlier_trip_is_marked():
    result = solve(paper_graph(10, seed=0), dim=1, seed=0, samples=20)
    for above, marks in ((0, []), (2, [result.energy])):
        result.trace.energy[-1] = result.energy + above
        lines = panels(result)["Energy"].lines
        assert [line.get_ydata()[0] for line in lines if "the answer" in line.get_label()] == marks


@pytest.mark.parametrize(
    ("n", "keywords", "name", "start"),
    [
        (1, {}, "a.PDF", b"%PDF"),
        (600, {"dim": 3}, "a.png", b"\x89PNG"),
        (50, {"dim": 1, "samples": 0}, "a.jpg", b"\xff\xd8"),
    ],
)
def test_sizes_and_image_formats(tmp_path, n, keywords, name, start):
    solve(paper_graph(n, 0.05, 0), preset="paper", trips=300, seed=0, plot=tmp_path / name, **keywords)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("dim", [1, 2])
def test_labels_stay_text(cli, tmp_path, dim):
    run, table, image = tmp_path / "run.h5", tmp_path / "spins.csv", tmp_path / "run.svg"
    result = solve(nx.cycle_graph(LABELS), dim=dim, seed=0, out=run, samples=0)
    with matplotlib.rc_context({"text.usetex": True}):
        outcome = cli("plot", run, "-o", image)
    assert outcome.code == 0 and "font lacks" in outcome.err
    ElementTree.parse(image)
    assert "$\\frac$" in image.read_text() and "\x1b" not in image.read_text()

    assert cli("plot", run, "-o", table).code == 0
    with table.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows] == ["$\\frac$", "'=1+1", "<b>&", "\\x1b[2J", "東京", "'-x", "'@a"]
    assert np.array_equal(np.array([row[1:] for row in rows], float), result.spins)
