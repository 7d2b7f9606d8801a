"""Default settings on every public instance with a known value: python -m benchmarks.quality [SEED]."""

from __future__ import annotations

import csv
import sys

import numpy as np

import hyperspin
from benchmarks.timing import INSTANCES


def main(seed: int) -> None:
    with (INSTANCES / "known.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(("gset", "biqmac", "qubo"))]
    for row in rows:
        result, known = hyperspin.solve(INSTANCES / row["file"], seed=seed), float(row["best_known"])
        found = result.objective if result.cut is None else result.cut
        hits = int(np.isclose(result.energies, result.energy, rtol=1e-12).sum())
        print(
            f"{row['file']:26} {found:.0f} of {known:.0f}, {hits} of {result.repeats} repeats",
            *result.notices,
        )
        if row["sdp_bound"] and result.n <= 1000:
            relaxed = hyperspin.solve(INSTANCES / row["file"], dim=20, bound=True, seed=seed)
            print(f"  D = 20: {relaxed.cut:.3f}, bound {relaxed.cut_bound:.3f}, published {row['sdp_bound']}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
