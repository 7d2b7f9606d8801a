"""Pilots on virtual benches that drift, lose their lock, or are no longer as they were calibrated."""

import h5py
import numpy as np
import pytest

from benchmarks.benches import port_of
from fpga.host.driver import Driver
from fpga.host.link import Link
from fpga.spare_slots import PILOT_PLACE, PILOT_SIGNS
from hyperspin import CheckFailed, Experiment, open_port
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from tests.hyperspin.calibration.test_calibrate import GRAPH, LAB, solve
from tests.hyperspin.calibration.test_calibrate import saved as saved
from tests.hyperspin.calibration.test_shots import RAMP
from tests.hyperspin.calibration.test_shots import on as on


@pytest.mark.parametrize("change", [{"dac_gain_error": 0.8}, {"dac_offset": 0.05}])
def test_the_chip_follows_a_change_that_the_host_never_hears_of(saved, tmp_path, change):
    result = solve(port_of(tmp_path, **LAB | change), saved)
    assert (result.delta_e < 1e-6, result.notices) == (True, ())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"injection_phase": 0}, "sign has turned over"),
        ({"dac_gain_error": 3.5}, r"have (2\.9|3\.0)\d times their light"),
        ({"gain_db": 8.4}, r"pump gives 0\.[78]\d times its gain"),
    ],
)
def test_a_bench_that_stays_bad_gives_no_answer(saved, tmp_path, monkeypatch, change, words):
    monkeypatch.setattr("cosim.board.pilot_watch._FIRST_PATIENCE", 500)
    with pytest.raises(CheckFailed, match=f"{words}.*calibrate again"):
        solve(port_of(tmp_path, **LAB | change), saved, dim=1)


def test_each_shot_whose_recording_shows_a_lost_lock_is_flagged_and_kept(on, tmp_path):
    """Even if that was on its first trip or its last alone. The recorded dark slots hold the pilots."""
    schedule, seen = [{"trips": 4, "gain": 0.1}], []
    bench = LAB | {"lock_loss": 1, "lock_loss_period": 59}
    with Experiment(GRAPH, dim=1, schedule=schedule, **on(bench)) as experiment:
        shots = experiment.shots(50, record=50, out=tmp_path / "shots.h5", on_shot=seen.append)
    with h5py.File(tmp_path / "shots.h5") as file:
        levels = file["recording/samples"][:, :, -PILOT_PLACE:][:, :, : len(PILOT_SIGNS)] @ PILOT_SIGNS
        assert file["flagged"][:].tolist() == shots.flagged == [shot.index for shot in seen if shot.flagged]
    hit = np.flatnonzero((levels < np.median(levels) / 2).any(axis=1)).tolist()
    assert len(hit) >= 2 and set(hit) <= set(shots.flagged) and len(shots.flagged) < 50 / 3
    assert shots.count == 50 and "left its tolerance" in shots.notices[-1]
    assert shots.success == np.delete(shots.succeeded, shots.flagged).mean()


def test_solve_makes_a_flagged_repeat_again(on):
    bench = LAB | {"lock_loss": 30, "lock_loss_period": 450}
    result = solve(problem=GRAPH, dim=1, schedule=RAMP, **on(bench), repeats=8)
    assert result.repeats == 8 and np.isfinite(result.energies).all()
    assert any("were made again" in notice for notice in result.notices)


def test_a_lock_that_never_lasts_a_shot_ends_the_series_and_loses_no_shot(on, monkeypatch):
    monkeypatch.setattr("cosim.board.pilot_watch._PATIENCE", 600)
    with pytest.raises(CheckFailed, match=r"in each of the last .* mend the lock") as raised:
        with Experiment(
            GRAPH, dim=1, schedule=RAMP, **on(LAB | {"lock_loss": 2, "lock_loss_period": 90})
        ) as e:
            e.shots(1000)
    shots = raised.value.shots
    assert 6 < shots.count < 1000 and shots.flagged == list(range(shots.count))


def test_the_pilots_end_with_the_run(saved, tmp_path):
    with open_port(port_of(tmp_path, **LAB)) as line:
        solve(line, saved, dim=1, schedule=RAMP)
        assert Driver(Link(line)).read("pilot_age") == 0


@pytest.mark.slow
def test_unpumped_pilots_follow_the_gain_alone(tmp_path):
    bench = LAB | {"dac_offset": 0}  # whose null would move with the gain
    found, _ = calibrate(port_of(tmp_path, **bench), pump_pilots=False)
    assert (found.pilots_pumped, found.pilot_offset_gain, found.pilot_light > 0) == (False, 0, True)
    write_calibration(path := tmp_path / "cal.toml", found)
    assert solve(port_of(tmp_path, **bench | {"dac_gain_error": 0.8}), path).delta_e < 1e-6
    assert solve(port_of(tmp_path, **bench | {"dac_offset": 0.05}), path).delta_e > 1e-5
