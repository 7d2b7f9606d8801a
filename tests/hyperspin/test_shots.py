"""`Experiment.shots` and its command on the simulated backends: the figures, the file, and `replay`."""

import json
import math
import os
import signal
import subprocess
import sys
from dataclasses import replace

import h5py
import networkx as nx
import numpy as np
import pytest
from scipy.stats import binomtest

import hyperspin
from cosim.setup.quantize import quantize
from hyperspin import Experiment, InputError
from hyperspin.analysis.shots import histogram, success_figures, wilson_interval
from hyperspin.problems.graphs import paper_graph
from tests.conftest import hear_interrupts
from tests.fpga.boards.benches import emulator_port

GRAPH = nx.petersen_graph()
QUENCH = [{"trips": 40, "gain": 0.3, "coupling": 0.1}]  # too sudden to succeed often
NOISY = {"schedule": QUENCH, "vacuum_noise": 1e-3, "seed": 1}
DETECTOR = {"pulse_rate": 1e8, "highpass": 1e5, "crosstalk": [0.02, 0.1]}


def shots_of(count, problem=GRAPH, keywords=NOISY, **series):
    with Experiment(problem, **keywords) as experiment:
        return experiment.shots(count, **series)


@pytest.fixture
def files(tmp_path):
    nx.write_edgelist(GRAPH, tmp_path / "graph.txt", data=False)
    (tmp_path / "quench.toml").write_text("[[phase]]\ntrips = 40\ngain = 0.3\ncoupling = 0.1\n")
    return [tmp_path / "graph.txt", "--schedule", tmp_path / "quench.toml", "--seed", 1]


@pytest.mark.parametrize("backend", ["golden", "float"])
def test_each_shot_is_the_reading_of_its_last_trip(backend):
    with Experiment(GRAPH, backend=backend, **NOISY) as experiment:
        readings = []
        for _ in range(12):
            experiment.start()
            experiment.advance(40)
            readings.append(experiment.read())
    with Experiment(GRAPH, backend=backend, **NOISY) as experiment:
        first, rest = experiment.shots(5, record=2), experiment.shots(7)
    assert [*first.energies, *rest.energies] == [reading.energy for reading in readings]
    assert np.array_equal(np.concatenate([first.spins, rest.spins]), [reading.spins for reading in readings])
    assert first.recording.light[:, -1] == pytest.approx(np.array([each.light for each in readings[:2]]))
    assert first.trips.tolist() == [40] * 5


def test_the_figures_follow_from_the_energies():
    shots = shots_of(200, keywords=NOISY | {"pulse_rate": 1e8, "dark_slots": 90}, target=12)
    hits = int(np.sum(shots.cuts == 12))
    assert 20 < hits < 180 and shots.success == hits / 200
    assert shots.success_interval == pytest.approx(binomtest(hits, 200).proportion_ci(method="wilson"))
    assert shots.trips_to_solution == pytest.approx(40 * math.log(0.01) / math.log(1 - hits / 200))
    assert shots.seconds_to_solution == pytest.approx(shots.trips_to_solution * 100 / 1e8)
    assert shots_of(200).to_dict()["success"] == shots.success  # the best that was seen is the optimum
    beyond = shots_of(20, target=13)
    assert (beyond.success, beyond.trips_to_solution, beyond.seconds_to_solution) == (0, math.inf, None)


def test_the_ends_of_the_statistics():
    assert (wilson_interval(0, 9)[0], wilson_interval(9, 9)[1], wilson_interval(0, 0)) == (0, 1, (0, 1))
    assert success_figures(np.ones(5, bool), 300, 2e-6)["seconds_to_solution"] == pytest.approx(6e-4)


@pytest.mark.parametrize("values", [[3.0], [-8, -4, -4, 4], np.arange(100) * 2.0, np.linspace(0, 1, 50) ** 3])
def test_a_histogram_holds_each_finite_value_in_its_bar(values):
    centres, counts, width = histogram(np.append(values, np.nan), 12)
    assert len(counts) <= 12 and counts.sum() == len(values)
    assert np.abs(np.repeat(centres, counts) - np.sort(values)).max() <= width / 2 + 1e-12


def test_none_is_dropped_below_threshold():
    shots = shots_of(30, keywords=NOISY | {"schedule": [{"trips": 50, "gain": -0.5, "coupling": 0.1}]})
    assert np.isfinite(shots.energies).sum() == 30 and set(np.unique(shots.spins)) == {-1, 1}


def test_the_monitor_counts_only_if_it_is_asked_for():
    problem, keywords = paper_graph(30, seed=2), {"dim": 1, "course": "chaos", "trips": 100, "seed": 1}
    last, best = (shots_of(30, problem, keywords | more).energies for more in ({}, {"monitor": True}))
    assert (best <= last).all() and (best < last).any()


