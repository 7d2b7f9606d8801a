"""An interrupted run that goes on under a newer calibration of its bench."""

import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import hyperspin
from benchmarks.benches import port_of
from hyperspin import CheckFailed, InputError
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import read_calibration, write_calibration
from hyperspin.problems.graphs import paper_graph
from hyperspin.saving.resuming import resumed
from hyperspin.saving.runfile import read_run
from tests.hyperspin.calibration.test_calibrate import GRAPH, LAB
from tests.hyperspin.calibration.test_calibrate import saved as saved
from tests.release.pin import stop_after, stored
from tests.release.pinned import SECOND

OLD = read_calibration(SECOND / "board" / "calibration.toml")
# Each of these changes the model: the unit of its light, the feedback's gain, and the length of its average.
NEW = replace(OLD, passive_gain=0.4, ring_gain=1.0, feedback_gain=-1.4, reading_noise=1e-3)
SMALL = paper_graph(6, seed=1)
RAMP = {"schedule": [{"trips": 30, "gain": 0.2, "coupling": 0.2}], "dim": 2}
PLAIN = {"engine": "plain", "seed": 1}


@pytest.fixture(autouse=True)
def calibrations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_calibration(tmp_path / "old.toml", OLD)
    write_calibration(tmp_path / "new.toml", NEW)


def stop_at(repeats):
    def progress(done, total):
        if done > repeats:
            raise KeyboardInterrupt

    return progress


def interrupt(progress, problem=SMALL, calibration="old.toml", **keywords):
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(problem, calibration=calibration, out="run.h5", progress=progress, **keywords)
    return read_run("run.h5")


def interrupt_settling():
    """Its progress is complete on the schedule's last step, and stays so."""
    steps = count()

    def progress(done, total):
        if done == total and next(steps) == 3:
            raise KeyboardInterrupt

    return interrupt(progress, GRAPH, repeats=1, seed=1, samples=4)


def said(result):
    return [notice for notice in result.notices if "newer calibration" in notice]


@pytest.mark.parametrize(("backend", "in_place"), [("golden", False), ("float", True)])
def test_the_ended_repeats_stay_and_the_rest_are_those_of_the_new_model(backend, in_place):
    keywords = RAMP | PLAIN | {"repeats": 4, "backend": backend, "keep_repeats": True}
    old, new = (hyperspin.solve(SMALL, calibration=name, **keywords) for name in ("old.toml", "new.toml"))
    interrupt(stop_at(2), **keywords)
    if in_place:
        shutil.copy("new.toml", "old.toml")
    result = hyperspin.solve(resume="run.h5", calibration=None if in_place else "new.toml")
    assert not np.any(old.energies == new.energies)
    assert result.energies.tolist() == [*old.energies[:2], *new.energies[2:]]
    assert np.array_equal(result.repeat_spins, [*old.repeat_spins[:2], *new.repeat_spins[2:]])
    assert said(result) == ["after 2 of its repeats, the run was planned again for a newer calibration"]
    assert result.parameters["schedule"] == new.parameters["schedule"] != old.parameters["schedule"]
    first, second = read_run("run.h5").parameters["calibrations"]
    assert [first] == old.parameters["calibrations"]
    assert second == new.parameters["calibrations"][0] | {"after_repeats": 2}


def test_the_same_figures_under_another_name_keep_the_bits(tmp_path):
    keywords = RAMP | PLAIN | {"repeats": 2}
    whole = hyperspin.solve(SMALL, calibration="old.toml", **keywords)
    interrupt(stop_at(1), **keywords)
    write_calibration(tmp_path / "copy.toml", replace(OLD, uncertainty={}))
    result = hyperspin.solve(resume="run.h5", calibration="copy.toml")
    assert np.array_equal(result.spins, whole.spins) and not said(result)


def test_a_run_that_is_interrupted_again_keeps_its_new_plan():
    interrupt(stop_at(1), repeats=3, **RAMP, **PLAIN)
    whole = hyperspin.solve(resume="run.h5", calibration="new.toml", out="whole.h5")
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(resume="run.h5", calibration="new.toml", progress=stop_at(2))
    result = hyperspin.solve(resume="run.h5")
    assert np.array_equal(result.energies, whole.energies) and np.array_equal(result.spins, whole.spins)
    assert said(result) == said(whole) and len(said(result)) == 1


def test_the_best_repeat_keeps_its_spins_its_readings_and_its_trace():
    """So many Ising repeats run unsampled, and the best one's trace is that of running it again."""
    keywords = RAMP | PLAIN | {"dim": 1, "repeats": 17}
    before = interrupt(stop_at(16), **keywords)
    (index,) = before.state["best.indices"]
    result = hyperspin.solve(resume="run.h5", calibration="new.toml")
    assert (result.best_repeat, result.energy) == (index, before.state["energies"][index])
    assert np.array_equal(result.trace.energy, before.trace.energy, equal_nan=True)
    ratio = OLD.ring_gain / OLD.passive_gain / (NEW.ring_gain / NEW.passive_gain)  # of the medium's gains
    assert result.amplitude == pytest.approx(ratio * np.abs(before.state["best.light.field"]).mean())
    assert result.trace.amplitudes == pytest.approx(ratio * before.trace.amplitudes)


