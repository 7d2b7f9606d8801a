import networkx as nx
import numpy as np
import pytest

import hyperspin
from hyperspin.analysis.minimizers import basin_bottom, energy_deviation
from hyperspin.errors import CheckFailed
from hyperspin.presets import plan
from hyperspin.presets.phases import switched_on_at
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from optics_model.schedule import Phase, moment_at


def deviation(graph, result):
    return energy_deviation(result.energy, basin_bottom(graph, result.spins))


def test_preset_paper_is_the_papers_machine():
    machine = plan(hyperspin.load(paper_graph(100, seed=1)), Settings(preset="paper")).machine
    law, cavity = machine.law, machine.cavity
    assert law.phases == (Phase(8000), Phase(32_000, "chain", 0.2))
    assert np.linalg.eigvalsh(law.couplings.dense())[-1] == pytest.approx(0.25, rel=1e-3)
    assert cavity.pump == pytest.approx(1.4 * -np.log(0.9 * (0.9 + 0.1 * 0.25)) / 0.01)
    assert (law.dim, law.saturation, law.chain_strength, law.row_gains, law.metric) == (
        2,
        10,
        0.2,
        None,
        None,
    )
    assert machine.config.features == ("chain",)


@pytest.mark.parametrize("backend", ["float", "golden"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_chain_lowers_the_energy_deviation_tenfold(backend, seed):
    graph = paper_graph(100, seed=seed)
    free, chained = (
        hyperspin.solve(graph, preset="paper", backend=backend, equalizer=equalizer, seed=seed)
        for equalizer in ("none", "chain")
    )
    assert deviation(graph, chained) <= deviation(graph, free) / 10
    assert chained.heterogeneity <= 1e-2 < 0.1 < free.heterogeneity
    assert chained.amplitude == pytest.approx(0.606, abs=0.01)


def test_whole_runs_of_golden_and_float_agree_in_their_statistics():
    graph = paper_graph(60, seed=4)
    exact, fixed = (
        hyperspin.solve(graph, preset="paper", backend=backend, repeats=16, trips=20_000, seed=1)
        for backend in ("float", "golden")
    )
    assert np.median(fixed.energies) == pytest.approx(np.median(exact.energies), rel=1e-4)
    assert fixed.amplitude == pytest.approx(exact.amplitude, rel=1e-3)
    assert 0.5 < np.median(fixed.heterogeneities) / np.median(exact.heterogeneities) < 2


@pytest.mark.parametrize(("n", "dim"), [(100, 2), (100, 3), (300, 2), (600, 2), (600, 3)])
def test_auto_reaches_the_bottom_of_its_basin(n, dim):
    graph = paper_graph(n, seed=n + dim)
    result = hyperspin.solve(graph, dim=dim, seed=7)
    assert result.settled
    assert deviation(graph, result) <= 2e-7
    assert result.heterogeneity <= 1e-3


def one_edge_among_many_vertices():
    graph = nx.empty_graph(60)
    graph.add_edge(0, 1)
    return graph


@pytest.mark.parametrize(
    ("graph", "ising", "planar"),
    [
        (nx.complete_graph(120), 3600, 3600),
        (nx.star_graph(300), 300, 300),
        (nx.grid_2d_graph(12, 12), 264, 264),
        (nx.cycle_graph(21), 20, 10.5 * (1 + np.cos(np.pi / 21))),
        (one_edge_among_many_vertices(), 1, 1),
        (nx.empty_graph(5), 0, 0),
        (nx.empty_graph(1), 0, 0),
    ],
    ids=["antiferromagnet", "hub", "lattice", "odd ring", "isolated", "no edges", "one spin"],
)
@pytest.mark.parametrize("backend", ["golden", "float"])
def test_auto_copes_with_awkward_graphs(graph, ising, planar, backend):
    for dim, cut in ((1, ising), (2, planar)):
        result = hyperspin.solve(graph, dim=dim, repeats=8, seed=1, backend=backend)
        assert result.cut == pytest.approx(cut, rel=1e-6)
        assert (result.settled, result.notices) == (True, ())


def test_the_bursts_of_chaos_stay_bounded_in_floating_point():
    for graph, optimum in ((nx.karate_club_graph(), 179), (nx.petersen_graph(), 12)):
        result = hyperspin.solve(graph, backend="float", seed=1)
        assert (result.cut, result.notices) == (optimum, ())
    assert hyperspin.solve(graph, backend="float", engine="plain", repeats=2, seed=1).notices == ()


@pytest.mark.parametrize("scale", [1e-200, 0.1, 7e150])
def test_the_scale_of_the_weights_changes_nothing(scale):
    matrix = paper_graph(20, seed=2).dense()
    plain, scaled = (hyperspin.solve(matrix * factor, seed=1, bound=True) for factor in (1, scale))
    assert np.array_equal(plain.spins, scaled.spins)
    assert scaled.energy / scale == pytest.approx(plain.energy, rel=1e-12)
    assert scaled.energy_bound / scale == pytest.approx(plain.energy_bound, rel=1e-6)


@pytest.mark.parametrize("bench", [{"tap_ratio": 0.3}, {"output_loss": 0.4}, {"saturation": 500.0}])
def test_auto_holds_for_other_benches(bench):
    graph = paper_graph(40, seed=3)
    assert deviation(graph, hyperspin.solve(graph, seed=1, **bench)) < 1e-6


def test_the_converters_of_preset_paper_follow_the_amplitude():
    graph = paper_graph(40, seed=3)
    fixed, exact = (
        hyperspin.solve(graph, preset="paper", equalizer="none", tap_ratio=0.5, seed=1, backend=backend)
        for backend in ("golden", "float")
    )
    assert fixed.amplitude == pytest.approx(exact.amplitude, rel=1e-2)


def test_opening_the_switch_leaves_the_ramps_as_they_were():
    phases = (Phase(10, "chaotic", 0.1, bias=(0, 9)), Phase(5, "integral", 0.1, bias=(3, 7)))
    for switch in (0, 1, 9, 10, 12, 15, 99):
        for trip in range(17):
            was, now = moment_at(phases, trip), moment_at(switched_on_at(phases, switch), trip)
            assert now.value(now.phase.bias) == pytest.approx(was.value(was.phase.bias))
            assert now.phase.equalizer == ("none" if trip < switch or switch >= 15 else was.phase.equalizer)


def test_preset_paper_anneals_between_a_tenth_and_nine_tenths():
    settings = Settings(preset="paper", anneal_from=4, trips=1000)
    law = plan(hyperspin.load(paper_graph(10, seed=1)), settings).machine.law
    moments = [moment_at(law.phases, trip) for trip in (0, 99, 500, 899, 999)]
    assert [m.value(m.phase.extra_coupling) for m in moments] == pytest.approx([1, 1, 0.5, 0, 0], abs=1e-3)
    assert (law.dim, law.kept) == (4, 2)


def test_vector_spins_rest_on_a_dense_antiferromagnet_whose_pace_is_near_one():
    """Its λ_min alone would allow nearly full steps, but not together with the saturation."""
    result = hyperspin.solve(nx.gnp_random_graph(300, 0.5, seed=0), dim=2, seed=0, repeats=2, delta_e=True)
    assert result.settled
    assert result.delta_e < 1e-6


def test_bursts_of_many_components_are_blamed_on_equalizer_chaotic():
    ring = -nx.to_scipy_sparse_array(nx.cycle_graph(31))
    common = {"dim": 20, "seed": 1, "repeats": 1, "delta_e": False}
    with pytest.raises(CheckFailed, match=r"chaotic is for Ising spins.*use integral"):
        hyperspin.solve(ring, equalizer="chaotic", **common)
    lowest = -62 * np.cos(np.pi / 31)
    assert hyperspin.solve(ring, equalizer="integral", **common).energy == pytest.approx(lowest, rel=1e-6)
