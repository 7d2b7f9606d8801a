"""A problem of vector spins, for sampling: its scale, its form in the ring, and what a state shows."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from hyperspin.problems.embedding import problem_spins, ring_couplings
from hyperspin.problems.problem import Problem
from optics_model.couplings import Couplings, Floats

_CHUNK_VALUES = 1 << 20  # of the states that are scored at once: 8 MB


class Magnet:
    """`metric` is G, if there is one. Sizes are those of J, in the problem's units.

    strongest: the largest field that any spin of the ring can feel.
    hubs: by how much that of the spin at a bond's end exceeds that of any spin, on average.
    needs_pin: the spin that carries the fields must be held on its axis. Where all the fields are parallel
        and there are no blocks it may turn, since the whole ring can turn with it.
    """

    def __init__(self, problem: Problem, dim: int, metric: Floats | None) -> None:
        self.problem, self.dim, self._metric = problem, dim, metric
        self._ring = ring = ring_couplings(problem)
        size = abs(ring.unit) * (1.0 if metric is None else float(np.linalg.norm(metric, 2)))
        self._norms = [size * ring.row_norms(order) for order in (1, 2)]
        most = self._norms[0]
        self.strongest, self.hubs = float(most.max()), float(most.var() / (most.mean() or 1.0))
        self.needs_pin = problem.fields is not None and ring.block > 1
        self._fields = np.zeros((problem.n, dim))
        if problem.fields is not None:
            given = problem.fields.reshape(problem.n, -1)
            self._fields[:, : given.shape[1]] = given
        self._on_site = _on_site(problem.couplings)

    def typical_field(self, lambda_max: float) -> float:
        """On a spin of a cold state. Frustration keeps it below λ_max, and so does a lack of bonds."""
        aligned, random = (float(norms.mean()) for norms in self._norms)
        return min(aligned, max(lambda_max, random))

    def in_the_ring(self, pin: float) -> Problem:
        """What the machine runs. If it `needs_pin`, tilting the extra spin costs up to `pin`·sin²."""
        if not self.needs_pin:
            return self.problem
        ring = self._ring
        peak = ring.peak or 1.0  # times a power of two, so that weights which are exact stay so
        tilts = np.zeros(ring.rows)
        tilts[1 - ring.block :] = -peak * 2.0 ** math.floor(math.log2(pin / (peak * ring.unit)))
        matrix = sparse.csr_array(ring.matrix + sparse.diags_array(tilts))
        pinned = Couplings(matrix.toarray() if isinstance(ring.matrix, np.ndarray) else matrix, 1, ring.block)
        return Problem(pinned.with_unit(ring.unit), "couplings", range(ring.n), dim=self.dim)

    def own_spins(self, spins: Floats) -> Floats:
        """From those of `in_the_ring`."""
        return problem_spins(self.problem, spins)

    def scores(self, states: Floats) -> Floats:
        """Four rows, with an entry for each of K × N × D states: H, |Σσ|/N, |∇H|² and ∇²H.

        H has the sign that the machine minimises, and no offset. Derivatives are along the spins' spheres.
        """
        parts = np.array_split(states, -(-states.size // _CHUNK_VALUES))
        return np.hstack([self._scores(part.swapaxes(0, 1)) for part in parts if part.size])

    def _scores(self, spins: Floats) -> Floats:
        """Of N × K × D."""

        def applied(couplings: Couplings, vectors: Floats) -> Floats:
            return couplings.apply(vectors.reshape(len(vectors), -1)).reshape(vectors.shape)

        def overlap(vectors: Floats) -> Floats:
            return np.asarray(np.einsum("nkd,nkd->nk", spins, vectors))

        pulls = applied(self.problem.couplings, spins if self._metric is None else spins @ self._metric)
        gradients = self._fields[:, None] - 2 * pulls
        radial = overlap(gradients)
        curvature = (1 - self.dim) * radial.sum(axis=0)
        if (own := self._on_site) is not None:
            trace = own.matrix.trace() * own.unit * (self.dim // own.block)
            curvature += 2 * (overlap(applied(own, spins)).sum(axis=0) - trace)
        return np.array([
            overlap(gradients + pulls).sum(axis=0),
            np.linalg.norm(spins.mean(axis=0), axis=1),
            np.sum(np.square(gradients - radial[..., None] * spins), axis=(0, 2)),
            curvature,
        ])  # fmt: skip


def _on_site(couplings: Couplings) -> Couplings | None:
    """The blocks on the diagonal."""
    if (block := couplings.block) == 1:
        return None
    own = sparse.kron(sparse.eye_array(couplings.n), np.ones((block, block)), "csr")
    return Couplings(sparse.csr_array(own.multiply(couplings.matrix)), couplings.unit, block)
