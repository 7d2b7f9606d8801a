"""Each way to establish a bound, against minima that are found without the package."""

from contextlib import contextmanager
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from hyperspin.analysis import certificate, definiteness, lanczos
from hyperspin.analysis.certificate import Certificate, certify, estimate_lowest
from hyperspin.errors import InputError
from optics_model.couplings import Couplings

# Nominal costs that send a small problem the way of a large one.
METHODS = {
    "lapack": {"_NARROW": 0},
    "superlu": {"_NARROW": 1e9, "_DENSE_FLOP": 1.0},
    "rounds": {"_NARROW": 0, "_ROUND": 1e-10, "_ROUND_ENTRY": 0.0},
    "iteration": {"_LARGEST_FACTOR": -1},
}
FACTORISATIONS = ["lapack", "superlu", "rounds"]


@contextmanager
def forced(method, matrix):
    """Gives `matrix` in the storage that `method` takes."""
    with mock.patch.multiple(definiteness, **METHODS[method]):
        listed = sparse.csr_array(matrix)
        yield listed.toarray() if method == "lapack" else listed


def relaxed_minimum(matrix, block):
    """The lowest energy and its state from eight starts, turning one spin at a time, with three copies."""
    n = len(matrix) // block
    states = np.random.default_rng(0).normal(size=(8, n, block, 3))
    states /= np.linalg.norm(states, axis=(2, 3), keepdims=True)
    columns = states.reshape(8, n * block, 3)
    rows = matrix.astype(float).reshape(n, block, n * block)
    # With this added, a spin's own block is positive definite, and no turn can raise the energy.
    lifts = [1e-3 + np.abs(rows[q, :, q * block : (q + 1) * block]).sum(axis=1).max() for q in range(n)]
    for q in list(range(n)) * 40:
        field = rows[q] @ columns + lifts[q] * states[:, q]
        states[:, q] = field / np.linalg.norm(field, axis=(1, 2), keepdims=True)
    energies = -np.sum(columns * (matrix @ columns), axis=(1, 2))
    return energies.min(), states[energies.argmin()].swapaxes(1, 2).reshape(n, -1)


@st.composite
def block_problems(draw):
    """A symmetric matrix of small integers, its block, its minimum, and some state to certify from."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, block = int(rng.integers(1, 8)), int(rng.integers(1, 5))
    bonds = rng.random((n, n)) < rng.choice([0.3, 0.7, 1.0])
    if draw(st.booleans()):
        bonds[0] = True  # a hub
    if block == 1 or draw(st.booleans()):
        np.fill_diagonal(bonds, False)
    low, high = [(-1, 2), (0, 2), (-128, 128), (-128, 1)][rng.integers(4)]
    upper = np.triu(rng.integers(low, high, (n * block,) * 2) * np.kron(bonds, np.ones((block, block), int)))
    matrix, sign = upper + np.triu(upper, 1).T, draw(st.sampled_from([1, -1]))
    minimum, best = relaxed_minimum(sign * matrix, block)
    noise = rng.normal(size=(n, block * int(rng.integers(1, 4))))
    broken = np.where(
        rng.random(noise.shape) < 0.5, noise, rng.choice([0, np.nan, np.inf, 1e300], noise.shape)
    )
    return matrix, sign, block, minimum, [best, best, best[:, :block], noise, broken][rng.integers(5)]


# Type, factor on the entries, and unit. All the products are exact, down to the subnormal ones.
SCALES = [
    (np.int8, 1, 1.0),
    (np.int64, 2**50, 0.1),
    (np.float32, 2.0**100, 1e-7),
    (np.float64, 1.0, 1.0),
    (np.float64, 3 * 2.0**990, 1e-300),
    (np.float64, 3 * 2.0**-1070, 1e300),
    (np.float64, 2.0**-600, 1e-140),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=60)
@given(block_problems(), st.sampled_from(SCALES), st.booleans(), st.booleans())
def test_no_block_problem_has_a_minimum_below_the_bound(method, problem, scale, misled, large):
    (matrix, sign, block, minimum, spins), (dtype, factor, unit) = problem, scale
    with (
        forced(method, (matrix * factor).astype(dtype)) as stored,
        mock.patch.multiple(
            certificate,
            estimate_lowest=(lambda *_: 0.0) if misled else estimate_lowest,
            _LANCZOS_STEPS=(3, 3) if misled else (100, 100),
            COPY_UP_TO=0 if large else 100,
        ),
    ):
        if method == "iteration" and large:
            stored = stored.toarray()
        found = certify(Couplings(stored, sign * unit, block), spins)
    assert Fraction(found.bound) <= Fraction(minimum) * Fraction(factor) * Fraction(unit)
    assert found.factorised == (method != "iteration" or not matrix.any())
    assert found.risk <= (0 if found.factorised else 1e-12)


def ring(n):
    return sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)


def torus(side):
    """Bonds along x, along y, and along a diagonal, each in one direction."""
    step, stay = ring(side), sparse.eye_array(side)
    return sparse.kron(step, stay), sparse.kron(stay, step), sparse.kron(step, step)


def planar(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


def from_phases(bonds):
    """C of XY spins, from complex couplings in one direction."""
    one_way = sparse.kron(bonds.real, np.eye(2)) + sparse.kron(bonds.imag, [[0, -1], [1, 0]])
    return one_way + one_way.T


def half_flux(side=16):
    along, across, _ = torus(side)
    x, y = np.divmod(np.arange(side**2), side)
    # Every bond is π/4 from its own optimum.
    angles = np.pi / 4 * np.array([[0, -1], [1, -2]])[x % 2, y % 2]
    return from_phases(along + sparse.diags_array((-1.0) ** x) @ across), planar(angles), -2 * np.sqrt(2)


def kitaev(side=16):
    along, across, _ = torus(side)
    bonds = zip([sparse.eye_array(side**2), along, across], np.eye(3), strict=True)
    between = sum(sparse.kron(bond, np.diag(axis)) for bond, axis in bonds)
    matrix = sparse.block_array([[None, between], [between.T, None]])
    return matrix, np.tile([0.6, 0.0, 0.8], (2 * side**2, 1)), -1.0


def spiral(n=64):
    one_way = sparse.kron(ring(n), [[1, 1, 0], [-1, 1, 0], [0, 0, 1]])
    return one_way + one_way.T, np.pad(planar(np.pi / 4 * np.arange(n)), ((0, 0), (0, 1))), -2 * np.sqrt(2)


def triangular(side=12):
    x, y = np.divmod(np.arange(side**2), side)
    return from_phases(-sum(torus(side))), planar(2 * np.pi / 3 * (x + y)), -3.0


def easy_axis(side=8):
    """A ferromagnet with blocks on the diagonal, on an axis for which Gershgorin's bound is loose."""
    axis, bonds = np.array([1, 2, 2]) / 3, sum(torus(side)[:2])
    matrix = sparse.kron(bonds + bonds.T, np.eye(3)) + sparse.kron(np.eye(side**2), np.outer(axis, axis))
    return matrix, np.tile(axis, (side**2, 1)), -5.0


