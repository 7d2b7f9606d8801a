from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

import hyperspin
from cosim.loop import PlainEngine
from hyperspin.problems.embedding import directions
from hyperspin.problems.graphs import paper_graph
from hyperspin.running import clock, run, stepper, time_limit

GRAPH = paper_graph(24, seed=1)


@pytest.fixture
def graph_file(tmp_path):
    np.save(tmp_path / "graph.npy", GRAPH.matrix)
    return tmp_path / "graph.npy"


def test_the_json_has_the_promised_keys_and_they_agree(cli, graph_file):
    outcome = cli("solve", graph_file, "--seed", 4, "--bound", "--json")
    data, spins = outcome.json, np.array(outcome.json["spins"])
    assert (outcome.code, outcome.err) == (0, "")
    assert [data[key] for key in ("n", "dim", "reading", "backend", "seed")] == [
        24,
        2,
        "couplings",
        "golden",
        4,
    ]
    assert min(data[key] for key in ("trips", "repeats", "seconds", "amplitude", "heterogeneity")) > 0
    assert len(data["labels"]) == 24
    np.testing.assert_allclose(np.linalg.norm(spins, axis=1), 1)
    assert data["energy_bound"] < data["energy"] == pytest.approx(-np.sum(spins * (GRAPH.dense() @ spins)))
    assert {"scale", "pump", "weight_bits", "schedule"} <= data["parameters"].keys()


def test_a_drawn_seed_is_reported_and_any_seed_is_obeyed():
    first = hyperspin.solve(GRAPH, trips=300)
    assert np.array_equal(first.spins, hyperspin.solve(GRAPH, trips=300, seed=first.seed).spins)
    others = [hyperspin.solve(GRAPH, trips=300, seed=seed).spins[0, 0] for seed in (0, 1, 2**64, 2**200)]
    assert len(set(others)) == 4


@pytest.mark.parametrize("dim", [1, 2])
def test_neither_engine_nor_threads_nor_tracing_changes_a_bit(dim):
    runs = [
        hyperspin.solve(GRAPH, dim=dim, trips=150, repeats=5, seed=2, detector_noise=0.003, **more)
        for more in ({"engine": "plain"}, {"threads": 1}, {"threads": 2}, {"samples": 7})
    ]
    for other in runs[1:]:
        assert np.array_equal(other.spins, runs[0].spins)
        assert np.array_equal(other.energies, runs[0].energies)


def test_the_best_repeat_is_the_one_reported():
    result = hyperspin.solve(paper_graph(80, seed=2), preset="paper", trips=500, repeats=9, seed=1)
    assert len(set(result.energies)) == result.repeats == 9
    assert result.energy == result.energies.min() == result.energies[result.best_repeat]


def test_a_run_that_is_cut_short_says_so_and_a_long_one_does_not():
    short, long = (hyperspin.solve(GRAPH, trips=trips, seed=1) for trips in (100, 10_000))
    assert (short.trips, short.settled, long.settled, long.notices) == (100, False, True, ())
    assert "not settled" in short.notices[0]


def test_a_chain_that_has_not_equalized_says_so():
    result = hyperspin.solve(GRAPH, preset="paper", trips=2000, equalizer_rate=1.9, start_y=3.5, seed=1)
    assert "heterogeneity is still" in result.notices[0]


@pytest.mark.parametrize(("dim", "limit"), [(1, 0.5), (1, 4.0), (2, 4.0)])
def test_a_time_limit_plans_whole_schedules(monkeypatch, dim, limit):
    """On a clock that ticks a millisecond a trip, and stalls twice while the trips are being timed."""
    now, stalls = [0.0], [0.05 * limit, 0.0, 0.05 * limit]

    class Ticking(PlainEngine):
        def advance(self, batch, trips):
            super().advance(batch, trips)
            now[0] += 1e-3 * trips + (stalls.pop() if stalls else 0)

    monkeypatch.setattr("hyperspin.running.backends.PlainEngine", Ticking)
    for module in (clock, time_limit):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    result = hyperspin.solve(paper_graph(10, seed=1), dim=dim, time_limit=limit, engine="plain", seed=1)
    assert 0.7 * limit < result.seconds <= limit
    assert result.settled
    assert result.trips >= result.plan.machine.trips


def least(energy, n, dim):
    starts = np.random.default_rng(0).normal(size=(12, n * dim))
    return min(minimize(lambda x: energy(directions(x.reshape(n, dim))), x).fun for x in starts)


