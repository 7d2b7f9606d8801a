"""What a preset may know about a problem."""

from __future__ import annotations

import numpy as np

from cosim.setup.weights import Weights, quantize_weights
from hyperspin.errors import InputError
from hyperspin.presets.parameters import given
from hyperspin.presets.spectrum import Spectrum, extreme_eigenvalues
from hyperspin.problems.embedding import ring_couplings
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings


class Survey:
    """A problem's properties, each worked out once. No eigenvalue is computed until `spectrum` is called.

    n, couplings: of the ring, which has one more spin for linear terms. offset: the problem's constant.
    weights: `couplings` as the core holds them. The spectrum is theirs.
    dim, metric: D and G of the answer.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.dim = given(settings.dim, 2 if problem.reading == "couplings" else 1)
        self.metric = None if settings.metric is None else np.array(settings.metric)
        if self.metric is not None and len(self.metric) != self.dim:
            raise InputError(f"the metric has {len(self.metric)} rows, and dim is {self.dim}")
        if self.metric is not None and (problem.fields is not None or problem.reading != "couplings"):
            raise InputError(f"a metric needs the reading couplings, not {problem.reading}")
        if given(settings.anneal_from, self.dim) < self.dim:
            raise InputError(f"anneal_from is {settings.anneal_from}: it must be at least dim, {self.dim}")
        self.couplings = ring_couplings(problem)
        self.n, self.offset = self.couplings.n, problem.offset
        self.weights: Weights = quantize_weights(self.couplings, settings.weight_bits)
        self._spectra: dict[int, Spectrum] = {}

    def spectrum(self, norm: int = 0) -> Spectrum:
        """With each row divided by its 1-norm or 2-norm; 0 leaves the rows as they are."""
        if norm not in self._spectra:
            gains = None
            if norm:  # the median row keeps gain 1, and so does an empty one
                norms = self.weights.couplings.row_norms(norm)
                typical = float(np.median(norms[norms > 0])) if norms.any() else 1.0
                gains = typical / np.where(norms > 0, norms, typical)
            ends = np.array(extreme_eigenvalues(self.weights.couplings, gains))
            if self.metric is not None:
                ends = np.outer(ends, np.linalg.eigvalsh(self.metric))
            self._spectra[norm] = Spectrum(float(ends.min()), float(ends.max()), gains)
        return self._spectra[norm]
