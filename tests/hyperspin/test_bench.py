"""A declared bench in lab units: what the presets make of it, and what a run says about it."""

import re

import numpy as np
import pytest

import hyperspin
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.registers import REGISTERS
from hyperspin.errors import CheckFailed, InputError
from hyperspin.presets import plan
from hyperspin.presets.auto_schedules import most_components
from hyperspin.problems.graphs import paper_graph
from hyperspin.running.verification import verify
from hyperspin.saving.runfile import read_run
from hyperspin.settings import Settings
from optics_model.cavity import Cavity
from optics_model.feedback import Feedback
from tests.release.pin import stop_after

GRAPH = paper_graph(24, seed=3)
LAB = {
    "loss_db": 10,
    "photons": 1e7,
    "detector_efficiency": 0.7,
    "pulse_rate": "100MHz",
    "highpass": "100 kHz",
}
LAB |= {"crosstalk": [0.02, 0.1]}
UNSTEADY = {
    "dac_crosstalk": [0.01, 0.02], "dac_highpass": "1kHz", "slot_gain_spread": 1e-3, "bench_seed": 2,
    "slot_feedback_spread": 0.01, "feedback_drift": 0.05, "offset_drift": 1e-3,
    "lock_loss": 1, "lock_loss_period": 3001,
}  # fmt: skip


def solve(problem=GRAPH, **keywords):
    return hyperspin.solve(problem, **{"seed": 1, "repeats": 2} | keywords)


def test_decibels_photons_and_watts():
    result = solve(**LAB, gain_db=10.5, adc_range=3)
    cavity = result.plan.machine.cavity
    assert (cavity.keep**2, cavity.gain**2, result.gain_db) == pytest.approx((0.1, 10**1.05, 10.5))
    per_pulse = 1e7 * (result.amplitude * cavity.gain / 3) ** 2 / 2
    assert result.pulse_photons == pytest.approx(per_pulse, rel=1e-3)
    assert result.power_watts == pytest.approx(per_pulse * 1.2816e-19 * 1e8, rel=1e-3)
    assert 0.5 < result.amplitude * cavity.gain / 3 < 0.8


def test_an_ideal_bench_needs_no_new_feature():
    result = solve()
    assert not {"baseline", "crosstalk", "average"} & set(result.plan.machine.config.features)
    assert (result.pulse_photons, result.power_watts, result.notices) == (None, None, ())
    assert 0 <= result.delta_e < 1e-7


@pytest.mark.parametrize("backend", ["float", "golden"])
def test_auto_undoes_an_ordinary_detector(backend):
    assert solve(**LAB, backend=backend).delta_e < 3e-7
    assert solve(**LAB, backend=backend, correct_detector=False).delta_e > 3e-5


@pytest.mark.slow
def test_the_simulators_and_verify_agree_on_a_real_bench():
    keywords = LAB | {"phase_drift": 0.05, "lo_phase": 0.1, "repeats": 1}
    golden, simulated = (
        solve(paper_graph(8, density=0.8, seed=1), backend=name, **keywords)
        for name in ("golden", "verilator")
    )
    assert np.array_equal(golden.spins, simulated.spins) and golden.trips > golden.plan.machine.trips
    found = verify(simulated)
    assert (found.endings_agree, found.failure) == (True, None)


def test_one_reading_leaves_a_deviation_of_one_over_the_photons():
    photons = [1e4, 1e5, 1e6, 1e7]
    found = [
        np.mean([solve(photons=count, average=1, seed=seed).delta_e for seed in range(6)])
        for count in photons
    ]
    assert np.polyfit(np.log(photons), np.log(found), 1)[0] == pytest.approx(-1, abs=0.08)


@pytest.mark.parametrize("bench", [{"feedback_delay": 1}, {"feedback_delay": 3}, LAB | {"feedback_delay": 1}])
def test_auto_bears_late_feedback(bench):
    assert solve(**bench).delta_e < 1e-6
    assert solve(dim=1, **bench).energy == solve(dim=1, repeats=16).energy


@pytest.mark.parametrize(
    "bench",
    [
        {"gain_db": 7},
        {"gain_db": 13},
        {"dac_range": 2},
        {"interaction": 0.1},
        {"crosstalk": [0.2, 0.3], "highpass": 3e6},
    ],
)
def test_auto_plans_for_the_declared_gain_drive_crystal_and_detector(bench):
    assert solve(**LAB | bench, adc_range=4).delta_e < 1e-6


