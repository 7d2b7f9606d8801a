"""`sample` against exact results and against Metropolis, on ideal and on noisy benches."""

from functools import partial

import networkx as nx
import numpy as np
import pytest

import hyperspin
from benchmarks import magnets
from benchmarks.benches import SMALL, port_of
from hyperspin import InputError
from hyperspin.analysis.correlation import estimate
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from hyperspin.thermal import dynamics, sampling
from hyperspin.thermal.magnet import Magnet
from tests.hyperspin.calibration.test_calibrate import LAB

sample = partial(hyperspin.sample, seed=1)
RING, LONG_RING = magnets.ring(8), magnets.ring(500)
QUICK = {"step": 0.02, "spacing": 20}


def off(samples, dim=2):
    """Of a ring's mean energy, against the exact one."""
    exact = [magnets.ring_energy(samples.spins.shape[2], dim, each) for each in samples.temperatures]
    return samples.mean_energy / exact - 1


@pytest.mark.parametrize(
    ("dim", "stiffness", "count"),
    [(2, 2, 800), (3, 0.5, 1000)]
    + [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in ((2, 0.5, 1000), (2, 8, 100), (3, 2, 200), (3, 8, 100))
    ],
)
def test_a_ring_has_its_exact_energy_and_heat(dim, stiffness, count):
    found = sample(LONG_RING, temperature := 2 / stiffness, count, dim=dim)
    assert abs(off(found, dim)) < 0.015
    assert found.effective_samples > count / 3 or stiffness == 8  # there the chains differ in their winding
    warmer, colder = (magnets.ring_energy(500, dim, temperature * share) for share in (1.001, 0.999))
    heat = (warmer - colder) / (0.002 * temperature * 500)
    assert abs(found.specific_heat - heat) < 3.5 * found.specific_heat_error < 0.6 * heat
    assert np.allclose(np.linalg.norm(found.spins, axis=3), 1)
    assert found.energies[0, -1] == pytest.approx(LONG_RING.energy(found.spins[0, -1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "dim", "temperature"),
    [
        (magnets.hubs(200, 1), 2, 2.5),
        (magnets.ferromagnet(nx.star_graph(99)), 2, 1),
        (magnets.blocks_and_fields(60, 1), 3, 1),
        (magnets.lattice(8, 8, fields=np.full(64, 0.5)), 3, 1.5),
        (magnets.glass(60, 1, is_complex=True), 2, 0.8),
    ],
    ids=["hubs", "star", "blocks and fields", "parallel fields", "complex"],
)
def test_it_agrees_with_metropolis(problem, dim, temperature):
    from benchmarks.metropolis import metropolis

    found = sample(problem, temperature, 1500, dim=dim)
    energy, magnetisation = (estimate([each]) for each in metropolis(problem, dim, temperature, 100_000, 1))
    assert found.mean_energy == pytest.approx(energy.mean, rel=0.01)
    assert found.magnetisation == pytest.approx(magnetisation.mean, rel=0.05)
    assert found.mixed and not any(notice.startswith("at T") for notice in found.notices)


def test_the_spin_that_carries_fields_is_pinned(monkeypatch):
    """Lone spins in fields of other directions follow Langevin's function only if it is."""
    lone = hyperspin.load(np.zeros((3, 3)), fields=np.eye(3))
    exact = -3 * (1 / np.tanh(2) - 1 / 2)
    assert sample(lone, 0.5, 1000, step=0.005).mean_energy == pytest.approx(exact, rel=0.05)
    monkeypatch.setattr(Magnet, "in_the_ring", lambda magnet, pin: magnet.problem)
    loose = sample(lone, 0.5, 1000, step=0.005)
    assert loose.mean_energy / exact < 0.85 and "the states show a temperature of" in loose.notices[-1]


def test_a_smaller_step_has_less_bias_and_each_is_about_as_stated():
    coarse, fine = (sample(LONG_RING, 1, 200, step=step) for step in (0.04, 0.01))
    for found in (coarse, fine):
        assert found.measured_temperature - 1 == pytest.approx(found.step_bias, rel=0.4)
        assert not any("temperature of" in notice for notice in found.notices)
    assert off(coarse) < 2.5 * off(fine) < 0 and (coarse.step, fine.step) == (0.04, 0.01)


def test_a_chain_that_has_not_mixed_gets_a_notice():
    found = sample(magnets.ring(32), 1, 200, spacing=2)
    assert not found.mixed and found.effective_samples < 20
    assert found.notices[0].startswith("at T = 1 the chains have not mixed")


def test_the_scale_of_the_couplings_is_only_that_of_the_temperature():
    plain, scaled = (sample(RING.couplings.scaled(size), size, 20) for size in (1, 1e-9))
    assert scaled.step == pytest.approx(plain.step * 1e9) and scaled.momentum == pytest.approx(
        plain.momentum, abs=1e-3
    )
    assert scaled.mean_energy * 1e9 == pytest.approx(plain.mean_energy, abs=4 * plain.mean_energy_error[0])


@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), np.diag([0.0, 0, -2]), -np.diag([1.0, 1, 3])], ids=str)
def test_one_spin_whose_couplings_have_no_positive_eigenvalue(matrix):
    heights = np.linspace(-1, 1, 1001)
    mean = np.average(heights**2, weights=np.exp((matrix[2, 2] - matrix[0, 0]) * heights**2))
    found = sample(matrix, 1, 600, block=3, step=0.005)
    assert np.mean(found.spins[..., 2] ** 2) == pytest.approx(mean, abs=0.035)