def synchronisation(n=60):
    """Exact phase differences, with unequal weights and a hub."""
    rng = np.random.default_rng(1)
    angles, weights = rng.uniform(0, 7, n), np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.1), 1)
    weights[0, 1:] = 5.0
    bonds = sparse.csr_array(weights * np.exp(1j * np.subtract.outer(angles, angles)))
    return from_phases(bonds), planar(angles), -2 * weights.sum() / n


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [half_flux, kitaev, spiral, triangular, easy_axis, synchronisation])
def test_exact_models_are_proved_from_a_noisy_ground_state(model, method):
    matrix, spins, per_spin = model()
    exact, block = per_spin * len(spins), spins.shape[1]
    with forced(method, matrix) as stored:
        couplings = Couplings(stored, block=block)
        assert couplings.energy(spins) == pytest.approx(exact)
        found = certify(couplings, spins + 1e-3 * np.random.default_rng(0).normal(size=spins.shape))
    assert exact * (1 + 1e-5) <= found.bound <= exact


def twisted_ring(n=400):
    """A ferromagnet wound once. No spin feels a torque, and the lowest mode is orthogonal to the state.

    That mode lies only 1 − cos(2π/n) below zero. The bound from it is exactly the minimum, −2n, so any
    shift above it would show. A random gauge keeps Gershgorin's bound out of the way.
    """
    turns = np.random.default_rng(0).uniform(0, 7, n)
    bonds = sparse.diags_array(np.exp(1j * turns)) @ ring(n) @ sparse.diags_array(np.exp(-1j * turns))
    return from_phases(bonds), planar(turns + 2 * np.pi * np.arange(n) / n), -2.0 * n


@pytest.mark.parametrize("method", FACTORISATIONS)
def test_a_factorisation_finds_the_mode_that_the_guess_missed(monkeypatch, method):
    matrix, spins, minimum = twisted_ring()
    monkeypatch.setattr(certificate, "_GUESS_STEPS", (2, 2))
    with forced(method, matrix) as stored:
        couplings = Couplings(stored, block=2)
        assert definiteness.factoriser(couplings, 1.0).attempt.func.__name__ == f"_by_{method}"
        assert minimum * (1 + 1e-4) <= certify(couplings, spins).bound <= minimum


