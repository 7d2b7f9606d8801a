"""Shots on a calibrated virtual bench, behind a link that takes its real time."""

from functools import partial

import h5py
import networkx as nx
import numpy as np
import pytest

import hyperspin
from benchmarks.benches import port_of
from benchmarks.link import Metered
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link
from hyperspin import CheckFailed, Experiment, InputError, ToolError
from hyperspin.bench_file import read_bench
from hyperspin.calibration.gains import Meter
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from hyperspin.ports import bench_path
from tests.hyperspin.calibration.test_calibrate import GRAPH, LAB, UNTRIMMED, optimum
from tests.hyperspin.calibration.test_calibrate import echoed as echoed
from tests.hyperspin.calibration.test_calibrate import saved as saved

# The same optics. Waiting is dear to simulate, so a bridge's usual 16 ms are tried with a slower laser.
LINKS = {
    "1 ms": LAB | {"link_latency": 1e-3},
    "16 ms": LAB | {"link_latency": 16e-3, "pulse_rate": "5MHz", "highpass": "5kHz"},
}
SLOW_LASER = LINKS["16 ms"] | {"link_latency": 1e-3}
both_links = pytest.mark.parametrize("bench", LINKS.values(), ids=LINKS)
RAMP = [{"trips": 100, "gain": (-0.1, 0.2), "coupling": 0.2}]
LADDER = nx.circulant_graph(16, [1, 8])


@pytest.fixture
def on(tmp_path, saved):
    """`on(bench)` gives the keywords for a run there."""
    return lambda bench=LAB: {"port": port_of(tmp_path, **bench), "calibration": saved, "seed": 1}


@both_links
def test_the_light_runs_on_while_a_reply_waits(tmp_path, bench):
    with hyperspin.open_port(port_of(tmp_path, **bench)) as port:
        driver = Driver(Link(line := Metered(port)))
        driver.write(pulses=1, probing=1, unpumped=1, output_delay=driver.read("period"), until=ENDLESS)
        first, sent = driver.read("begun"), line.bytes
        driver.link.read(driver.windows["samples"].base, 50)
        trips, seconds = driver.read("begun") - first, 2 * bench["link_latency"] + (line.bytes - sent) * 1e-5
        rate = 1e8 if bench is LINKS["1 ms"] else 5e6
        assert trips == pytest.approx(seconds * rate / driver.read("period"), rel=0.02)


def test_time_that_is_skipped_still_lets_the_light_die_and_the_phases_drift(tmp_path):
    with hyperspin.open_port(port_of(tmp_path, **LINKS["1 ms"])) as port:
        driver, before = Driver(Link(port)), port._pins[-1]
        for _ in range(100):
            driver.link.pause()
        assert port._pins[-1] - before == pytest.approx(100 * 5e-3 * 1e8, rel=1e-3)


def test_a_latency_is_in_seconds_or_has_a_unit_and_needs_a_pulse_rate(tmp_path):
    assert (
        read_bench(bench_path(port_of(tmp_path, link_latency="16 ms", pulse_rate=5e6))).link_latency == 0.016
    )
    for bench, cause in (
        ({"link_latency": 1e-3}, "needs a pulse_rate"),
        ({"link_latency": 16}, "such as 16ms"),
    ):
        with pytest.raises(InputError, match=cause):
            hyperspin.open_port(port_of(tmp_path, **bench))


@both_links
def test_shots_are_read_on_their_last_trip_and_a_file_changes_none(on, bench, tmp_path):
    def shots(**series):
        with Experiment(GRAPH, dim=1, schedule=RAMP, **on(bench)) as experiment:
            return experiment.shots(12, **series)

    plain, kept = shots(), shots(out=tmp_path / "shots.h5")
    assert plain.trips.tolist() == [100] * 12 and np.array_equal(plain.spins, kept.spins)
    assert len({spins.tobytes() for spins in plain.spins}) > 1 and plain.energies.min() == optimum(GRAPH)
    with h5py.File(tmp_path / "shots.h5") as file:
        assert file["calibration/passive_gain"][()] == pytest.approx(10**-0.5, rel=0.01)


