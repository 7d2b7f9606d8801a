"""Whole runs through the command line, with the gateware in the loop."""

import numpy as np
import pytest

from cosim.checks import bounds
from hyperspin.problems.graphs import paper_graph


@pytest.fixture
def graph(tmp_path):
    np.save(tmp_path / "graph.npy", paper_graph(7, density=0.9, seed=1).matrix)
    return tmp_path / "graph.npy"


@pytest.mark.parametrize(("dim", "backend"), [(1, []), (2, ["--backend", "verilator"])])
def test_a_whole_auto_run_co_simulates_and_equals_golden(cli, graph, dim, backend):
    flags = (graph, "--dim", dim, "--seed", 5, "--json")
    outcome, golden = cli("verify", *flags, *backend), cli("solve", *flags).json
    data = outcome.json
    assert (outcome.code, data["backend"], data["mismatches"]) == (0, (backend or ["cocotb"])[-1], 0)
    assert data["settled"]
    assert [data[key] for key in ("spins", "trips", "energies")] == [
        golden[key] for key in ("spins", "trips", "energies")
    ]
    scheduled = sum(phase["trips"] for phase in data["parameters"]["schedule"])
    assert data["cycles"] > data["words_compared"] >= data["repeats"] * scheduled * 7 * dim
    assert 0 < data["latency_cycles"] <= 64
    assert data["endings"]["golden"]["energy"] == data["energy"]
    assert all(0 < stage["worst_error"] <= stage["bound"] for stage in data["stages"])


def test_the_report_names_each_stage_and_the_switch(cli, graph, tmp_path):
    outcome = cli(
        "verify",
        graph,
        "--preset",
        "paper",
        "--trips",
        3000,
        "--backend",
        "golden",
        "--seed",
        1,
        "--plot",
        tmp_path / "run.png",
    )
    assert outcome.code == 0
    assert all(
        words in outcome.out for words in ("ADC", "chain gain", "next Y", "worst error", "before the switch")
    )
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_a_stage_beyond_its_bound_is_exit_1(cli, graph, monkeypatch):
    monkeypatch.setattr(
        bounds._Near, "__mul__", lambda a, b: bounds._Near(a.size * b.size, 0 * a.size * b.size)
    )
    outcome = cli("verify", graph, "--backend", "golden", "--seed", 1)
    assert outcome.code == 1
    assert "FAILS" in outcome.out
    assert "further from float than its formats allow" in outcome.err