def test_vectors_with_fields_have_the_problems_own_spins():
    problem = hyperspin.load(paper_graph(6, seed=1), fields=np.linspace(-1, 1, 6))
    shots = shots_of(4, problem, {"dim": 2, "trips": 200, "seed": 1}, record=1, every=50)
    assert (shots.spins.shape, shots.recording.light.shape) == ((4, 6, 2), (1, 4, 6, 2))
    assert [problem.energy(spins) for spins in shots.spins] == pytest.approx(shots.energies)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["verilator", "cocotb"])
def test_a_simulator_gives_goldens_shots_and_checks_the_recorded_one_too(backend):
    with Experiment(GRAPH, backend=backend, **NOISY) as experiment:
        shots = experiment.shots(3, record=1)
        assert experiment.report()["words_compared"] == 3 * 40 * 10
    assert np.array_equal(shots.spins, shots_of(3).spins)


@pytest.mark.slow
def test_port_sim_has_a_recorder_for_an_experiment():
    assert shots_of(2, keywords=NOISY | {"port": "sim"}, record=1).recording.light.shape == (1, 40, 10, 1)


def test_a_full_disk_ends_the_series_with_a_whole_file(tmp_path, monkeypatch):
    def fill(shot):
        monkeypatch.setattr("hyperspin.saving.shot_file._SPARE_BYTES", 10**18)

    with pytest.raises(OSError, match="No space left"):
        shots_of(10_000, out=tmp_path / "shots.h5", on_shot=fill)
    with h5py.File(tmp_path / "shots.h5") as file:
        assert 0 < len(file["spins"]) == len(file["energies"]) < 10_000


def test_solve_on_an_emulator_gives_the_same_bits_and_trace_with_its_sequencer():
    keywords = {
        "preset": "paper",
        "dim": 2,
        "trips": 60,
        "equalize_from": 20,
        "repeats": 3,
        "samples": 6,
        "seed": 1,
    }
    with emulator_port() as port:
        led, made = (hyperspin.solve(GRAPH, port=port, sequencer=on, **keywords) for on in (False, None))
    assert np.array_equal(led.energies, made.energies) and np.array_equal(led.spins, made.spins)
    assert np.array_equal(led.trace.equalizers, made.trace.equalizers) and len(made.trace.trips) == 7


def test_an_emulator_makes_the_shots_on_its_chip_as_the_host_would_lead_them(tmp_path, cli):
    keywords = {"dim": 1, "course": "graph", "trips": 60, "seed": 3}
    with emulator_port() as port:
        led = shots_of(4, keywords=keywords | {"port": port, "sequencer": False}, record=2)
        made = shots_of(4, keywords=keywords | {"port": port}, record=2, out=tmp_path / "shots.h5")
    assert np.array_equal(made.spins, led.spins) and np.array_equal(made.recording.words, led.recording.words)
    assert not np.array_equal(*made.recording.words)
    assert cli("replay", tmp_path / "shots.h5", "--json").json["words_compared"] == 2 * 60 * 10


def test_the_file_has_each_shot_before_its_caller_does(tmp_path):
    path, seen = tmp_path / "shots.h5", []

    def look(shot):
        with h5py.File(path, locking=False) as file:
            seen.append((shot.index, file["energies"][shot.index] == shot.energy))

    shots = shots_of(40, out=path, on_shot=look, record=2, every=10)
    assert seen == [(index, True) for index in range(40)]
    with h5py.File(path) as file:
        assert np.array_equal(file["spins"], shots.spins) and file.attrs["finished"]
        assert (file["schedule/0/gain"][0], file["result/success"][()]) == (0.3, shots.success)
        assert file["recording/trips"][:].tolist() == [10, 20, 30, 40]
        assert np.array_equal(file["recording/light"], shots.recording.light)
        assert file["recording/samples"].shape == file["recording/words"].shape == (2, 4, 10)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_loses_no_shot(tmp_path, failure):
    def stop(shot):
        if shot.index == 20:
            raise failure

    with pytest.raises(failure) as raised:
        shots_of(10_000, out=tmp_path / "shots.h5", on_shot=stop)
    with h5py.File(tmp_path / "shots.h5") as file:
        assert 20 < len(file["spins"]) == raised.value.shots.count < 10_000 and not file.attrs["finished"]
        assert np.array_equal(file["energies"][:21], shots_of(21).energies)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nor_does_a_signal(tmp_path, cli, files, number):
    path = tmp_path / "shots.h5"
    words = [sys.executable, "-m", "hyperspin", "shots", *files, "--count", 10**7, "-o", path]
    with subprocess.Popen(list(map(str, words)), preexec_fn=hear_interrupts, stderr=subprocess.PIPE) as child:
        while not path.exists() or path.stat().st_size < 500_000:
            assert child.poll() is None
        os.kill(child.pid, number)
        assert child.wait(60) in (130, -number)
    if number != signal.SIGKILL:  # which may come in the middle of a write
        with h5py.File(path) as file:
            assert len(file["spins"]) == len(file["energies"]) > 1000
        assert cli("plot", path, "-o", tmp_path / "shots.png").code == 0