@both_links
def test_so_are_the_repeats_of_solve_whose_trace_shows_the_light_grow(on, bench):
    result = hyperspin.solve(GRAPH, dim=1, schedule=RAMP, repeats=6, samples=50, **on(bench))
    assert (result.trips, result.total_trips) == (100, 600) and not any("late" in n for n in result.notices)
    assert result.trace.trips.tolist() == list(range(0, 101, 2))
    amplitudes = result.trace.amplitudes.mean(axis=1)
    assert amplitudes[1] < 0.02 * amplitudes[-1] and amplitudes[-2] == pytest.approx(amplitudes[-1], rel=0.05)


def test_what_the_host_leads_is_exact_at_first_and_then_late_with_a_notice(on):
    with Experiment(GRAPH, dim=1, schedule=RAMP, **on(SLOW_LASER)) as lab:
        lab.start()
        lab.advance(50)
        assert lab.read().trip == 50 and not lab.notices
        lab.advance(5)
        assert lab.read().trip > 100 and "read late, after trip 55" in lab.notices[0]


def test_a_recording_of_real_light_replays_and_ends_on_its_shots_answer(on, cli, tmp_path):
    with Experiment(GRAPH, dim=2, schedule=[RAMP[0] | {"trips": 30}], **on()) as experiment:
        shots = experiment.shots(3, record=2, out=tmp_path / "shots.h5")
        thinned = experiment.shots(1, record=1, every=10)
    last = shots.recording.light[:, -1]
    assert last / np.linalg.norm(last, axis=-1, keepdims=True) == pytest.approx(shots.spins[:2])
    assert cli("replay", tmp_path / "shots.h5", "--json").json["words_compared"] == 2 * 30 * 24
    assert thinned.recording.trips.tolist() == [10, 20, 30]
    assert np.sum(thinned.recording.light[0, -1] * thinned.spins[0], axis=1).min() > 0


def test_the_file_holds_the_calibration_that_was_used(saved, tmp_path):
    (path := tmp_path / "cal.toml").write_bytes(saved.read_bytes())
    with Experiment(GRAPH, dim=1, schedule=RAMP, calibration=path, pulse_rate=1e8) as experiment:
        path.unlink()
        shots = experiment.shots(2, out=tmp_path / "shots.h5")
    with h5py.File(tmp_path / "shots.h5") as file:
        assert shots.seconds_to_solution == pytest.approx(
            shots.trips_to_solution * file["calibration/period"][()] / 1e8
        )


def test_a_shot_knows_nothing_of_the_one_before(on):
    """Under a sudden gain, any light that was left would decide it."""
    with Experiment(np.zeros((12, 12)), dim=1, schedule=[{"trips": 30, "gain": 0.4}], **on()) as experiment:
        spins = experiment.shots(40).spins
    assert abs(np.mean(spins[1:] * spins[:-1])) < 0.2  # four standard deviations


def test_a_bench_that_changes_has_its_shots_kept_and_flagged(on, echoed, tmp_path, monkeypatch):
    with hyperspin.open_port(on()["port"]) as line:
        driver = Driver(Link(line))

        def spoil(shot):
            monkeypatch.setattr(Meter, "echo", lambda *_, **__: 0.5)

        with pytest.raises(CheckFailed, match="since the calibration") as raised:
            with Experiment(GRAPH, dim=1, schedule=RAMP, port=line, calibration=echoed) as experiment:
                experiment.shots(6, out=tmp_path / "shots.h5", on_shot=spoil)
        assert raised.value.shots.flagged == list(range(6)) and "busy" not in driver.status()
    with h5py.File(tmp_path / "shots.h5") as file:
        assert (len(file["spins"]), file["flagged"][:].tolist()) == (6, list(range(6)))


@pytest.mark.parametrize("has_pilots", [False, True])
def test_a_fault_of_the_board_keeps_the_shots_that_had_ended(on, saved, echoed, monkeypatch, has_pilots):
    """The words are made to come late, behind the back of the host's watch."""
    monkeypatch.setattr("fpga.host.watch.Watch.check", lambda *_: None)
    monkeypatch.setattr("fpga.host.shots._MOST_PAUSES", 1)

    def spoil(shot):
        experiment.board.driver.write(output_delay=1)

    used = saved if has_pilots else echoed
    with pytest.raises(CheckFailed) as raised:
        with Experiment(GRAPH, dim=1, schedule=RAMP, **on() | {"calibration": used}) as experiment:
            experiment.shots(50, on_shot=spoil)
    shots = raised.value.shots
    assert 0 < shots.count < 50 and set(shots.trips) == {100}
    assert shots.flagged == ([] if has_pilots else list(range(shots.count)))  # pilots vouch for each shot


