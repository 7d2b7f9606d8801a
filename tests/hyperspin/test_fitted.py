"""Preset `fitted`."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

import hyperspin
from cosim.setup.weights import quantize_weights
from hyperspin.presets import plan
from hyperspin.presets.rows import Rows
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from optics_model.couplings import Couplings
from optics_model.schedule import Phase

GRAPH = paper_graph(30, seed=1)
WITH_A_LONE_SPIN = np.pad(GRAPH.dense(), (0, 1))


def test_it_is_the_papers_machine_on_a_ring_of_less_loss():
    machine = plan(hyperspin.load(GRAPH), Settings(preset="fitted")).machine
    assert machine.law.phases == (Phase(8000), Phase(32_000, "chain", 0.1))
    assert np.linalg.eigvalsh(machine.law.couplings.dense())[-1] == pytest.approx(0.25, rel=1e-3)
    assert machine.cavity.pump == pytest.approx(1.4 * -np.log(0.99 * (0.9 + 0.1 * 0.25)) / 0.01)
    assert (machine.start_y, machine.config.features) == (1, ("chain",))


def test_a_given_value_wins_even_if_it_is_the_other_presets_default():
    assert [Settings(preset=name).output_loss for name in ("auto", "paper", "fitted")] == [0.1, 0.1, 0.01]
    given = Settings(preset="fitted", output_loss=0.1, start_y=0.5)
    assert (given.ring_loss, replace(given, seed=1).start_y) == (0.1, 0.5)
    assert replace(Settings(preset="fitted"), loss_db=20).ring_loss == pytest.approx(1 - 0.1 / 0.9)
    with pytest.raises(hyperspin.InputError, match="give one of them"):
        Settings(preset="fitted", output_loss=0.1, loss_db=3)


@pytest.mark.parametrize("pump_excess", [0.2, 0.8, 2])
def test_the_light_rests_at_the_same_share_of_the_adcs_range_at_any_pump(pump_excess):
    result = hyperspin.solve(GRAPH, preset="fitted", pump_excess=pump_excess, seed=1)
    assert 0.25 < result.amplitude / result.parameters["adc_range"] < 0.42
    assert (result.delta_e < 1e-4, result.notices) == (True, ())


@pytest.mark.parametrize("adc_bits", [14, 16])
@pytest.mark.parametrize("part", [[[0]], [[0, 1], [1, 0]]], ids=["a lone spin", "a pair"])
def test_the_weaker_part_of_a_graph_does_not_drag_the_others_into_the_dark(part, adc_bits):
    graph = block_diag(GRAPH.dense(), part)
    result = hyperspin.solve(graph, preset="fitted", pump_excess=0.2, adc_bits=adc_bits, repeats=4, seed=1)
    assert result.delta_e < 1e-4 and result.heterogeneities.max() < 1e-2
    assert result.parameters["vacuum_noise"] == pytest.approx(2 ** -(adc_bits + 1), rel=0.02)
    assert "not connected" in result.notices[0]


@pytest.mark.parametrize(
    ("graph", "settings", "noise"),
    [
        (GRAPH, {"pump_excess": 0.2}, 0),
        (WITH_A_LONE_SPIN, {"pump_excess": 0.32}, 0),
        (WITH_A_LONE_SPIN, {"pump_excess": 0.2, "vacuum_noise": 1e-9}, 1e-9),
        (sparse.csr_array(WITH_A_LONE_SPIN), {"pump_excess": 0.3, "adc_range": 1}, 3.1e-5),
    ],
)
def test_the_ring_gets_noise_only_where_a_spin_could_go_dark(graph, settings, noise):
    machine = plan(hyperspin.load(graph), Settings(preset="fitted", **settings)).machine
    assert machine.cavity.faults.vacuum_noise == noise


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_connected_graphs_are_told_from_the_others(form):
    graphs = [paper_graph(30, density=0.12, seed=seed).dense() for seed in range(20)]
    found = [Rows(quantize_weights(Couplings(form(graph)), None)).are_connected for graph in graphs]
    assert found == [nx.is_connected(nx.from_numpy_array(graph)) for graph in graphs]
    assert len(set(found)) == 2


@pytest.mark.parametrize(
    ("graph", "ring"), [(GRAPH, {"output_loss": 0.1}), (WITH_A_LONE_SPIN, {"pump_excess": 0.2})]
)
def test_an_interrupted_run_keeps_its_ring(tmp_path, graph, ring):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    keywords = {"preset": "fitted", "seed": 1, "repeats": 40, "trips": 4000} | ring
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(graph, out=tmp_path / "run.h5", progress=stop, **keywords)
    resumed, whole = hyperspin.solve(resume=tmp_path / "run.h5"), hyperspin.solve(graph, **keywords)
    assert np.array_equal(resumed.spins, whole.spins) and resumed.notices == whole.notices