@pytest.mark.parametrize(
    "changes", [{}, {"feedback_delay": 1, "droop": 0.0}, {"output_delay": 85}], ids=["drift", "late", "short"]
)
def test_a_repeat_that_was_settling_settles_anew(tmp_path, changes):
    """Late feedback would lengthen the schedule, and the short fibre has no room to anneal."""
    write_calibration(tmp_path / "new.toml", replace(NEW, **changes))
    before = interrupt_settling()
    trips = sum(phase["trips"] for phase in before.parameters["schedule"])
    assert before.state["best.light.trips"][0] > trips
    result = hyperspin.solve(resume="run.h5", calibration="new.toml")
    assert result.parameters["anneal_from"] == 3 - ("output_delay" in changes)
    assert (result.plan.machine.trips, result.energies.tolist()) == (trips, before.state["energies"].tolist())
    assert result.settled and result.delta_e < 1e-6 and result.trips > trips
    assert np.all(np.diff(result.trace.trips) > 0)


def test_simulated_gateware_cannot_settle_a_repeat_of_another_model():
    run = interrupt_settling()
    run = replace(run, settings={**run.settings, "backend": "verilator"})
    with pytest.raises(InputError, match="best repeat is still to settle"):
        resumed(run, {"calibration": "new.toml"}, None)


def test_a_run_that_had_not_chosen_its_counts_is_planned_for_the_new_model(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("hyperspin.running.policy.counts_within", stop)
        assert interrupt(None, GRAPH, time_limit=60, repeats=1, seed=1, samples=4).state is None
    monkeypatch.setattr("hyperspin.running.policy.counts_within", lambda *_: (700, 1))
    result = hyperspin.solve(resume="run.h5", calibration="new.toml")
    assert result.parameters["loss_db"] == pytest.approx(NEW.loss_db) and said(result)


@pytest.mark.parametrize("changes", [{"period": 140}, {"stride": 2}, {"adc_bits": 12}, {"dac_bits": 14}])
def test_another_bench_is_refused(tmp_path, changes):
    interrupt(stop_after(1), **RAMP, **PLAIN)
    ((name, value),), content = changes.items(), (tmp_path / "run.h5").read_bytes()
    write_calibration(tmp_path / "old.toml", replace(OLD, **changes))
    with pytest.raises(InputError, match=f"another bench: it has {name} = {value}, and the run had"):
        hyperspin.solve(resume="run.h5")
    assert (tmp_path / "run.h5").read_bytes() == content


def test_a_calibration_cannot_be_added_or_be_missing():
    interrupt(stop_after(1), **RAMP, **PLAIN)
    with pytest.raises((InputError, OSError), match=r"absent\.toml"):
        hyperspin.solve(resume="run.h5", calibration="absent.toml")
    interrupt(stop_after(1), calibration=None, **RAMP, **PLAIN)
    with pytest.raises(InputError, match="had no calibration"):
        hyperspin.solve(resume="run.h5", calibration="new.toml")


def test_a_released_file_tells_its_calibration_from_another_benchs(tmp_path):
    run = read_run(stored(SECOND, "board/interrupted.h5", tmp_path))
    assert "calibrations" not in resumed(run, {"calibration": "old.toml"}, None).plan.parameters
    write_calibration(tmp_path / "new.toml", replace(NEW, period=140))
    with pytest.raises(InputError, match="time slots = 140, and the run had 136"):
        resumed(run, {"calibration": "new.toml"}, None)


@pytest.mark.slow
def test_a_run_goes_on_once_its_changed_bench_is_calibrated_again(saved, tmp_path):
    shutil.copy(saved, "cal.toml")
    keywords = {"port": port_of(tmp_path, **LAB), "seed": 1, "repeats": 2, "samples": 2, "sequencer": False}
    before = interrupt(stop_at(1), GRAPH, "cal.toml", **keywords)
    port = port_of(tmp_path, **LAB | {"injection_phase": 0.0})  # which no pilot can follow
    with pytest.raises(CheckFailed, match="calibrate again"):
        hyperspin.solve(resume="run.h5", port=port)
    write_calibration(tmp_path / "cal.toml", calibrate(port)[0])
    result = hyperspin.solve(resume="run.h5", port=port)
    assert result.energies[0] == before.state["energies"][0] and np.isfinite(result.energies[1])
    assert result.delta_e < 1e-6 and said(result)
