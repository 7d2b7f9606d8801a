import numpy as np
import pytest
from scipy.integrate import solve_ivp

from optics_model.medium import LARGEST_EXPONENT, amplify


def test_the_known_value():
    assert amplify(0.5, 2.0, 0.5) == pytest.approx(1.27144533, abs=5e-9)


@pytest.mark.parametrize(
    ("field", "pump", "interaction"),
    [(0.5, 2.0, 0.5), (-0.6, 25.0, 0.01), (1e-6, 25.0, 0.1), (3.0, 1.0, 1.2), (2.0, 0.0, 0.5)],
)
def test_it_solves_the_wave_equations(field, pump, interaction):
    waves = solve_ivp(
        lambda _, y: [y[0] * y[1], -(y[0] ** 2)], (0, interaction), [field, pump], rtol=1e-12, atol=1e-20
    )
    assert amplify(field, pump, interaction) == pytest.approx(waves.y[0, -1], rel=1e-8)


def test_it_is_the_papers_sech_form_up_to_the_stated_exponent():
    field, pump = np.linspace(0.01, 3, 50), 4.0
    r = np.hypot(field, pump)
    for interaction in (0.002, 0.1, LARGEST_EXPONENT / r.max()):
        exact = r / np.cosh(interaction * r - np.log((r + pump) / field))
        np.testing.assert_allclose(amplify(field, pump, interaction), exact, rtol=1e-9)


def test_no_length_no_gain_and_no_light_from_nothing():
    field = np.array([-2.0, 0.0, 0.3])
    np.testing.assert_allclose(amplify(field, 25.0, 0.0), field, rtol=1e-15)
    assert amplify(0.0, 25.0, 0.01) == 0


def test_small_signals_gain_the_exponential_and_large_ones_deplete_the_pump():
    assert amplify(1e-9, 25.0, 0.01) / 1e-9 == pytest.approx(np.exp(0.25), rel=1e-12)
    gains = amplify(np.arange(1.0, 30), 25.0, 0.01) / np.arange(1.0, 30)
    assert np.all(np.diff(gains) < 0)
