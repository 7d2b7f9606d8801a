"""The continuous-time model: the limit of the map when one round trip changes little.

    dS⃗_q/dt = (h_q/4 − g/2 − β·S_q²/2)·S⃗_q + ½·Σ_p J_pq·S⃗_p − ½·(P_q − P_{q−1})·S⃗_q
    dY_{2q−1}/dt = +½·δ_eq·Δ_q·Y_{2q−1}          dY_{2q}/dt = −½·δ_eq·Δ_q·Y_{2q}

with Δ_q = S_q² − S_{q+1}² and P_q = δ_eq·(Y_{2q−1}² − Y_{2q}²), zero beyond the chain's ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optics_model.couplings import Couplings, Floats

_PAIR_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Trajectory:
    """Samples of a run: `fields` is (samples, N, D), `equalizers` (samples, N − 1, 2)."""

    times: Floats
    fields: Floats
    equalizers: Floats

    @property
    def amplitudes(self) -> Floats:
        """S_q, as (samples, N)."""
        return np.asarray(np.linalg.norm(self.fields, axis=-1))


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    """The equations above, with the paper's values as defaults.

    `pump` (h) is one number or one per spin, `loss` is g, `saturation` β and `equalizer_gain` δ_eq.
    A gain of 0 is the machine without equalizers.
    """

    couplings: Couplings
    pump: float | Floats
    loss: float = 1.0
    saturation: float = 0.1
    equalizer_gain: float = 0.4

    def __post_init__(self) -> None:
        if np.shape(self.pump) not in ((), (self.couplings.n,)) or not np.all(np.isfinite(self.pump)):
            raise ValueError(f"pump must be one finite number, or one for each of {self.couplings.n} spins")
        if not (0 < self.saturation < math.inf and 0 <= self.loss < math.inf):
            raise ValueError("saturation must be positive, and loss must not be negative")
        if not 0 <= self.equalizer_gain < math.inf:
            raise ValueError("equalizer_gain must not be negative")

    def rates(self, fields: Floats, equalizers: Floats) -> tuple[Floats, Floats]:
        """The time derivatives of the fields (N, D) and of the equalizers (N − 1, 2)."""
        powers = np.einsum("qm,qm->q", fields, fields)
        links = self.equalizer_gain * (equalizers**2 @ _PAIR_SIGNS)
        gains = self.pump / 2 - self.loss - self.saturation * powers
        gains[:-1] -= links
        gains[1:] += links
        imbalance = self.equalizer_gain * (powers[:-1] - powers[1:])
        return (
            (gains[:, None] * fields + self.couplings.apply(fields)) / 2,
            imbalance[:, None] * _PAIR_SIGNS * equalizers / 2,
        )

    def integrate(
        self, fields: Floats, equalizers: Floats, duration: float, step: float = 0.05, samples: int = 200
    ) -> Trajectory:
        """Second-order Runge-Kutta (midpoint), sampled evenly from the start to the end inclusive."""
        n = self.couplings.n
        if fields.ndim != 2 or len(fields) != n or equalizers.shape != (n - 1, 2):
            raise ValueError(f"{n} spins need fields of shape ({n}, D) and equalizers of shape ({n - 1}, 2)")
        if not 0 < step <= duration < math.inf or samples < 2:
            raise ValueError("the step must be positive and within the duration, with at least 2 samples")
        marks = np.unique(np.linspace(0, round(duration / step), samples).round().astype(int))
        states = [(fields, equalizers)]
        for stride, mark in zip(np.diff(marks), marks[1:], strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in range(stride):
                    fields, equalizers = self._advance(fields, equalizers, step)
            if not (np.all(np.isfinite(fields)) and np.all(np.isfinite(equalizers))):
                raise FloatingPointError(f"the integration diverged by t = {mark * step:g}: shorten the step")
            states.append((fields, equalizers))
        return Trajectory(marks * step, *(np.array(part) for part in zip(*states, strict=True)))

    def _advance(self, fields: Floats, equalizers: Floats, step: float) -> tuple[Floats, Floats]:
        d_fields, d_equalizers = self.rates(fields, equalizers)
        d_fields, d_equalizers = self.rates(
            fields + step / 2 * d_fields, equalizers + step / 2 * d_equalizers
        )
        return fields + step * d_fields, equalizers + step * d_equalizers

    def lyapunov(self, fields: Floats) -> float:
        """L, which never rises without equalizers."""
        powers = np.sum(fields**2, axis=1)
        own = (self.pump / 4 - self.loss / 2) * powers - self.saturation * powers**2 / 4
        return float(-own.sum() / 2 + self.couplings.energy(fields) / 4)

    def equalized_power(self, energy: float) -> float:
        """S² of an equalized steady state whose directions have `energy`. If negative, there is none."""
        return (float(np.mean(self.pump)) / 2 - self.loss - energy / self.couplings.n) / self.saturation


def pump_above_threshold(top_eigenvalue: float, excess: float, loss: float = 1.0) -> float:
    """h = (1 + δh)·h_th, with h_th = 2(g − λ_max)."""
    return (1 + excess) * 2 * (loss - top_eigenvalue)


def random_start(n: int, dim: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Fields uniform in ±0.01 and equalizers in ±0.5, as the map starts."""
    return rng.uniform(-0.01, 0.01, (n, dim)), rng.uniform(-0.5, 0.5, (n - 1, 2))
