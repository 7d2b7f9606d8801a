import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

import hyperspin
from hyperspin.analysis import certificate, definiteness
from hyperspin.analysis.certificate import certify
from hyperspin.problems.embedding import directions, ring_couplings
from hyperspin.problems.graphs import paper_graph
from optics_model.couplings import Couplings
from tests.hyperspin.small_problems import brute_force, problems


@given(problems())
def test_auto_finds_the_optimum_and_nothing_beats_the_bound(problem):
    result, optimum = hyperspin.solve(problem, dim=1, bound=True, seed=3), brute_force(problem)
    size = abs(problem.offset) + np.abs(ring_couplings(problem).dense()).sum()
    assert result.energy == pytest.approx(optimum, rel=0, abs=1e-12 * size)
    assert result.energy_bound <= optimum


@given(problems(), st.integers(1, 4))
def test_any_state_at_all_gives_a_valid_bound(problem, dim):
    ring = ring_couplings(problem)
    spins = directions(np.random.default_rng(dim).normal(size=(ring.n, dim)))
    assert certify(ring, spins).bound + problem.offset <= brute_force(problem)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("guess", [1e3, 0.0, -1e-3])
def test_an_eigensolver_that_overestimates_cannot_spoil_it(monkeypatch, storage, guess):
    matrix = paper_graph(30, seed=1).dense()
    spins = np.sign(
        np.random.default_rng(1).normal(size=(30, 1))
    )  # in one dimension, polishing moves nothing
    multipliers, weights = np.sum(spins * (matrix @ spins), axis=1), np.abs(matrix).sum(axis=1)
    lowest = linalg.eigvalsh(np.diag(multipliers) - matrix, np.diag(weights))[0]
    exact = weights.sum() * lowest - multipliers.sum()
    monkeypatch.setattr(certificate, "estimate_lowest", lambda *_: guess)
    assert 1.05 * exact < certify(Couplings(storage(matrix)), spins).bound <= exact


def test_a_problem_too_large_to_factorise_still_gets_a_tight_bound(monkeypatch):
    monkeypatch.setattr(definiteness, "_LARGEST_FACTOR", 0)
    result = hyperspin.solve(1 - np.eye(5), reading="maxcut", bound=True, seed=1)
    assert 6.25 <= result.cut_bound <= 6.25 * (1 + 1e-5)


def test_the_five_cycle_has_its_known_relaxation():
    result = hyperspin.solve(
        np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0), reading="maxcut", bound=True, seed=1
    )
    relaxed = 2.5 * (1 + np.cos(np.pi / 5))
    assert result.cut == 4
    assert relaxed <= result.cut_bound <= relaxed * (1 + 1e-4)
    assert result.gap == pytest.approx(1 - 4 / relaxed, rel=1e-3)