@pytest.mark.parametrize("metric", [[[1, 0.5], [0.5, 1]], [[1, 0], [0, -2]], [[-1, 0.3], [0.3, -0.8]]])
def test_a_metric_is_minimised(metric):
    graph = paper_graph(6, density=0.9, seed=2)
    result = hyperspin.solve(graph, metric=metric, seed=1)

    def energy(spins):
        return -spins.ravel() @ np.kron(graph.dense(), metric) @ spins.ravel()

    assert result.energy == pytest.approx(energy(result.spins))
    assert result.energy == pytest.approx(least(energy, 6, 2), rel=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_linear_terms_pull_along_the_first_axis(dim):
    upper = np.triu(np.random.default_rng(3).integers(-3, 4, (5, 5)))
    problem = hyperspin.load(upper, reading="ising")
    result = hyperspin.solve(problem, dim=dim, seed=1)
    assert result.energy == pytest.approx(least(problem.energy, 5, dim), rel=1e-5)


@pytest.mark.parametrize("backend", ["float", "golden"])
@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ("pump_excess = -0.5", "died: raise --pump-excess"),
        ("pump_excess = 9", "lower --pump-excess"),
    ],
)
def test_light_that_dies_or_diverges_gives_no_answer(cli, graph_file, tmp_path, backend, parameters, words):
    (tmp_path / "bench.toml").write_text(parameters)
    flags = ("--preset", "paper", "--trips", 2000, "--backend", backend, "--seed", 1, "--json")
    outcome = cli("solve", graph_file, "--config", tmp_path / "bench.toml", *flags)
    assert (outcome.code, list(outcome.json)) == (1, ["error"])
    assert words in outcome.err


@pytest.mark.parametrize("trips", [30, 60, 100, 150])
def test_a_burst_on_the_last_trip_does_not_cost_the_monitors_answer(trips):
    lattice = nx.grid_2d_graph(40, 40, periodic=True)
    result = hyperspin.solve(lattice, trips=trips, repeats=16, seed=1)
    assert not np.isnan(result.energies).any()
    with pytest.raises(hyperspin.CheckFailed, match="lower --pump-excess"):
        hyperspin.solve(lattice, trips=trips, repeats=16, seed=1, pump_excess=9)


def test_an_antiferromagnet_that_flips_on_every_trip_gives_no_answer():
    with pytest.raises(hyperspin.CheckFailed, match="top_eigenvalue"):
        hyperspin.solve(
            np.eye(74) - 1, preset="paper", equalizer="none", top_eigenvalue=0.25, trips=999, seed=1
        )


def test_flags_win_over_the_config(cli, graph_file, tmp_path):
    (tmp_path / "bench.toml").write_text(
        "dim = 3\ntrips = 50\n[bench]\npump-excess = 0.2", encoding="utf-8-sig"
    )
    data = cli("solve", graph_file, "--config", tmp_path / "bench.toml", "--trips", 60, "--json").json
    assert (data["dim"], data["trips"], data["parameters"]["pump_excess"]) == (3, 60, 0.2)


@pytest.mark.parametrize(
    ("flags", "config", "words"),
    [
        (["--dim", "0"], "", "dim must be"),
        (["--dim", "two"], "", "dim must be a whole number"),
        (["--seed", "-1"], "", "seed must be"),
        (["--pump-excess", "nan"], "", "pump_excess must be"),
        (["--pump-excess", "50"], "", "κL·h"),
        (["--time-limit", "0"], "", "time_limit must be"),
        (["--adc-bits", "40"], "", "from 4 to 16"),
        (["--dim", "3", "--anneal-from", "2"], "", "at least dim"),
        (["--watched", "9"], "", "only 3 components"),
        (["--backend", "board"], "", "--port"),
        (["--trace", "wave.vcd"], "", "needs backend cocotb"),
        ([], "tap_ration = 0.2", "is tap_ratio meant?"),
        ([], "trips = true", "trips must be"),
        ([], "trips = ", "not valid TOML"),
        ([], "dim = 2\n[a]\ndim = 3", "given twice"),
        ([], "metric = [[1, 2], [3, 4]]", "symmetric"),
        ([], "metric = [[1]]", "dim is 2"),
        (["--bound"], "metric = [[1, 0], [0, 2]]", "without a metric"),
        (["--backend", "cocotb"], "max_spins = 16", "24 spins, and the build holds 1 to 16"),
        (["--preset", "paper"], "top_eigenvalue = 5", "oscillates with no pump"),
        ([], "dac_range = 0.01", "beyond the ±8"),
    ],
)
def test_an_impossible_parameter_is_one_line_and_exit_2(cli, graph_file, monkeypatch, flags, config, words):
    monkeypatch.chdir(graph_file.parent)
    graph_file.with_name("bench.toml").write_text(config)
    outcome = cli("solve", graph_file, "--config", "bench.toml", *flags)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err


