"""The scripts and the benches in examples/ do what they say."""

import runpy
from pathlib import Path

import pytest

import hyperspin
from hyperspin.problems.graphs import paper_graph

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.mark.parametrize("name", ["own_optics", "own_feedback", "register_writes"])
def test_a_script_is_short_and_its_own_assertions_hold(name, capsys):
    path = EXAMPLES / f"{name}.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) < 30
    runpy.run_path(str(path))
    assert capsys.readouterr().out


def test_the_table_top_bench_works_as_a_config_once_it_is_trimmed(tmp_path):
    graph, text = paper_graph(32, seed=1), (EXAMPLES / "bench-tabletop.toml").read_text(encoding="utf-8")
    with pytest.raises(
        hyperspin.CheckFailed, match="inverted; bring injection_phase and dac_gain_error to 0"
    ):
        hyperspin.solve(graph, config=EXAMPLES / "bench-tabletop.toml", seed=1)
    (tmp_path / "trimmed.toml").write_text(text.partition("[untrimmed]")[0], encoding="utf-8")
    assert hyperspin.solve(graph, config=tmp_path / "trimmed.toml", seed=1).delta_e < 1e-6


def test_the_kilometre_works_and_the_poor_bench_does_not():
    graph = paper_graph(32, seed=1)
    assert hyperspin.solve(graph, config=EXAMPLES / "bench-kilometre.toml", seed=1).delta_e < 1e-6
    with pytest.raises(hyperspin.CheckFailed, match="raise photons"):
        hyperspin.solve(graph, config=EXAMPLES / "bench-poor.toml", seed=1)