def test_shots_with_no_marker_stall_with_that_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("fpga.host.shots.POLLS", 5)
    with pytest.raises(ToolError, match="no marker reaches its pin"):
        with Experiment(GRAPH, dim=1, schedule=RAMP, port=port_of(tmp_path, marker=False)) as experiment:
            experiment.shots(2)


@pytest.mark.slow
def test_vector_spins_settle_in_the_light_that_their_shot_left_on(on):
    result = hyperspin.solve(GRAPH, dim=2, repeats=4, samples=20, **on(SLOW_LASER))
    assert result.settled and result.delta_e < 1e-6 and not result.notices
    gaps = np.diff(result.trace.trips)  # none has waited for the recording to be read
    assert len(gaps) > 20 and gaps.min() > 0 and gaps.max() < 2000 + result.parameters["average"]


@pytest.mark.slow
def test_200_shots_of_the_table_top_bench_cost_little_of_its_link(tmp_path, cli):
    (bench := tmp_path / "bench.toml").write_text(
        f"link_latency = 1e-3\n{UNTRIMMED.read_text('utf-8')}", "utf-8"
    )
    ramp = [{"trips": 300, "gain": (-0.2, 0.2), "coupling": 0.2}]
    with hyperspin.open_port(f"sim:{bench}") as port:
        write_calibration(path := tmp_path / "cal.toml", calibrate(port, pulse_rate=1e8)[0])
        with Experiment(LADDER, schedule=ramp, port=(line := Metered(port)), calibration=path) as experiment:
            shots = experiment.shots(200, target=22, out=tmp_path / "shots.h5")
            assert line.seconds / 200 <= 1.5e-3  # with all its set-up, and the checks of the bench
            experiment.shots(1, record=1, out=tmp_path / "recorded.h5")
    assert shots.trips.tolist() == [300] * 200
    assert shots.seconds_to_solution == pytest.approx(shots.trips_to_solution * 187e-8)
    assert cli("replay", tmp_path / "recorded.h5", "--json").json["words_compared"] == 300 * 16


@pytest.mark.slow
def test_the_bench_and_its_model_succeed_alike(on, saved):
    quench = partial(Experiment, nx.petersen_graph(), schedule=[{"trips": 60, "gain": 0.15, "coupling": 0.1}])
    with quench(**on(LINKS["1 ms"])) as real, quench(calibration=saved, seed=1) as model:
        seen, modelled = real.shots(500, target=12), model.shots(500, target=12)
    assert 0.3 < seen.success < 0.7
    assert seen.success_interval[0] < modelled.success_interval[1]
    assert modelled.success_interval[0] < seen.success_interval[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        {"neighbours": 4, "entries": 144, "dark_slots": 150, "record_depth": 2000},
        {"pulses_per_clock": 2, "record_depth": 2000},
        {"board": "redpitaya", "stride": 2, "record_depth": 2000},
        {"sequencer": False, "record_depth": 2000},
        {"record_depth": 0},
    ],
    ids=["sparse rows", "two pulses a clock", "a Red Pitaya", "no sequencer", "no recorder"],
)
def test_other_builds(tmp_path, cli, build, monkeypatch):
    monkeypatch.setattr("cosim.checks.selftest._PROGRAMS", 20)
    port, path, out = port_of(tmp_path, **SLOW_LASER | build), tmp_path / "cal.toml", tmp_path / "shots.h5"
    assert cli("selftest", "--port", port).code == 0
    write_calibration(path, calibrate(port)[0])
    ring = nx.cycle_graph(11)  # an odd number, which fills no beat
    with Experiment(ring, schedule=RAMP, port=port, calibration=path, seed=1) as experiment:
        shots = experiment.shots(20, target=10)
        assert shots.trips.tolist() == [100] * 20 and shots.success > 0.6
        if not build["record_depth"]:
            with pytest.raises(InputError, match="no recorder"):
                experiment.shots(1, record=1)
            return
        short = experiment.shots(2, record=2, out=out)
    held = len(short.recording.trips)
    assert 2000 // 250 < held < 100 and f"ends at trip {held}" in short.notices[0]
    assert cli("replay", out, "--json").json["words_compared"] == 2 * held * 11
