"""Calibrate random virtual benches through their serial link, and solve on each. It takes some minutes.

Required, of the 50 steady ones and of the 50 unsteady ones: at most two or three are refused, and no other
gives a δE above 1e-5.
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hyperspin
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from hyperspin.problems.graphs import paper_graph

COUNT, MOST_DEVIATION = 50, 1e-5
MOST_REFUSED = {"steady": 2, "unsteady": 3}
_FIRST_SEED = {"steady": 0, "unsteady": 3000}  # tuning has seen unsteady benches below that
# A build that compiles and runs quickly.
SMALL = {
    "max_spins": 12,
    "weight_bits": 2,
    "features": "integral, chaotic, row_gains, momentum, monitor, baseline, crosstalk, average",
}
USUAL = dict.fromkeys(SMALL)  # in its place, the build of the examples


def port_of(folder: Path, name: str = "bench", **bench: Any) -> str:
    """A key that is None is left out."""
    path, keys = folder / f"{name}.toml", (SMALL | bench).items()
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys if value is not None))
    return f"sim:{path}"


def _logarithmic(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_bench(seed: int) -> dict[str, Any]:
    """Over the ranges that docs/calibration.md states."""
    rng = np.random.default_rng([11, seed])
    loss, late = rng.uniform(2, 15), rng.uniform(0, 0.2)
    return {
        "seed": seed,
        "loss_db": loss,
        "gain_db": loss + rng.uniform(-1, 1),
        "photons": _logarithmic(rng, 1e6, 1e9),
        "detector_efficiency": rng.uniform(0.5, 1),
        "pulse_rate": 1e8,
        "highpass": _logarithmic(rng, 1e3, 1e6),
        "crosstalk": [rng.uniform(0, 0.1), late, late * rng.uniform(-0.3, 0.3)],
        "adc_delay": int(rng.integers(40)),
        "dac_delay": int(rng.integers(40)),
        "adc_offset": rng.uniform(-0.2, 0.2),
        "dac_offset": rng.uniform(-0.2, 0.2),
        "dac_gain_error": _logarithmic(rng, 0.5, 2) - 1,
        "cavity_phase": rng.uniform(-0.2, 0.2),
        "lo_phase": rng.uniform(-0.3, 0.3),
        "injection_phase": rng.uniform(-0.5, 0.5) + math.pi * int(rng.integers(2)),
        "phase_drift": rng.uniform(0, 0.03),
    }


def unsteady_bench(seed: int) -> dict[str, Any]:
    """Another, with uneven slots, filters after the DAC and drift. It drifts during `calibrate` too."""
    rng = np.random.default_rng([12, seed])
    return random_bench(seed) | {
        "slot_gain_spread": rng.uniform(0, 0.015),
        "slot_feedback_spread": rng.uniform(0, 0.04),
        "dac_crosstalk": [rng.uniform(0, 0.05), rng.uniform(0, 0.15)],
        "dac_highpass": _logarithmic(rng, 1e4, 3e5) * int(rng.integers(2)),
        "feedback_drift": rng.uniform(0, 0.25),
        "offset_drift": rng.uniform(0, 0.03),
        "pump_drift_period": round(_logarithmic(rng, 2e5, 2e6)),
    }


def outcome_of(seed: int, folder: Path, kind: str = "steady") -> float | str | None:
    """δE on a random bench, or the cause of its refusal."""
    if kind == "steady":
        bench, graph = random_bench(seed), paper_graph(12, density=0.6, seed=seed)
    else:
        bench, graph = unsteady_bench(seed) | USUAL, paper_graph(32, seed=seed)
    port, path = port_of(folder, f"bench-{seed}", **bench), folder / f"cal-{seed}.toml"
    try:
        found, verdict = calibrate(port)
        if kind == "unsteady" and not verdict.is_usable:  # a steady one must reach its δE all the same
            return str(verdict)
        write_calibration(path, found)
        return hyperspin.solve(graph, backend="board", port=port, calibration=path, seed=1, repeats=1).delta_e
    except hyperspin.CheckFailed as cause:
        return str(cause)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.benches", description=__doc__)
    parser.add_argument("kind", nargs="?", choices=MOST_REFUSED, default="steady")
    kind, fresh = parser.parse_args().kind, multiprocessing.get_context("spawn")
    seeds = range(first := _FIRST_SEED[kind], first + COUNT)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(mp_context=fresh) as pool:
        outcomes = list(pool.map(partial(outcome_of, folder=Path(folder), kind=kind), seeds))
    for seed, outcome in zip(seeds, outcomes, strict=True):
        if isinstance(outcome, str):
            print(f"bench {seed} is refused: {outcome}")
        elif outcome is not None and outcome > MOST_DEVIATION:
            print(f"bench {seed} reaches only δE {outcome:.1e}")
    deviations = [each for each in outcomes if isinstance(each, float)] or [math.nan]
    print(f"{len(deviations)} reach δE {np.median(deviations):.1e} (median) to {max(deviations):.1e}")
    return int(len(deviations) < COUNT - MOST_REFUSED[kind] or max(deviations) > MOST_DEVIATION)


if __name__ == "__main__":
    sys.exit(main())