BENCHES = {
    "light noise": {"vacuum_noise": 0.05},
    "reading noise, which the feedback passes on": {"detector_noise": 0.04, "loss_db": 12, "gain_db": 3},
    "late feedback": {"feedback_delay": 1, "loss_db": 3, "gain_db": 1},
    "jitter": {"pump_jitter": 0.03, "loss_db": 8},
}


@pytest.mark.parametrize(
    "bench",
    [pytest.param(each, marks=[pytest.mark.slow] * (k > 0)) for k, each in enumerate(BENCHES.values())],
    ids=BENCHES,
)
def test_the_benchs_own_terms_are_counted(bench, monkeypatch):
    assert sample(LONG_RING, 0.5, 100, **bench).measured_temperature == pytest.approx(0.505, rel=0.025)
    monkeypatch.setattr(dynamics, "_own_variance", lambda *_: 0.0)
    monkeypatch.setattr(dynamics, "_lag", lambda *_: 0.0)
    ignoring = sample(LONG_RING, 0.5, 100, **bench)
    assert abs(ignoring.measured_temperature / 0.5 - 1) > 0.08


def test_a_drifting_pump_changes_the_temperature_and_gets_a_notice():
    found = sample(magnets.ring(200), 0.5, 100, loss_db=10, pump_drift=0.05, pump_drift_period=2e5)
    assert found.measured_temperature > 0.55
    assert any("the bench drifts" in notice for notice in found.notices)


def test_a_temperature_below_the_benchs_noise_is_refused_and_the_named_one_is_reached():
    with pytest.raises(InputError, match=r"T = 0.01 is colder than the bench's own noise allows") as refusal:
        sample(LONG_RING, [1, 0.01], 100, vacuum_noise=0.1)
    lowest = 1.01 * float(str(refusal.value).split("which is ")[1].split()[0])
    found = sample(LONG_RING, lowest, 50, vacuum_noise=0.1)
    assert found.noise < 0.04 and found.measured_temperature == pytest.approx(lowest, rel=0.06)
    with pytest.raises(InputError, match="or a larger --step"):
        sample(RING, 1, 10, vacuum_noise=0.1, step=1e-4)
    with pytest.raises(InputError, match=r"colder than.*more light or less noise$"):
        sample(RING, 0.2, 10, detector_noise=0.1)
    with pytest.raises(InputError, match="too noisy to sample at any temperature"):
        sample(RING, 100, 10, vacuum_noise=0.3)


