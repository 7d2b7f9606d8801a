"""The mean of correlated readings, and its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from optics_model.couplings import Floats

_BY_CHANCE = 1e-3  # chains disagree if well-mixed ones would differ so much this seldom
_MARGIN = 1.5  # a chain shows less of its correlation about its own mean, by up to about this factor
_MEMORIES = 10  # that a chain must outlast, or its correlation cannot be told


@dataclass(frozen=True)
class Estimate:
    """error: one standard error. effective: the independent readings that would give as small a one.

    is_mixed: each chain is far longer than its correlation, and they agree.
    """

    mean: float
    error: float
    effective: float
    is_mixed: bool


def inefficiency(chains: Sequence[Floats]) -> float:
    """The readings that are worth one independent one: 1 + 2·Σ autocorrelation, and at least 1.

    The correlation is about the mean of all the chains, so one that stays apart counts as slow. The sum ends
    as in Geyer's initial monotone sequence: where pairs of lags cease to be positive.
    """
    mean, longest = np.concatenate(chains).mean(), max(map(len, chains))
    size = 2 * fft.next_fast_len(longest)
    products = fft.irfft(
        np.sum([np.abs(fft.rfft(chain - mean, size)) ** 2 for chain in chains], axis=0), size
    )
    if not products[0] > 0:
        return 1.0
    pairs = np.add.reduceat(products[:longest] / products[0], np.arange(0, longest, 2))
    return max(1.0, 2 * float(np.minimum.accumulate(pairs).clip(0).sum()) - 1)


def estimate(chains: Sequence[Floats]) -> Estimate:
    values = np.concatenate(chains)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Estimate(mean, math.nan, count, is_mixed=True)
    variance, slowness = float(values.var(ddof=1)), inefficiency(chains)
    is_mixed = slowness <= 2 + count / len(chains) / _MEMORIES
    if variance > 0 and (freedom := len(chains) - 1):
        # Chains that are stuck a little apart add a long, low tail, which the sum above cuts off.
        apart = sum(len(chain) * (chain.mean() - mean) ** 2 for chain in chains) / variance
        within = _MARGIN * inefficiency([chain - chain.mean() for chain in chains])
        if special.chdtrc(freedom, apart / within) < _BY_CHANCE:
            slowness, is_mixed = max(slowness, float(apart) / freedom), False
    return Estimate(mean, math.sqrt(variance * slowness / count), count / slowness, is_mixed)
