import base64
import csv
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest

from hyperspin import load, solve
from hyperspin.pictures.lattice import lattice_figure
from hyperspin.pictures.run import run_figure
from hyperspin.pictures.style import styled
from hyperspin.problems.graphs import paper_graph
from tests.hyperspin.pictures import faults_of, texts_of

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


def test_the_amplitudes_fill_their_panel():
    result = solve(paper_graph(10, seed=0), preset="paper", trips=8000, seed=0, samples=100)
    low, high = panels(result)["Amplitudes"].get_ylim()
    grown = result.trace.amplitudes[5:]
    assert low < grown.min() and grown.max() < high and np.ptp(grown) > 0.5 * (high - low)


def test_the_settling_is_sampled_and_shaded_and_no_label_overprints_another(monkeypatch):
    names = [f"a long name, number {k}" for k in range(32)]
    result = solve(nx.complete_bipartite_graph(names[:3], names[3:]), dim=2, seed=0, repeats=1, samples=100)
    scheduled, trips = sum(phase["trips"] for phase in result.parameters["schedule"]), result.trace.trips
    assert trips[-1] == result.trips > scheduled and np.diff(trips).max() < result.trips / 40
    figure = result.figure()
    shade = figure.axes[0].patches[0]
    assert (shade.get_x(), shade.get_width()) == (scheduled, result.trips - scheduled)
    texts = texts_of(figure, monkeypatch)
    assert len({text for text, _ in texts if text.startswith("a long")}) == 32
    assert faults_of(figure, texts) == []

    with styled():
        chain = lattice_figure(load(nx.path_graph(names)), result, np.c_[np.arange(32.0), np.zeros(32)])
    assert len(chain.axes[0].texts) == 32 and faults_of(chain, texts_of(chain, monkeypatch)) == []


def test_a_result_shows_itself_in_a_notebook():
    result = replace(solve(nx.cycle_graph(LABELS), dim=1, seed=0), notices=("<script> $a$",))
    with matplotlib.rc_context({"text.usetex": True}):
        page = result._repr_html_()
    tree = ElementTree.fromstring(f"<p>{page}</img></p>")
    rows = {row[0].text: "".join(row[1].itertext()) for row in tree.iter("tr")}
    assert (rows["cut"], rows["note"]) == ("6", "<script> $a$") and "samples=" in rows["trace"]
    assert base64.b64decode(tree.find("img").get("src").partition(",")[2]).startswith(b"\x89PNG")
    assert [panel.get_title("left")[:6] for panel in result.figure().axes] == ["Spins:"]


def test_a_board_s_few_samples_are_dots_and_its_repeats_stand_where_it_has_no_equalizers():
    result = solve(paper_graph(10, seed=0), preset="paper", trips=1000, repeats=3, seed=0, samples=5)
    result.trace.equalizers[...] = np.nan
    drawn = panels(result)
    gaps = drawn["Each repeat, as its schedule ended"].lines[0].get_ydata()
    assert np.array_equal(gaps, result.energies - result.energies.min())
    assert drawn["Energy"].lines[0].get_marker() == "." and drawn["Amplitudes"].get_ylim()[0] > 0.2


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
def test_labels_stay_text(cli, tmp_path, monkeypatch, dim):
    run, table, image = tmp_path / "run.h5", tmp_path / "spins.csv", tmp_path / "run.svg"
    result = solve(nx.cycle_graph(LABELS), dim=dim, seed=0, out=run, samples=0)
    monkeypatch.setattr("hyperspin.pictures.style._OTHER_SCRIPTS", ())  # whatever fonts this computer has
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