def test_a_noisy_state_is_not_called_settled_without_a_word():
    for delta_e in (None, False):
        result = solve(photons=1e5, average=1, delta_e=delta_e)
        assert result.settled and "noise limits it" in result.notices[0]


def test_the_deviation_is_found_unasked_only_where_that_is_quick(cli, tmp_path):
    np.save(path := tmp_path / "graph.npy", paper_graph(1100, density=0.01, seed=1).dense())
    flags = ("solve", path, "--trips", 300, "--repeats", 1, "--seed", 1, "--json")
    assert "delta_e" not in cli(*flags).json
    assert cli(*flags, "--delta-e").json["delta_e"] > 1e-6
    assert solve(dim=1, delta_e=True).delta_e is None
    assert (
        solve(metric=[[1, 0.5], [0.5, 1]]).delta_e
        < 1e-6
        < solve(metric=[[1, 0.5], [0.5, 1]], trips=15).delta_e
    )


@pytest.mark.usefixtures("plain_layout")
def test_a_failed_run_still_draws_its_plot(tmp_path):
    with pytest.raises(CheckFailed, match="inverted"):
        solve(injection_phase=3, plot=tmp_path / "run.svg")
    assert "Amplitudes" in (tmp_path / "run.svg").read_text(encoding="utf-8")


@pytest.mark.usefixtures("plain_layout")
def test_a_trace_holds_the_fields_and_is_saved_and_drawn(tmp_path):
    result = solve(**LAB, trace_fields=True, out=tmp_path / "run.h5", plot=tmp_path / "run.svg")
    trace = read_run(tmp_path / "run.h5").trace
    assert trace.fields.shape == trace.quadratures.shape == (len(trace.trips), 24, 3)
    assert np.linalg.norm(trace.fields, axis=2) == pytest.approx(result.trace.amplitudes, rel=1e-6)
    assert "pulse train" in (tmp_path / "run.svg").read_text(encoding="utf-8")
    assert solve(samples=5).trace.fields is None


@pytest.mark.parametrize(("steps", "bench"), [(1, LAB), (4, LAB), (7, LAB), (4, LAB | UNSTEADY)])
def test_a_run_on_a_real_bench_goes_on_to_the_same_bits(steps, bench, tmp_path):
    keywords = bench | {
        "adc_range": 3,
        "phase_drift": 0.02,
        "photons": 1e6,
        "trace_fields": True,
        "samples": 3,
    }
    with pytest.raises(KeyboardInterrupt):
        solve(**keywords, out=tmp_path / "run.h5", progress=stop_after(steps))
    resumed, whole = hyperspin.solve(resume=tmp_path / "run.h5"), solve(**keywords)
    assert np.array_equal(resumed.spins, whole.spins)
    assert np.array_equal(resumed.trace.fields, whole.trace.fields)


@pytest.mark.parametrize(
    ("name", "value"),
    [("slot_gain_spread", 0.01), ("dac_crosstalk", [0, 0.1]), ("dac_highpass", 1e5), ("offset_drift", 0.03)],
)
def test_a_fault_that_only_a_board_undoes_shows_and_is_named(name, value):
    result = solve(pulse_rate=1e8, **{name: value})
    assert result.delta_e > 1e-5
    assert f"bring {name} to 0" in " ".join(result.notices)


def test_a_seed_or_a_period_alone_leaves_the_bench_ideal():
    assert np.array_equal(solve(bench_seed=3, lock_loss_period=100).spins, solve().spins)


@pytest.mark.parametrize("name", sorted(UNSTEADY.keys() - {"bench_seed", "lock_loss_period"}))
def test_the_emulator_refuses_what_it_lacks(name):
    bench = {name: UNSTEADY[name], "pulse_rate": 1e8, "lock_loss_period": 3001, "bench_seed": 2}
    with pytest.raises(ConfigError, match=f"the emulator has no ({name}|dark_slots)"):
        solve(port="sim", **bench)


