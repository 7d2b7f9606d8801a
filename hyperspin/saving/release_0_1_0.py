"""What a file of release 0.1.0 does not store, by the rules that release had.

These rules are frozen. They repeat parts of the presets on purpose: the presets may be retuned, and the files
that exist must still mean what they meant. The reasons for the numbers do not matter here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hyperspin.saving.entries import Entries
from hyperspin.settings import Settings
from optics_model.couplings import Couplings, Floats

# Of each batch in /state. Any other array came later, with a term that such a run does not use.
STATE_ARRAYS = frozenset(
    [f"light.{name}" for name in ("field", "in_flight", "key", "trips")]
    + [f"feedback.{name}" for name in ("y", "trim", "gain", "previous", "mean", "trips")]
    + [f"feedback.best_{name}" for name in ("signs", "trip", "alignment")]
    + [f"feedback.{name}" for name in ("adc_clips", "dac_clips", "saturated_trips")]
)
_LIMITS = {"trim_limit": 0.5, "gain_min": 0.01, "gain_max": 8.0}  # where the preset set none


def dim_of(reading: str, settings: Settings) -> int:
    return settings.dim or (2 if reading == "couplings" else 1)


def plan_of(
    weights: Couplings, bits: int, dim: int, settings: Settings, parameters: Entries
) -> dict[str, Any]:
    """The group /plan that the file would have had. `weights` are whole numbers of `bits` bits."""
    equalizer = settings.equalizer or ("chaotic" if dim == 1 and weights.peak > 0 else "integral")
    auto = settings.preset == "auto" and equalizer != "chain"
    plan = {
        "dim": dim,
        "repeats": settings.repeats or 1,
        "settles": auto and dim > 1 and (settings.trips is None or settings.time_limit is not None),
        "railed": auto,
        "average": 0,
        "limits": {name: value for name, value in _LIMITS.items() if name not in parameters},
    }
    if auto and settings.repeats is None:
        counts = _chaos(weights, bits, dim, settings) if equalizer == "chaotic" else _descent(weights.n, dim)
        plan["repeats"] = _affordable_repeats(*counts, weights, parameters)
    if parameters.flag("row_gains"):
        plan["row_gains"] = _row_gains(weights.row_norms(1 if auto and equalizer != "chaotic" else 2))
    return plan


def _row_gains(norms: Floats) -> Floats:
    typical = float(np.median(norms[norms > 0])) if norms.any() else 1.0
    return typical / np.where(norms > 0, norms, typical)


def _chaos(weights: Couplings, bits: int, dim: int, settings: Settings) -> tuple[int, int]:
    """Trips and repeats."""
    n, weighted = weights.n, bits > 2
    trips = min(300 + n * min(n, 100) * (2 if weighted else 1) // 2, 40_000)
    repeats = 8 if n <= 20 else 16 if n <= 64 and not weighted else 64
    sums, lengths = weights.row_norms(1), weights.row_norms(2)
    neighbours = np.median((sums[sums > 0] / lengths[sums > 0]) ** 2) if sums.any() else 0.0
    if neighbours >= 5 or not weighted or settings.equalizer is not None or settings.anneal_from == dim:
        return trips, repeats
    return 2 * trips, repeats if n <= 64 else 2 * repeats


def _descent(n: int, dim: int) -> tuple[int, int]:
    """Trips and repeats."""
    return min(500 + 20 * n, 3000), 1 if dim**2 >= min(2 * n, 256) else 8 if n <= 64 else 32


def _affordable_repeats(trips: int, repeats: int, weights: Couplings, parameters: Entries) -> int:
    pace = parameters.positive("trim_limit") / 1.5  # which spares the eigenvalues that it came from
    trips = round(trips * min(max(0.25 / pace, 1.0), 8.0))
    pulses = weights.n * parameters.positive("anneal_from")
    most = 3e9 / (pulses * (1 + weights.matrix.size / weights.n / 200))
    return int(min(repeats, max(16 * (most // trips // 16), min(16, most // 3000), 1)))
