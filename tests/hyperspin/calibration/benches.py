"""Virtual benches for the tests. Most share one small build, which compiles and runs quickly."""

import json
import math
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
SMALL = {
    "max_spins": 12,
    "weight_bits": 2,
    "features": "integral, chaotic, row_gains, momentum, monitor, baseline, crosstalk, average",
}


def port_of(folder, name="bench", **bench):
    path = folder / f"{name}.toml"
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in (SMALL | bench).items()))
    return f"sim:{path}"


def random_bench(seed):
    """Over the ranges that docs/calibration.md states."""
    rng = np.random.default_rng([11, seed])

    def logarithmic(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    loss, late = rng.uniform(2, 15), rng.uniform(0, 0.2)
    return {
        "seed": seed,
        "loss_db": loss,
        "gain_db": loss + rng.uniform(-1, 1),
        "photons": logarithmic(1e6, 1e9),
        "detector_efficiency": rng.uniform(0.5, 1),
        "pulse_rate": 1e8,
        "highpass": logarithmic(1e3, 1e6),
        "crosstalk": [rng.uniform(0, 0.1), late, late * rng.uniform(-0.3, 0.3)],
        "adc_delay": int(rng.integers(40)),
        "dac_delay": int(rng.integers(40)),
        "adc_offset": rng.uniform(-0.2, 0.2),
        "dac_offset": rng.uniform(-0.2, 0.2),
        "dac_gain_error": logarithmic(0.5, 2) - 1,
        "cavity_phase": rng.uniform(-0.2, 0.2),
        "lo_phase": rng.uniform(-0.3, 0.3),
        "injection_phase": rng.uniform(-0.5, 0.5) + math.pi * int(rng.integers(2)),
        "phase_drift": rng.uniform(0, 0.03),
    }
