"""32 XY spins on virtual benches that are uneven, filtered, drifting, or have no ring; each with its remedy
and without."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import hyperspin
from benchmarks.benches import USUAL, port_of
from hyperspin import CheckFailed, Experiment, InputError
from hyperspin.bench_file import read_bench
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import read_calibration, write_calibration
from hyperspin.ports import bench_path
from hyperspin.problems.graphs import paper_graph
from tests.hyperspin.calibration.test_calibrate import EXAMPLES, GRAPH, LAB, UNTRIMMED, optimum, solve

pytestmark = pytest.mark.slow
XY, ISING = paper_graph(32, seed=5), paper_graph(20, seed=5)
SPREADS = {"slot_gain_spread": 0.01, "slot_feedback_spread": 0.03}


@pytest.fixture
def port(tmp_path):
    return partial(port_of, tmp_path, **USUAL)


@pytest.fixture
def delta_e(tmp_path):
    def of(port, calibration, **keywords):
        write_calibration(tmp_path / "used.toml", calibration)
        return solve(port, tmp_path / "used.toml", XY, **keywords).delta_e

    return of


@pytest.fixture(scope="module")
def at_rest(made_once):
    return made_once("untrimmed.toml", lambda path: write_calibration(path, calibrate(f"sim:{UNTRIMMED}")[0]))


# With no cables, the pings that part the two filters begin just before the marker.
@pytest.mark.parametrize("bench", [LAB | {"dac_crosstalk": [0.02, 0.1]}, {"dac_crosstalk": [0.1, 0.0]}])
def test_uneven_slots_behind_a_dac_with_crosstalk(cli, tmp_path, port, delta_e, bench):
    line, flags = port(**bench, **SPREADS), ("-o", tmp_path / "cal.toml", "--plot", tmp_path / "cal.png")
    done = cli("calibrate", "--port", line, *flags)
    assert done.code == 0 and "the ring's gain differs by" in done.out and "DAC's crosstalk" in done.out
    found, truth = read_calibration(tmp_path / "cal.toml"), read_bench(bench_path(line))
    gains = truth.cavity.uneven(truth.slots).gain[: len(found.slot_gains)]
    assert np.std(found.slot_gains - gains) < 3e-4
    assert found.dac_crosstalk[:2] == pytest.approx(bench["dac_crosstalk"], abs=4e-3)
    assert delta_e(line, found) <= 1e-6
    np.save(tmp_path / "xy.npy", XY.dense())
    on_model = cli(
        "solve", tmp_path / "xy.npy", "--calibration", tmp_path / "cal.toml", "--repeats", 1, "--seed", 1
    )
    assert on_model.code == 0 and "slot_trims" not in on_model.err  # it stands for the bench once trimmed
    assert delta_e(line, replace(found, slot_gains=(), slot_feedbacks=())) > 1e-5
    assert delta_e(line, replace(found, dac_crosstalk=())) > 1e-5


def test_an_ac_coupled_dac(tmp_path, port, delta_e):
    found, verdict = calibrate(line := port(**LAB, dac_highpass="100kHz"))
    assert found.dac_droop == pytest.approx(-math.expm1(-2 * math.pi * 1e-3), rel=0.02)
    assert max(delta_e(line, found), verdict.delta_e) <= 1e-6
    assert "format = 2" in (tmp_path / "used.toml").read_text("utf-8")  # an earlier release must refuse it
    assert delta_e(line, replace(found, dac_droop=0.0)) > 1e-5
    with pytest.raises(InputError, match="needs a board that can pre-distort"):
        solve(port_of(tmp_path, **LAB, pulses_per_clock=2, record_depth=2000), tmp_path / "used.toml")


def test_a_bench_that_drifts_after_it_was_calibrated_at_rest(cli, tmp_path, port, delta_e, at_rest):
    line = port(**LAB, feedback_drift=0.25, offset_drift=0.03, pump_drift_period=200_000)
    with Experiment(XY, dim=2, port=line, calibration=at_rest, seed=1) as experiment:
        assert experiment.shots(12).flagged == []  # which take it to the top of the swing
        assert experiment.board.driver.read("followed_gain") / 2**16 < 0.9
        experiment.shots(1, record=1, out=tmp_path / "shots.h5")
    assert cli("replay", tmp_path / "shots.h5", "--json").json["words_compared"] > 10_000
    found = read_calibration(at_rest)
    assert delta_e(line, found, repeats=4) <= 1e-6
    with pytest.raises(CheckFailed, match="since the calibration"):
        delta_e(line, replace(found, pilot_light=0.0), repeats=8)


def test_a_lock_that_is_lost_for_100_trips_in_5000(port, delta_e, at_rest):
    line = port(**LAB, lock_loss=100, lock_loss_period=5000)
    schedule = [{"trips": 300, "gain": (-0.1, 0.2), "coupling": 0.1}]
    with Experiment(XY, dim=2, schedule=schedule, port=line, calibration=at_rest, seed=1) as experiment:
        shots = experiment.shots(150)
        losses = experiment.board.driver.read("pilot_age") / 5000
    # A loss throws the light against the rails, unless it only grazes a shot. It can graze one of two.
    grazed = set(shots.flagged) - set(shots.clipped)
    assert set(shots.clipped) <= set(shots.flagged) and len(grazed) < 0.02 * (150 - len(shots.clipped))
    assert abs(np.sum(np.diff([-2, *shots.flagged]) > 1) - losses) < 2
    assert delta_e(line, read_calibration(at_rest), repeats=3) <= 1e-6


@pytest.mark.parametrize("name", ["modulator", "cable"])
def test_the_examples_with_no_ring(cli, tmp_path, name):
    line, path = f"sim:{EXAMPLES / f'bench-{name}.toml'}", tmp_path / "cal.toml"
    assert "--own-marker" in cli("calibrate", "--port", line).err
    done = cli(
        "calibrate", "--port", line, "--own-marker", "-o", path, "--plot", tmp_path / "cal.png", "--json"
    )
    assert (done.code, done.json["has_ring"], done.json["loss_db"]) == (0, False, None)
    assert solve(line, path, XY).delta_e <= 1e-5
    assert hyperspin.solve(XY, calibration=path, seed=1, repeats=1).delta_e <= 1e-5  # on its model
    with Experiment(ISING, dim=1, port=line, calibration=path, seed=1) as experiment:
        assert experiment.shots(8).energies.min() == optimum(ISING)


def test_the_designs_own_marker_finds_a_ring_too(tmp_path):
    found, _ = calibrate(line := port_of(tmp_path, **LAB, marker=False), own_marker=True)
    assert (found.has_ring, found.slots) == (True, read_bench(bench_path(line)).slots)
    write_calibration(tmp_path / "cal.toml", found)
    assert solve(line, tmp_path / "cal.toml", GRAPH).delta_e <= 1e-6
