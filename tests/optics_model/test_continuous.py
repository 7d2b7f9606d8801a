from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optics_model.cavity import Cavity
from optics_model.continuous import ContinuousModel, pump_above_threshold, random_start
from optics_model.couplings import Couplings
from optics_model.feedback import Feedback, Law, State
from optics_model.schedule import Phase


def glass(n, weight=0.05):
    upper = np.triu(np.random.default_rng(n).normal(0, weight, (n, n)), 1)
    return Couplings(upper + upper.T)


def start(n, dim):
    return random_start(n, dim, np.random.default_rng(1))


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_one_spin_follows_the_logistic_law_to_its_sphere(dim):
    run = ContinuousModel(glass(1), pump=3.0, saturation=0.2).integrate(*start(1, dim), 90)
    power, steady = run.amplitudes[:, 0] ** 2, (3.0 / 2 - 1) / 0.2
    assert power == pytest.approx(steady / (1 + (steady / power[0] - 1) * np.exp(-run.times / 2)), rel=1e-3)
    assert power[-1] == pytest.approx(steady, rel=1e-9)


@pytest.mark.parametrize("coupling", [0.3, -0.3])
def test_two_spins_under_unequal_pumps_meet_their_closed_forms(coupling):
    model = ContinuousModel(Couplings(np.array([[0, coupling], [coupling, 0]])), np.array([3.1, 2.5]))
    run = model.integrate(*start(2, 2), 120, step=0.1)
    first, second = run.equalizers[-1, 0] ** 2
    assert run.amplitudes[-1] ** 2 == pytest.approx([((3.1 + 2.5) / 4 - 1 + 0.3) / 0.1] * 2, rel=1e-7)
    assert first - second == pytest.approx((3.1 - 2.5) / (4 * 0.4), rel=1e-6)


def test_an_equalized_steady_state_has_the_power_of_its_energy():
    model = ContinuousModel(glass(5, 0.2), pump=2.6)
    run = model.integrate(*start(5, 3), 600, step=0.2)
    energy = model.couplings.energy(run.fields[-1] / run.amplitudes[-1][:, None])
    assert run.amplitudes[-1] ** 2 == pytest.approx([(2.6 / 2 - 1 - energy / 5) / 0.1] * 5, rel=1e-4)
    assert model.equalized_power(energy) == pytest.approx(run.amplitudes[-1, 0] ** 2, rel=1e-4)


def test_without_equalizers_the_fields_descend_the_lyapunov_function():
    model = ContinuousModel(glass(12), np.linspace(2.4, 3.0, 12), equalizer_gain=0)
    run = model.integrate(*start(12, 2), 60, samples=300)
    assert np.all(np.diff([model.lyapunov(fields) for fields in run.fields]) < 0)
    assert np.array_equal(run.equalizers[0], run.equalizers[-1])
    fields, nudge = run.fields[100], np.random.default_rng(0).normal(0, 1e-6, (12, 2))
    fall = (model.lyapunov(fields - nudge) - model.lyapunov(fields + nudge)) / 2
    assert fall == pytest.approx(np.sum(model.rates(fields, run.equalizers[0])[0] * nudge), rel=1e-5)


@pytest.mark.parametrize("excess", [-0.02, 0.02])
def test_oscillation_starts_at_the_threshold(excess):
    couplings = glass(8)
    values, vectors = np.linalg.eigh(couplings.dense())
    model = ContinuousModel(couplings, pump_above_threshold(values[-1], excess), equalizer_gain=0)
    norms = np.linalg.norm(model.integrate(1e-4 * vectors[:, -1:], np.zeros((7, 2)), 5).amplitudes, axis=1)
    assert (norms[-1] > norms[0]) == (excess > 0)


def test_the_integrator_converges_at_second_order_to_the_papers_matrix_form():
    n, dim, (fields, equalizers) = 4, 2, start(4, 2)
    model, fields = ContinuousModel(glass(n), pump=2.8), 100 * fields
    v = 0.4 * np.kron(np.diff(np.eye(n), axis=0), np.outer([1, -1], np.ones(dim)))
    w = 0.1 * np.kron(np.eye(n), np.ones((dim, dim)))
    nonlinear = np.block([[w, -v.T], [v, np.zeros((len(v), len(v)))]])
    linear = np.pad(0.2 * np.eye(n * dim) + np.kron(model.couplings.dense(), np.eye(dim)) / 2, (0, len(v)))
    state = np.append(fields, equalizers)
    exact = solve_ivp(
        lambda t, z: linear @ z - z * (nonlinear @ z**2) / 2, (0, 8), state, rtol=1e-11, atol=1e-12
    ).y[:, -1]
    runs = [model.integrate(fields, equalizers, 8, step) for step in (0.1, 0.05)]
    coarse, fine = (abs(np.append(run.fields[-1], run.equalizers[-1]) - exact).max() for run in runs)
    assert fine < 1e-4
    assert coarse / fine == pytest.approx(4, rel=0.1)


def iterate_map(model, fields, equalizers, duration, step):
    """The map whose every trip is `step` of the model's time: each gain and loss is that much smaller."""
    tap_ratio = output_loss = step * model.loss / 4
    interaction = 1e-4 * step  # so short a medium does not deplete the pump
    cavity = Cavity(step * model.pump / 4 / interaction, interaction, tap_ratio, output_loss)
    rate, trips, dim = step * model.equalizer_gain / 2, round(duration / step), fields.shape[1]
    law = Law(
        model.couplings.scaled(step / 2 / tap_ratio),
        *(dim, dim, dim, (Phase(trips, "chain" if rate else "none", rate),), tap_ratio),
        saturation=step * model.saturation / 2 / tap_ratio**2,
        chain_strength=rate,
    )
    light, feedback = cavity.light(fields), Feedback(law, State.at_start(law, equalizers))
    for _ in range(trips):
        amplified, reading = cavity.measure(light)
        cavity.feed_back(light, amplified, feedback.step(reading))
    return np.append(light.field, feedback.state.y)


@pytest.mark.parametrize("equalizer_gain", [0, 0.4])
def test_the_map_tends_to_the_model_as_its_step_shrinks(equalizer_gain):
    model = ContinuousModel(glass(5, 0.2), pump=2.8, equalizer_gain=equalizer_gain)
    fields, equalizers = start(5, 3)
    run = model.integrate(100 * fields, equalizers, 6, step=0.01)
    limit = np.append(run.fields[-1], run.equalizers[-1])
    coarse, fine = (iterate_map(model, 100 * fields, equalizers, 6, step) - limit for step in (0.02, 0.005))
    assert abs(run.fields[-1] - run.fields[0]).max() > 0.5
    assert abs(coarse).max() / abs(fine).max() == pytest.approx(4, rel=0.05)
    assert abs(4 * fine - coarse).max() / 3 < 2e-4  # the error extrapolated to a step of 0


@pytest.mark.parametrize(
    "change", [{"pump": np.ones(2)}, {"pump": np.nan}, {"saturation": 0}, {"equalizer_gain": -1}]
)
def test_impossible_parameters_are_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(ContinuousModel(glass(3), 2.8), **change)


def test_a_step_too_long_is_an_error_and_not_a_result():
    with pytest.raises(FloatingPointError, match="shorten the step"):
        ContinuousModel(glass(3), 2.8).integrate(*start(3, 2), 1000, step=20)
