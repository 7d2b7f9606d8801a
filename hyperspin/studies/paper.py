"""The paper's own numbers, and its graphs at its coupling strength."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperspin.problems.graphs import paper_graph
from optics_model.continuous import ContinuousModel, pump_above_threshold
from optics_model.couplings import Couplings

PUMP_EXCESS = 0.4  # δh
RESCALING_EXPONENT = 0.525  # α: its minimum energy grows as N^(1 + α)
COUPLING = 0.1  # the paper does not state J; this one fits its two power laws
# The machine of every map study. The core is the widest that can be built, since a small chain evens the
# amplitudes out to its last bit.
RING: dict[str, Any] = {"preset": "fitted", "adc_bits": 16, "dac_bits": 18, "equalizer_bits": 26}
BACKEND_STYLES: dict[str, dict[str, Any]] = {
    "float": {"linestyle": "-", "marker": "o", "markerfacecolor": "none"},
    "golden": {"linestyle": "--", "marker": "x"},
}


def ring_name(ring: Mapping[str, Any]) -> str:
    """For a protocol. `ring` is RING, or the settings of a former scale."""
    converters = f" with a {ring['adc_bits']}-bit ADC" if "adc_bits" in ring else ""
    return f"preset {ring.get('preset', 'paper')}{converters}"


def coupled_graph(n: int, index: int) -> Couplings:
    """Graph number `index` of this size: `hyperspin generate --seed INDEX`, times J."""
    return Couplings(paper_graph(n, seed=index).dense() * COUPLING)


def top_eigenvalue(couplings: Couplings) -> float:
    return float(np.linalg.eigvalsh(couplings.dense())[-1])


def pumped_model(couplings: Couplings) -> ContinuousModel:
    """The continuous-time model at the paper's δh above this graph's threshold."""
    return ContinuousModel(couplings, pump_above_threshold(top_eigenvalue(couplings), PUMP_EXCESS))


def rescaled(couplings: Couplings) -> Couplings:
    """J/N^α, which keeps S² the same at every N."""
    return couplings.scaled(couplings.n**-RESCALING_EXPONENT)
