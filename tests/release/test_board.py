"""Today's host, with the design `core` and the calibration of release 0.2.0."""

import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import hyperspin
from fpga.host.driver import Driver
from fpga.host.link import Link
from hyperspin.calibration.record import read_calibration, write_calibration
from hyperspin.ports import open_port
from tests.release.pin import CALIBRATE, ON_BENCH, design_core, on_bench, report_of, stored
from tests.release.pinned import SECOND, differences, pinned
from tests.release.surface import FEATURES, keys_in, printed

REPORTED = pinned(SECOND, "board")
CALIBRATION = SECOND / "board" / "calibration.toml"


@pytest.fixture
def released_board(tmp_path, monkeypatch):
    """Port `sim:bench.toml` leads to the released gateware."""
    monkeypatch.chdir(tmp_path)
    for name in ("bench.toml", "calibration.toml", "interrupted.h5"):
        stored(SECOND, f"board/{name}", tmp_path)
    verilog = stored(SECOND, "board/core_design.v", tmp_path).read_text(encoding="utf-8")
    with design_core(lambda _: verilog):
        yield


def lowest_energy(name):
    """Of an Ising problem, from all its states."""
    matrix, keywords = ON_BENCH[name]
    problem = hyperspin.load(matrix, reading=keywords["reading"])
    states = np.array(list(product((-1.0, 1.0), repeat=problem.n)))
    return min(problem.scores(state[:, None])["energy"] for state in states)


def test_the_calibration_reads_as_it_was_measured():
    measured = {
        key: value
        for key, value in REPORTED["calibrate"].items()
        if key not in ("verdict", "limit", "delta_e")
    }
    assert not differences(measured, read_calibration(CALIBRATION).to_dict())


def test_the_calibration_is_written_again_with_every_key_and_value(tmp_path):
    write_calibration(path := tmp_path / "again.toml", read_calibration(CALIBRATION))
    before, now = (tomllib.loads(each.read_text(encoding="utf-8")) for each in (CALIBRATION, path))
    assert not differences(before | {"version": None}, now)


@pytest.mark.slow
def test_the_driver_knows_the_build(released_board):
    line = open_port("sim:bench.toml")
    driver = Driver(Link(line))
    config = driver.config
    assert (driver.design, config.spins, config.dim, config.lanes, config.weight_bits) == ("core", 8, 3, 4, 8)
    assert (set(config.features), driver.design_features) == (set(FEATURES), {"snapshots", "calibration"})
    line.close()


@pytest.mark.slow
def test_calibrate_finds_the_same_bench(released_board):
    before, now = REPORTED["calibrate"], printed(CALIBRATE)
    assert keys_in(before) <= keys_in(now)
    for name in ("period", "stride", "sample_delay", "output_delay", "feedback_delay", "coding"):
        assert now[name] == before[name], name
    for name in ("passive_gain", "ring_gain", "feedback_gain", "droop", "adc_offset", "dac_offset"):
        error = np.hypot(before["uncertainty"][name], now["uncertainty"][name])
        assert now[name] == pytest.approx(before[name], abs=5 * error), name
    assert now["crosstalk"][:2] == pytest.approx(before["crosstalk"][:2], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_BENCH)
def test_solve_runs_with_the_released_calibration(released_board, name):
    result, before = on_bench(name), REPORTED[name]
    assert set(before) <= set(result.to_dict())
    assert not differences(before["parameters"], report_of(result)["parameters"])
    assert result.settled
    if result.dim == 1:
        assert result.energy == lowest_energy(name)
    else:
        assert result.energy == pytest.approx(before["energy"], rel=1e-6)
        assert result.delta_e < 1e-6


@pytest.mark.slow
def test_a_run_that_was_interrupted_on_the_bench_goes_on(released_board):
    """Light cannot be restored, so the repeat that was under way starts again, in other noise."""
    result = hyperspin.solve(resume="interrupted.h5")
    assert not differences(REPORTED["chaos"]["parameters"], report_of(result)["parameters"])
    assert (result.repeats, result.best_repeat, result.energy) == (2, 0, lowest_energy("chaos"))
    assert np.isfinite(result.energies).all()


@pytest.mark.slow
def test_it_goes_on_under_a_newer_calibration_too(released_board, tmp_path):
    bench = read_calibration(CALIBRATION)
    write_calibration(tmp_path / "calibration.toml", replace(bench, ring_gain=1.001 * bench.ring_gain))
    result, before = hyperspin.solve(resume="interrupted.h5"), REPORTED["chaos"]
    assert result.parameters["gain_db"] > before["parameters"]["gain_db"]
    assert (result.repeats, result.best_repeat, result.energy) == (2, 0, lowest_energy("chaos"))
    assert [entry["after_repeats"] for entry in result.parameters["calibrations"]] == [1]


@pytest.mark.slow
def test_its_shots_are_exact_and_a_late_reading_gets_a_notice(released_board, tmp_path):
    """Saving a run samples it on the way, and this bitstream has no recorder to do that."""
    bench = (tmp_path / "bench.toml").read_text(encoding="utf-8")
    (tmp_path / "slow.toml").write_text(f"link_latency = 1e-4\n{bench}", encoding="utf-8")
    matrix, keywords = ON_BENCH["chaos"]
    ramp = [{"trips": 100, "gain": (-0.1, 0.2), "coupling": 0.2}]
    run = {"reading": keywords["reading"], "dim": 1, "schedule": ramp, "seed": 1}
    run |= {"port": "sim:slow.toml", "calibration": "calibration.toml"}
    with hyperspin.Experiment(matrix, **run) as experiment:
        assert experiment.shots(2).trips.tolist() == [100, 100]
    exact, late = hyperspin.solve(matrix, **run), hyperspin.solve(matrix, out="run.h5", **run)
    assert exact.trips == 100 and not any("read late" in notice for notice in exact.notices)
    assert late.trips > 100 and "1 of 1 repeats were read late, after trip 100" in late.notices[0]
