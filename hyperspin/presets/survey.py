"""What a preset may know about a problem."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from cosim.engines import for_many_products
from cosim.setup.weights import USUAL_BITS, Weights, entries_of, quantize_weights
from fpga.caching import cached_property
from fpga.sizes import SIZES
from hyperspin.errors import InputError
from hyperspin.presets.parameters import given
from hyperspin.presets.rows import Rows
from hyperspin.presets.spectrum import Spectrum, extreme_eigenvalues
from hyperspin.problems.embedding import linear_terms, ring_couplings
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.couplings import Couplings, Floats

_MOST_BITS = SIZES["weight_bits"].highest
# Of the largest weight. In USUAL_BITS the first is held to 0.1%, which costs a δE near 1e-6 if it is typical,
# and the second to 1.5%, which turns a spin by 1° if it has no stronger bond.
_WEAK, _FAINT = 1 / 64, 1 / 1024
_SUM_ROUNDING = 1e-13  # of the largest energy


def dim_of(problem: Problem, settings: Settings) -> int:
    return problem.components(settings.dim)


def _spans_widely(couplings: Couplings) -> bool:
    """A quarter of the weights are weak, or all those of some spin are faint."""
    peak, weak, present = couplings.peak, 0, 0
    for piece in entries_of(couplings.matrix):
        present += int(np.count_nonzero(piece))
        weak += int(np.count_nonzero((piece != 0) & (np.abs(piece) < _WEAK * peak)))
    strongest = couplings.row_norms(math.inf)
    return 4 * weak >= present or bool(np.any((strongest > 0) & (strongest < _FAINT * peak)))


class Survey:
    """A problem's properties, each worked out once. No eigenvalue is computed until `spectrum` is called.

    n, couplings: of the ring. It has one more spin for linear terms, unless the core `holds_linear` terms.
    own_spins: those of the problem, which come first.
    linear: those, as h in the unit of `couplings.matrix`; or None. offset, reported: the problem's.
    block: the rows that `couplings` has for each spin.
    extra_is_axial: there is an extra spin, and only its first component is coupled.
    may_have_axes: it may matter where all the spins point together.
    weights: both as the core holds them. The spectrum is that of their J, and `rows` measures it.
    dim, metric: D and G of the answer.
    stored: where the compiled engines keep the forms of J that they have made.
    """

    def __init__(self, problem: Problem, settings: Settings, holds_linear: bool = False) -> None:
        self.dim = dim_of(problem, settings)
        self.metric = None if settings.metric is None else np.array(settings.metric)
        if self.metric is not None and len(self.metric) != self.dim:
            raise InputError(f"the metric has {len(self.metric)} rows, and dim is {self.dim}")
        if self.metric is not None and (problem.fields is not None or problem.reading != "couplings"):
            raise InputError(f"a metric needs the reading couplings, not {problem.reading}")
        if self.metric is not None and problem.couplings.block > 1:
            raise InputError("a metric is for real couplings J; blocks can hold it themselves")
        if given(settings.anneal_from, self.dim) < self.dim:
            raise InputError(f"anneal_from is {settings.anneal_from}: it must be at least dim, {self.dim}")
        self._fields = problem.fields if holds_linear else None
        self.couplings = problem.couplings if holds_linear else ring_couplings(problem)
        self.block = self.couplings.block
        self.extra_is_axial = self.block > 1 and problem.fields is not None
        self.may_have_axes = self.extra_is_axial or (self.block > 1 and not problem.is_complex)
        if given(settings.anneal_from, self.dim) % self.block:
            raise InputError(
                f"anneal_from is {settings.anneal_from}: this problem's spins gain whole copies of their "
                f"{self.block} components, so it must be a multiple of {self.block}"
            )
        self.linear = linear_terms(problem) if holds_linear else None
        self.own_spins = problem.n
        self.n, self.offset, self.reported = self.couplings.n, problem.offset, problem.reported
        quantized = partial(quantize_weights, self.couplings, settings.weight_bits, self.linear)
        self.weights: Weights = quantized(
            # Ising spins feel the last bit of a weight, and the more so where h cancels most of J·s.
            exact_bits=_MOST_BITS if settings.preset == "auto" and self.dim == 1 else USUAL_BITS,
            rounded_bits=_MOST_BITS if holds_linear else USUAL_BITS,
        )
        may_widen = settings.preset == "auto" and settings.weight_bits is None
        if (
            may_widen
            and self.weights.error
            and self.weights.bits < _MOST_BITS
            and _spans_widely(self.couplings)
        ):
            self.weights = quantized(exact_bits=_MOST_BITS, rounded_bits=_MOST_BITS)
        self.rows = Rows(self.weights)
        self.stored: dict[Any, Any] = {}
        self._spectra: dict[tuple[int, bool], Spectrum] = {}

    def energy(self, spins: Floats) -> float:
        """Of the ring's spins, from the weights as given: the problem's, less its offset."""
        if self.metric is not None:
            return -float(np.sum(spins @ self.metric * self.couplings.apply(spins)))
        linear = 0.0 if self._fields is None else float(self._fields @ spins[:, 0])
        if self.dim == 1 and not self.weights.error:  # the same number, and for a large J far sooner
            return self.whole.energy(spins) * self.weights.couplings.unit + linear
        return self.couplings.energy(spins) + linear

    @property
    def suits_monitor(self) -> bool:
        """It keeps the Ising state with the largest sᵀJs, which under a negative metric is the worst."""
        return self.dim == 1 and (self.metric is None or bool(self.metric[0, 0] > 0))

    @cached_property
    def whole(self) -> Couplings:
        """The weights without their unit, ready for many products."""
        return for_many_products(self.weights.couplings.with_unit(1.0))

    @cached_property
    def energy_range(self) -> float:
        """No state's energy is larger in size, but for the rounding of the weights."""
        linear = 0.0 if self._fields is None else float(np.abs(self._fields).sum())
        largest = float(self.rows.norms(1).sum()) * math.sqrt(self.block)  # from each block's rms to its norm
        return largest * abs(self.weights.couplings.unit) + linear

    @property
    def energy_rounding(self) -> float:
        """Two energies that are this close differ only by the rounding of their sums."""
        return _SUM_ROUNDING * self.energy_range

    def spectrum(self, norm: int = 0, *, precise: bool = False) -> Spectrum:
        """With each row divided by its 1-norm or 2-norm; 0 leaves the rows as they are."""
        if (key := (norm, precise)) not in self._spectra:
            gains = None
            if norm:  # the median row keeps gain 1, and so does an empty one
                norms = self.rows.norms(norm)
                typical = self.rows.typical(norms)
                gains = typical / np.where(norms > 0, norms, typical)
            ends = np.array(extreme_eigenvalues(self.whole, gains, precise))
            if self.metric is not None:
                ends = np.outer(ends, np.linalg.eigvalsh(self.metric))
            self._spectra[key] = Spectrum(float(ends.min()), float(ends.max()), gains)
        return self._spectra[key]