def test_a_flag_wins_over_another_name_for_it_in_the_config(tmp_path):
    (tmp_path / "bench.toml").write_text("gain_db = 3\noutput_loss = 0.5")
    found = solve(config=tmp_path / "bench.toml", pump_excess=0.05, loss_db=4, trips=100).parameters
    assert (found["pump_excess"], found["loss_db"]) == pytest.approx((0.05, 4))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"loss_db": 3, "output_loss": 0.2}, "loss_db stands in place of output_loss"),
        ({"gain_db": 3, "pump_excess": 0.2}, "gain_db stands in place of pump_excess"),
        ({"loss_db": 0.5}, "couplers alone lose 0.915 dB"),
        ({"highpass": 1e5}, "needs a pulse_rate"),
        ({"pulse_rate": "100 metres"}, "such as 100MHz"),
        ({"crosstalk": 0.1}, "a list of up to 16"),
        ({"crosstalk": [0.1, float("nan")]}, "a list of up to 16"),
        ({"detector_efficiency": 0}, "detector_efficiency must be"),
        (LAB | {"dark_slots": 8}, "takes 18 dark_slots"),
        (LAB | {"dark_slots": 0, "correct_detector": False}, "dark_slots of 1 or more"),
        ({"average": 200, "trips": 100}, "only 100 trips"),
        ({"calibration": "cal.toml", "loss_db": 3}, "the calibration does that"),
        ({"optics": Feedback}, "subclass of optics_model.cavity.Cavity"),
        ({"feedback": Feedback, "backend": "golden"}, "needs backend float"),
    ],
)
def test_an_impossible_bench_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solve(**keywords)


class Dimmer(Cavity):
    def feed_back(self, light, amplified, drive):
        super().feed_back(light, 0.99 * amplified, drive)


@pytest.mark.slow
def test_own_optics_run_around_the_gateware_and_are_named_on_resuming(tmp_path):
    keywords = {"problem": paper_graph(8, density=0.8, seed=1), "trips": 200, "repeats": 1}
    ours, own = solve(**keywords), solve(**keywords, optics=Dimmer)
    assert own.amplitude < ours.amplitude
    assert np.array_equal(solve(**keywords, optics=Dimmer, backend="verilator").spins, own.spins)
    with pytest.raises(KeyboardInterrupt):
        solve(**keywords, optics=Dimmer, out=tmp_path / "run.h5", progress=stop_after(1))
    with pytest.raises(InputError, match="give optics=Dimmer again"):
        hyperspin.solve(resume=tmp_path / "run.h5")
    assert np.array_equal(hyperspin.solve(resume=tmp_path / "run.h5", optics=Dimmer).spins, own.spins)


def test_register_writes_are_those_that_export_gives(cli, tmp_path):
    np.save(path := tmp_path / "graph.npy", paper_graph(6, density=0.8, seed=1).matrix)
    assert cli("export", path, "-o", tmp_path / "core", "--no-counts").code == 0
    exported = (tmp_path / "core" / "problem" / "writes.hex").read_text()
    writes = hyperspin.register_writes(path)
    assert (
        "".join(re.findall(r"(?m)^[0-9a-f_ ]+$", exported))
        .replace("_", "")
        .replace(" ", "")
        .startswith("".join(f"{address:08x}{word:08x}" for address, word in writes))
    )
    assert dict(hyperspin.register_writes(path, Config(16, 4), anneal_from=4))[REGISTERS["dim"].address] == 4
    with pytest.raises(ValueError, match="the build holds 1 to 4"):
        hyperspin.register_writes(path, Config(4, 4))


@pytest.mark.parametrize(("n", "dim"), [(100, 2), (100, 1), (100, 15), (3, 3), (30, 3)])
@pytest.mark.parametrize("bits", [2, 8])
def test_budget_sizes_for_the_components_that_auto_anneals(n, dim, bits, cli):
    chain = np.diag(np.arange(n - 1) % (100 if bits > 2 else 1) + 1, 1)  # sparse, which takes the most
    used = plan(hyperspin.load(chain + chain.T), Settings(dim=dim)).machine.law.dim
    assert most_components(n, dim, bits) == used
    flags = ("budget", "--spins", n, "--dim", dim, "--weight-bits", bits, "--pulse-rate", 1e8, "--json")
    assert (cli(*flags).json["pulses"], cli(*flags).json["dim"]) == (n * used, dim)
    assert cli(*flags, "--anneal-from", dim).json["pulses"] == n * dim