def test_the_states_of_a_temperature_follow_from_the_seed_alone():
    one, both, other = (
        sample(RING, *case, **QUICK, seed=seed) for *case, seed in ((1, 9, 1), ((2, 1), 9, 1), (1, 9, 2))
    )
    assert np.array_equal(one.spins[0], both.spins[1]) and not np.allclose(one.spins, other.spins, atol=0.1)
    drawn = hyperspin.sample(RING, 1, 3, **QUICK)
    assert np.array_equal(drawn.spins, sample(RING, 1, 3, **QUICK, seed=drawn.seed).spins)


def test_the_gateware_draws_goldens_states():
    simulated = sample(RING, 1, 5, **QUICK, backend="verilator")
    assert np.array_equal(simulated.spins, sample(RING, 1, 5, **QUICK).spins)


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"backend": "float"}, {"step_bits": 3}, {"word_bits": 16}], ids=str)
def test_other_arithmetic_has_the_same_temperature(where):
    assert sample(LONG_RING, 1, 200, **where).measured_temperature == pytest.approx(1, abs=0.015)


@pytest.mark.slow
def test_the_emulator_samples():
    found = sample(magnets.ring(16), 1, 150, step=0.005, port="sim")
    assert abs(off(found)) < 0.05


@pytest.mark.slow
def test_a_calibrated_bench_samples_and_one_without_the_feature_says_so(tmp_path):
    ring, path = magnets.ring(SMALL["max_spins"]), tmp_path / "cal.toml"
    with hyperspin.open_port(port_of(tmp_path, **LAB, features=SMALL["features"] + ", noise")) as line:
        write_calibration(path, calibrate(line)[0])
        found = sample(ring, 0.7, 300, port=line, calibration=path)
        assert abs(off(found)) < 0.03 and found.measured_temperature == pytest.approx(0.7, rel=0.1)
        assert not any("late" in notice for notice in found.notices)
        with pytest.raises(InputError, match="colder than the bench's own noise allows"):
            sample(ring, 1e-5, 10, port=line, calibration=path)
    write_calibration(path, calibrate(port := port_of(tmp_path, "older", **LAB))[0])
    with pytest.raises(ValueError, match="needs noise, which the build leaves out"):
        sample(ring, 1, 10, port=port, calibration=path)


@pytest.mark.slow
def test_light_that_runs_on_behind_a_real_link_has_the_same_energy(tmp_path):
    slow = LAB | {"link_latency": 1e-3, "pulse_rate": "1MHz", "features": SMALL["features"] + ", noise"}
    del slow["highpass"]  # its corner suits 100 MHz
    with hyperspin.open_port(port_of(tmp_path, **slow)) as line:
        write_calibration(path := tmp_path / "cal.toml", calibrate(line)[0])
        found = sample(magnets.ring(SMALL["max_spins"]), 0.7, 100, port=line, calibration=path)
    assert abs(off(found)) < 0.03 and not found.notices
    assert found.trips > 2 * (found.burn_in + 100 * found.spacing)


def test_it_uses_only_what_the_manual_offers_of_an_experiment(monkeypatch):
    from tests.manual.pages import ROOT

    manual, used = (ROOT / "docs" / "experiments.md").read_text(encoding="utf-8"), set()

    class Watched:
        def __init__(self, *arguments, **keywords):
            self.real = hyperspin.Experiment(*arguments, **keywords)

        def __getattr__(self, name):
            used.add(name)
            return getattr(self.real, name)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.real.close()

    monkeypatch.setattr(sampling, "Experiment", Watched)
    sample(RING, 1, 3, **QUICK)
    assert {"start", "advance", "read"} < used
    assert [name for name in used if f"`{name}`" not in manual and f"`{name}(" not in manual] == []


def test_a_chain_ends_before_its_noise_repeats(monkeypatch):
    whole = sample(RING, 1, 40, **QUICK)
    monkeypatch.setattr("hyperspin.thermal.chains._NOISE_PERIOD", 8 * (whole.burn_in[0] + 5 * 20))
    assert whole.chains.max() == 1
    assert np.bincount(sample(RING, 1, 40, **QUICK).chains[0]).tolist() == [5] * 8
