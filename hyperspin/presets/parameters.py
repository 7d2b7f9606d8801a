"""What a preset is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from cosim.setup.weights import Weights, quantize_weights
from fpga.terms import RAMPS
from hyperspin.errors import InputError
from hyperspin.presets.spectrum import extreme_eigenvalues
from hyperspin.problems.embedding import ring_couplings
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.couplings import Floats
from optics_model.schedule import Phase, Ramp

_Value = TypeVar("_Value")


def given(value: _Value | None, default: _Value) -> _Value:
    return default if value is None else value


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


class Survey:
    """A problem's properties, each worked out once. They are those of the weights as the core holds them."""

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
            if norm:
                norms = self.weights.couplings.row_norms(norm)
                typical = float(np.median(norms[norms > 0])) if norms.any() else 1.0
                gains = typical / np.where(norms > 0, norms, typical)
            ends = np.array(extreme_eigenvalues(self.weights.couplings, gains))
            if self.metric is not None:
                ends = np.outer(ends, np.linalg.eigvalsh(self.metric))
            self._spectra[norm] = Spectrum(float(ends.min()), float(ends.max()), gains)
        return self._spectra[norm]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The ends of the spectrum of C = diag(row_gains)·J ⊗ G, with J in whole weights."""

    lowest: float
    highest: float
    row_gains: Floats | None

    @property
    def skew(self) -> float:
        """|λ_min| / λ_max: large for a dense antiferromagnet."""
        return -self.lowest / self.highest if self.highest else 1.0


@dataclass(frozen=True)
class Parameters:
    """top_eigenvalue: λ_max as the machine runs it. settles: the best repeat runs on until it is at rest."""

    spectrum: Spectrum
    top_eigenvalue: float
    pump: float
    pump_excess: float
    ring_dim: int
    phases: tuple[Phase, ...]
    repeats: int
    adc_range: float
    dac_range: float
    settles: bool = False
    railed: bool = False  # the schedule counts on the converters' ranges to bound its bursts
    limits: dict[str, float] = field(default_factory=dict)  # of u and e, as keywords of Law


def split(phases: tuple[Phase, ...], trip: int) -> tuple[tuple[Phase, ...], tuple[Phase, ...]]:
    """The schedule before `trip`, and from it on."""
    before: list[Phase] = []
    for index, phase in enumerate(phases):
        if trip <= 0:
            return tuple(before), phases[index:]
        if trip < phase.trips:
            return (*before, _part(phase, 0, trip)), (_part(phase, trip, phase.trips), *phases[index + 1 :])
        before.append(phase)
        trip -= phase.trips
    return tuple(before), ()


def _part(phase: Phase, start: int, stop: int) -> Phase:
    def cut(ramp: Ramp) -> Ramp:
        slope = (ramp[1] - ramp[0]) / (phase.trips - 1)
        return ramp[0] + slope * start, ramp[0] + slope * (stop - 1)

    ramps: dict[str, Any] = {name: cut(getattr(phase, name)) for name in RAMPS}
    return replace(phase, trips=stop - start, **ramps)


def switched_on_at(phases: tuple[Phase, ...], trip: int) -> tuple[Phase, ...]:
    before, after = split(phases, trip)
    return (*(replace(phase, equalizer="none", rate=0.0) for phase in before), *after)


def shared_out(trips: int, parts: list[tuple[float, Phase]]) -> tuple[Phase, ...]:
    """Each phase with its share of `trips`. One whose share rounds to nothing is left out."""
    shares = np.cumsum([0.0, *(share for share, _ in parts)])
    ends = np.floor(shares / shares[-1] * trips + 1e-9).astype(int).tolist()
    lengths = [stop - start for start, stop in pairwise(ends)]
    return tuple(replace(phase, trips=n) for n, (_, phase) in zip(lengths, parts, strict=True) if n)