def test_the_command(cli, files, tmp_path, plain_layout):
    more = ["--count", 50, "--record", 1, "-o", tmp_path / "shots.h5"]
    done = cli("shots", *files, *more, "--plot", tmp_path / "first.png")
    assert done.code == 0 and "###" in done.out and "cut 12" in done.out
    report = cli("shots", *files, *more, "--json").json
    keys = {"count", "energies", "trips", "success", "success_interval", "trips_to_solution", "flagged"}
    assert keys < set(report) and report["seconds_to_solution"] is None and len(report["energies"]) == 50
    assert cli("plot", tmp_path / "shots.h5", "-o", tmp_path / "again.png").code == 0
    assert (tmp_path / "again.png").read_bytes() == (tmp_path / "first.png").read_bytes()
    assert "holds shots" in cli("solve", "--resume", tmp_path / "shots.h5").err


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ({"count": 0}, "count must be"),
        ({"count": 10**8}, "too many to keep"),
        ({"every": 5}, "give record too"),
        ({"record": 1, "every": 41}, "only 40 trips"),
        ({"target": "best"}, "target must be"),
        ({"plot": "shots.txt"}, "cannot draw"),
    ],
)
def test_bad_arguments_leave_an_earlier_file_alone(tmp_path, series, cause):
    (path := tmp_path / "shots.h5").write_text("earlier")
    with pytest.raises(InputError, match=cause):
        shots_of(**{"count": 3, "out": path} | series)
    assert path.read_text() == "earlier"


def test_no_input_is_overwritten(cli, files):
    assert "would overwrite" in cli("shots", *files, "--count", 2, "-o", files[0]).err


@pytest.fixture
def recorded(tmp_path):
    shots_of(2, keywords=NOISY | DETECTOR, record=2, out=(path := tmp_path / "shots.h5"))
    return path


@pytest.mark.parametrize(
    "keywords",
    [
        NOISY | DETECTOR,
        {"preset": "paper", "dim": 2, "trips": 30, "equalize_from": 5, "seed": 1},
        {"course": "graph", "trips": 30, "neighbours": 2, "seed": 1},
    ],
    ids=["a detector", "the chain", "signs on sparse rows"],
)
def test_a_recording_replays(cli, tmp_path, keywords):
    words = shots_of(2, keywords=keywords, record=2, out=tmp_path / "shots.h5").recording.words
    done = cli("replay", tmp_path / "shots.h5", "--json")
    assert (done.code, done.json["words_compared"], done.json["mismatches"]) == (0, words.size, 0)


def test_a_recording_replays_with_its_slot_trims(cli, tmp_path, monkeypatch):
    def trimmed(law, weights, config, *more):
        return replace(quantize(law, weights, config, *more), slot_trims=np.arange(20).reshape(10, 2) * 30)

    monkeypatch.setattr("cosim.setup.machine.quantize", trimmed)
    keywords = NOISY | {"dim": 2, "engine": "plain"}
    shots_of(1, keywords=keywords, record=1, out=(path := tmp_path / "shots.h5"))
    assert cli("replay", path).code == 0
    with h5py.File(path, "r+") as file:
        file["recording/program/slot_trims"][...] = 0
    assert cli("replay", path).code == 1


@pytest.mark.parametrize(
    ("name", "place", "said"),
    [
        ("words", (1, 20, 3), "shot 1 on trip 21, at spin 3, component 0"),
        ("samples", (0, 30, 4), "the samples of trip 31 have changed"),
        ("samples", (1, 39, -1), "the words of shot 1 agree, but the samples of trip 40 have changed"),
    ],
)
def test_one_code_that_is_off_by_one_is_caught(cli, recorded, name, place, said):
    with h5py.File(recorded, "r+") as file:
        file[f"recording/{name}"][place] += 1
    done = cli("replay", recorded, "--json")
    assert done.code == 1 and said in json.loads(done.out)["error"]


@pytest.mark.parametrize(
    ("keywords", "series", "cause"),
    [
        ({}, {}, "holds no recording"),
        ({}, {"record": 1, "every": 2}, "--every 1"),
        ({"backend": "float"}, {"record": 1}, "no ADC codes"),
    ],
)
def test_what_cannot_be_replayed_says_why(cli, tmp_path, keywords, series, cause):
    shots_of(1, keywords=NOISY | keywords, out=tmp_path / "shots.h5", **series)
    done = cli("replay", tmp_path / "shots.h5")
    assert done.code == 2 and cause in done.err


def test_each_entry_of_a_recording_is_checked(cli, recorded, tmp_path):
    with h5py.File(recorded) as file:
        file["recording"].visit((names := []).append)
    wanted = [name for name in names if name.count("/") < 2 or name.endswith(("/trips", "/bias"))]
    for name in wanted[::3]:
        (copy := tmp_path / "copy.h5").write_bytes(recorded.read_bytes())
        with h5py.File(copy, "r+") as file:
            del file["recording"][name]
            file["recording"][name] = "text"
        assert cli("replay", copy).code == (0 if name == "light" else 2), name


def test_a_later_format_is_refused(cli, recorded):
    with h5py.File(recorded, "r+") as file:
        file.attrs["format"] = 2
    assert "reads up to format 1" in cli("replay", recorded).err
