import math

import numpy as np
import pytest

from optics_model.cavity import Cavity
from optics_model.couplings import Couplings
from optics_model.feedback import Feedback, Law, State
from optics_model.medium import amplify
from optics_model.schedule import Phase, moment_at

A, B, BETA, DELTA = 0.9, 0.1, 10.0, 0.2


def symmetric(rng, n):
    upper = np.triu(rng.normal(size=(n, n)), 1)
    return upper + upper.T


@pytest.mark.parametrize(("n", "dim", "watched"), [(1, 1, 1), (2, 2, 2), (5, 3, 3), (5, 3, 2), (7, 1, 1)])
@pytest.mark.parametrize("equalizer", ["none", "chain"])
def test_one_adc_and_one_dac_give_the_papers_map(n, dim, watched, equalizer):
    """Against the paper's own matrices C, W and V, with the gain acting on all of the light."""
    rng = np.random.default_rng(n * dim)
    j, g = 0.1 * symmetric(rng, n), np.eye(dim) + 0.3 * symmetric(rng, dim)
    field, y = rng.uniform(-0.5, 0.5, (n, dim)), rng.uniform(-0.5, 0.5, (n - 1, 2))
    law = Law(Couplings(j), dim, dim, watched, (Phase(9, equalizer, DELTA),), metric=g)
    cavity, feedback = Cavity(25.0), Feedback(law, State.at_start(law, y))
    light = cavity.light(field)

    c, w = np.kron(j, g), BETA * np.kron(np.eye(n), np.ones((dim, dim)))
    links = np.eye(n - 1, n, 1) - np.eye(n - 1, n)
    v = DELTA * np.kron(links, np.outer([1, -1], np.arange(dim) < watched)) * (equalizer == "chain")
    field, y = field.ravel(), y.ravel()
    for _ in range(20):
        amplified, reading = cavity.measure(light)
        cavity.feed_back(light, amplified, feedback.step(reading))

        b = amplify(field, 25.0, 0.01)
        b, y = (1 + v.T @ y**2) * b, (1 - v @ b**2) * y
        field = 0.9 * (A * b + B * c @ b - B * B * b * (w @ b**2))
    np.testing.assert_allclose(light.field.ravel(), field, atol=1e-12)
    np.testing.assert_allclose(feedback.state.y.ravel(), y, atol=1e-12)


PAIR = Couplings(np.array([[0.0, 1.0], [1.0, 0.0]]))
READING = np.array([[1.0, 0.5], [-2.0, 0.5]])


def test_integral_acts_after_use_on_the_watched_components_and_is_clamped():
    law = Law(PAIR.scaled(0.0), 2, 2, 1, (Phase(9, "integral", 0.1),), saturation=0.0, trim_limit=0.5)
    feedback = Feedback(law, State.at_start(law))
    assert not feedback.step(READING).any()
    np.testing.assert_allclose(feedback.step(READING) * math.sqrt(B), [[-0.1, 0], [0.8, 0]])
    np.testing.assert_allclose(feedback.state.trim, [-0.1 + 0.15, -0.5])


def test_chaotic_row_gains_annealing_and_momentum():
    phase = Phase(9, "chaotic", 0.1, momentum=0.5, extra_coupling=(0.25, 0.25), target=(2.25, 2.25))
    law = Law(PAIR, 2, 1, 2, (phase,), saturation=0.0, gain_min=0.85, row_gains=np.array([2.0, 1.0]))
    feedback = Feedback(law, State.at_start(law))
    coupled = B * np.array([[2 * -2.0, 2 * 0.25 * 0.5], [1.0, 0.25 * 0.5]])
    np.testing.assert_allclose(feedback.step(READING) * math.sqrt(B), coupled + 0.5 * READING)
    np.testing.assert_allclose(feedback.step(READING) * math.sqrt(B), coupled * [[1.1], [0.85]])


def test_the_monitor_keeps_the_first_best_state():
    law = Law(PAIR, 1, 1, 1, (Phase(9, monitor=True),))
    feedback = Feedback(law, State.at_start(law))
    for reading in ([1, -1], [-1, -1], [1, 1], [-1, 1]):
        feedback.step(np.array(reading, float)[:, None])
    state = feedback.state
    assert (state.best_trip, state.best_alignment, state.best_signs.tolist()) == (1, 2, [-1, -1])


def test_ramps_reach_their_ends_and_the_last_phase_holds():
    phases = (Phase(3, "chain", bias=(0, 1)), Phase(1, "chain", bias=(5, 6)), Phase(2, "none", bias=(2, 3)))
    moments = [moment_at(phases, trip) for trip in range(8)]
    assert [moment.value(moment.phase.bias) for moment in moments] == [0, 0.5, 1, 5, 2, 3, 3, 3]
    assert [trip for trip, moment in enumerate(moments) if moment.fresh] == [0, 4]