@pytest.mark.parametrize(("steps", "within"), [(1, 1.0), (10, 1.0), (40, 0.1), (100, 0.02), (1000, 1e-5)])
def test_an_iteration_that_has_not_found_the_lowest_mode_allows_for_it(monkeypatch, steps, within):
    matrix, spins, minimum = twisted_ring()
    monkeypatch.setattr(certificate, "_LANCZOS_STEPS", (steps, steps))
    with forced("iteration", matrix) as stored:
        for seed in range(3):
            found = certify(Couplings(stored, block=2), spins, seed)
            assert minimum * (1 + within) <= found.bound <= minimum
    assert steps < 40 or found.risk == 1e-12


@pytest.mark.parametrize(("share", "holds"), [(1.0, True), (0.2, False)])
def test_the_iteration_fails_only_from_a_start_as_unlikely_as_its_risk(share, holds):
    """One eigenvalue hides below the rest, and the start's overlap with it is a `share` of the quantile."""
    values = np.append(-0.05, np.linspace(0, 1, 500))[:, None]
    start = np.random.default_rng(0).standard_normal((len(values), lanczos.COLUMNS))
    start[0] *= share * np.sqrt(stats.chi2.ppf(1e-12, lanczos.COLUMNS)) / np.linalg.norm(start[0])
    *_, last = lanczos.tridiagonals(lambda vectors: values * vectors, start, 40, 1e-14)
    looks = [lanczos.Tridiagonal(last.diagonal[:k], last.beside[:k]) for k in range(1, 41)]
    floors = [lanczos.probable_floor(found, np.linalg.norm(start), 1e-14, -1.0) for found in looks]
    assert looks[15].lowest() > 0
    assert (max(floors) <= -0.05) == holds


def test_the_iteration_allows_for_products_that_are_off_by_its_rounding():
    start = np.random.default_rng(0).standard_normal((50, lanczos.COLUMNS))
    values = np.linspace(0, 1, 50)[:, None]
    *_, last = lanczos.tridiagonals(lambda vectors: (values + 1e-9) * vectors, start, 200, 1e-9)
    assert -1e-4 < lanczos.probable_floor(last, np.linalg.norm(start), 1e-9, -1.0) <= 0


@pytest.mark.parametrize("method", FACTORISATIONS)
def test_the_margin_covers_a_factorisation_that_succeeds_by_rounding(method):
    """Each diagonal is an ulp short of a Laplacian's, so the uniform vector has a negative energy."""
    successes = 0
    for seed in range(40):
        upper = np.triu(np.random.default_rng(seed).integers(1, 1000, (12, 12)), 1).astype(float)
        matrix = upper + upper.T
        diagonal = matrix.sum(axis=1)
        diagonal[seed % 12] = np.nextafter(diagonal[seed % 12], 0)
        with forced(method, matrix) as stored:
            margin = definiteness.factoriser(Couplings(stored), 1.0).attempt(diagonal)
        successes += margin is not None
        assert margin is None or margin >= np.sum(matrix.sum(axis=1) - diagonal)
    assert successes


def test_a_long_chain_with_fields_is_kept_from_superlu():
    n = 100_000
    hub = sparse.csr_array(np.ones((n, 1)))
    upper = sparse.block_array([[sparse.eye_array(n, k=1), hub], [None, sparse.csr_array((1, 1))]])
    prover = definiteness.factoriser(Couplings(sparse.csr_array(upper + upper.T)), 2.0)
    assert prover.attempt.func.__name__ == "_by_rounds"


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_the_inputs_stay_as_they_were(storage):
    matrix, spins, _ = spiral(8)
    couplings, offered = Couplings(storage(3 * matrix.toarray()), block=3), 2 * spins
    certify(couplings, offered)
    assert np.array_equal(couplings.dense(), 3 * matrix.toarray())
    assert np.array_equal(offered, 2 * spins)


@pytest.mark.parametrize("shape", [(6,), (3, 3), (2, 4), (2, 0)])
def test_a_state_of_the_wrong_shape_is_refused(shape):
    with pytest.raises(InputError, match="2 spins of a multiple of 3"):
        certify(Couplings(np.ones((6, 6)), block=3), np.ones(shape))


@pytest.mark.parametrize("n", [30, 300])
def test_the_released_calls_work(n):
    couplings = Couplings(sparse.csr_array(ring(n) + ring(n).T))
    assert estimate_lowest(couplings, np.full(n, 0.5)) == pytest.approx(-1.5)
    assert certify(couplings.scaled(0.0), np.ones((n, 1))) == Certificate(0.0, True)