def test_a_snapshot_at_any_step_goes_on_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(stepper, "_STEP_SECONDS", 1e-4)
    whole = run.Run(
        hyperspin.load(GRAPH), hyperspin.settings.Settings(seed=1, repeats=9, samples=5, threads=1)
    )
    snapshots = [{key: array.copy() for key, array in whole.snapshot().items()} for _ in whole.steps()]
    for snapshot in snapshots[:: len(snapshots) // 5] + snapshots[-1:]:
        again = run.Run(whole.problem, whole.settings, snapshot=snapshot)
        list(again.steps())
        assert np.array_equal(again.result().spins, whole.result().spins)
        assert np.array_equal(again.result().trace.energy, whole.result().trace.energy)


def test_labels_stay_text_on_the_terminal(cli, tmp_path):
    (tmp_path / "names.csv").write_text("source,target\n[bold]a[/bold],\x1b[2Jb\n")
    outcome = cli("solve", tmp_path / "names.csv", "--seed", 1)
    assert "[bold]a[/bold]" in outcome.out
    assert "\x1b" not in outcome.out


def test_a_count_may_have_an_exponent_and_json_may_come_first(cli, graph_file):
    assert cli("--json", "solve", graph_file, "--trips", "1e3", "--seed", 1).json["trips"] == 1000
    assert "trips must be a whole number" in cli("solve", graph_file, "--trips", "2.5").err


def test_a_tilde_means_home_in_every_path(graph_file, monkeypatch):
    monkeypatch.setenv("HOME", str(graph_file.parent))
    graph_file.with_name("bench.toml").write_text("trips = 900")
    hyperspin.solve("~/graph.npy", config="~/bench.toml", out="~/run.h5", seed=1)
    assert hyperspin.solve(resume="~/run.h5").trips == 900
    with pytest.raises(hyperspin.InputError, match="would overwrite"):
        hyperspin.solve("~/graph.npy", out=graph_file)
    with pytest.raises(FileNotFoundError):
        hyperspin.load("~$graph.csv")


def test_the_integral_equalizer_bears_late_feedback_at_weak_coupling():
    gentle = hyperspin.solve(GRAPH, feedback_delay=2, preset="paper", equalizer="integral", seed=1)
    assert gentle.heterogeneity < 0.01


def test_no_line_of_a_table_ends_in_spaces(cli, graph_file):
    lines = cli("solve", graph_file, "--seed", 1).out.splitlines()
    assert len(lines) > 24 and lines == [line.rstrip() for line in lines]


@pytest.mark.parametrize(("trips", "noted"), [(100, False), (100_000, True)])
def test_a_long_simulation_is_announced_before_it_starts(cli, graph_file, monkeypatch, trips, noted):
    monkeypatch.setenv("VERILATOR", "no-such-program")
    outcome = cli("verify", graph_file, "--trips", trips, "--repeats", 8)
    assert (outcome.code, "8 × 100,000 trips" in outcome.err) == (2, noted)


def test_ising_spins_under_a_negative_metric():
    upper = np.triu(np.random.default_rng(0).normal(size=(20, 20)), 1)
    negated = hyperspin.solve(-upper - upper.T, dim=1, seed=1)
    assert hyperspin.solve(upper + upper.T, dim=1, metric=[[-1]], seed=1).energy == pytest.approx(
        negated.energy
    )


@pytest.mark.parametrize("limit", [0.5, 5.0, 50.0])
def test_a_time_limit_counts_the_whole_batch(monkeypatch, limit):
    """Preset `paper` plans one repeat, and the engine takes eight at once. A repeat's trip takes 10 µs."""
    now = [0.0]

    class Ticking(PlainEngine):
        width = 8

        def advance(self, batch, trips):
            batch.light.trips[...] += trips
            now[0] += 1e-5 * trips * len(batch)

    monkeypatch.setattr("hyperspin.running.backends.PlainEngine", Ticking)
    monkeypatch.setattr("hyperspin.running.readout.Readout.ailment", lambda *_: None)
    for module in (clock, time_limit):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    result = hyperspin.solve(
        paper_graph(10, seed=1), preset="paper", time_limit=limit, engine="plain", seed=1
    )
    assert 0.7 * limit < result.seconds == now[0] <= limit


def test_time_that_a_long_repeat_leaves_goes_to_a_warm_start(monkeypatch):
    """The computer becomes half again as fast once the trial is over."""
    now = [0.0]

    class Ticking(PlainEngine):
        def advance(self, batch, trips):
            super().advance(batch, trips)
            now[0] += trips * (1.5e-3 if now[0] < 0.4 else 1e-3)

    monkeypatch.setattr("hyperspin.running.backends.PlainEngine", Ticking)
    for module in (clock, time_limit):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    result = hyperspin.solve(GRAPH, dim=1, course="sparse", time_limit=4, engine="plain", seed=1)
    first = result.parameters["trials"][-1]
    assert 0.9 * 4 < result.seconds <= 4
    assert first["total_trips"] > result.trips
    assert result.energy <= first["energy"]
