import numpy as np
import pytest
from scipy import sparse

from hyperspin.analysis.minimizers import basin_bottom, basin_hopping, descend, energy_deviation, multistart
from hyperspin.errors import InputError
from optics_model.couplings import Couplings


def glass(n, seed=0):
    upper = np.triu(np.random.default_rng(seed).choice([-1, 0, 1], (n, n), p=[0.2, 0.6, 0.2]), 1)
    return Couplings((upper + upper.T).astype(np.int8))


def ring(n, weight):
    forward = sparse.csr_array((np.full(n, weight), (np.arange(n), (np.arange(n) + 1) % n)))
    return Couplings(sparse.csr_array(forward + forward.T))


@pytest.mark.parametrize("dim", [2, 3, 7])
@pytest.mark.parametrize("weight", [1e-200, 1.0, 1e200])
def test_frustrated_ring_reaches_its_closed_form(dim, weight):
    bottom = multistart(ring(7, -weight), dim, starts=8, seed=1).energy
    assert bottom / weight == pytest.approx(-14 * np.cos(np.pi / 7), rel=1e-12)


def test_a_twisted_ring_stays_in_its_own_basin():
    angles = 2 * np.pi * np.arange(12) / 12 + np.random.default_rng(0).normal(0, 0.1, 12)
    spins = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    assert basin_bottom(ring(12, 1.0), spins) == pytest.approx(-24 * np.cos(np.pi / 6), rel=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_nudged_minimum_falls_back_to_eleven_digits(dim):
    couplings, rng = glass(150), np.random.default_rng(2)
    minimum = descend(couplings, rng.normal(size=(150, dim)))
    nudged = minimum.spins + rng.normal(0, 0.01, minimum.spins.shape)
    assert basin_bottom(couplings, nudged) == pytest.approx(minimum.energy, rel=1e-11)
    fields = np.linalg.norm(couplings.apply(minimum.spins), axis=1)
    assert -fields.sum() == pytest.approx(minimum.energy, rel=1e-11)  # every spin lies along its field


def test_basin_hopping_and_multistart_agree_on_a_small_graph():
    couplings = glass(20).scaled(0.1)
    hopped = basin_hopping(couplings, seed=3, hops=5, starts=4)
    assert hopped.energy == pytest.approx(multistart(couplings, 2, 20, seed=4).energy, rel=1e-10)
    assert hopped.energy == couplings.energy(hopped.spins)


def test_no_edges_is_no_deviation():
    assert energy_deviation(0.0, basin_bottom(Couplings(np.zeros((3, 3))), np.ones((3, 2)))) == 0
    assert energy_deviation(-9.0, -10.0) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "spins", [np.ones((5, 1)), np.ones((4, 2)), np.zeros((5, 2)), np.full((5, 2), np.nan)]
)
def test_spins_without_a_basin_are_refused(spins):
    with pytest.raises(InputError, match="a basin needs"):
        basin_bottom(ring(5, 1.0), spins)
