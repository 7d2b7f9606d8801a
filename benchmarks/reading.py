"""Reading a million edges, against `numpy.loadtxt` on the same file; and the memory for a large matrix.

It also runs alone, as `python benchmarks/reading.py`, and so imports nothing from `benchmarks`.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hyperspin import load
from hyperspin.problems.graphs import paper_graph
from hyperspin.problems.writers import write_graph

SPINS, EDGES, ROUNDS = 100_000, 1_000_000, 5
DENSE_SPINS = 10_000
RATIO_BOUND = 2


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _write_lists(folder: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    """Each form, and what `loadtxt` must be told to read it."""
    rng = np.random.default_rng(0)
    ends = np.unique(np.sort(rng.integers(1, SPINS + 1, (EDGES + 5000, 2)), axis=1), axis=0)
    ends = rng.permutation(ends[ends[:, 0] != ends[:, 1]])[:EDGES]
    shuffled = np.column_stack([ends, rng.choice([-1, 1], EDGES)])
    ordered = shuffled[np.argsort(ends[:, 0], kind="stable")]
    real = np.column_stack([ends, rng.normal(size=EDGES)])
    counts, banner = f"{SPINS} {EDGES}\n", f"%%MatrixMarket matrix coordinate integer symmetric\n{SPINS} "
    forms = {
        "gset": (counts, "%d %d %d\n", ordered, {"skiprows": 1}),
        "gset_shuffled": (counts, "%d %d %d\n", shuffled, {"skiprows": 1}),
        "no_header": ("", "%d %d %d\n", ordered, {}),
        "csv_real_weights": (
            "source,target,weight\n",
            "%d,%d,%.6f\n",
            real,
            {"skiprows": 1, "delimiter": ","},
        ),
        "matrix_market": (banner + counts, "%d %d %d\n", ordered[:, [1, 0, 2]], {"skiprows": 2}),
        "dimacs": (f"p edge {counts}", "e %d %d\n", ordered[:, :2], {"skiprows": 1, "usecols": (1, 2)}),
    }
    for name, (top, line, rows, _) in forms.items():
        (folder / name).write_text(top + line * EDGES % tuple(rows.ravel().tolist()))
    return {name: (folder / name, form[3]) for name, form in forms.items()}


def _peak_megabytes(path: Path) -> float | None:
    """Of a process that only loads `path`. Linux alone reports it apart from the parent's."""
    if sys.platform != "linux":
        return None
    code = "import sys, hyperspin; hyperspin.load(sys.argv[1]); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    return round(int(status.stdout.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)


def run() -> dict[str, Any]:
    forms = {}
    with tempfile.TemporaryDirectory() as name:
        for form, (path, keywords) in _write_lists(Path(name)).items():
            ours, peer = partial(load, path), partial(np.loadtxt, path, **keywords)
            seconds, peer_seconds = np.min(
                [[_cpu_seconds(ours), _cpu_seconds(peer)] for _ in range(ROUNDS)], axis=0
            )
            forms[form] = {
                "seconds": round(float(seconds), 3),
                "loadtxt_seconds": round(float(peer_seconds), 3),
                "ratio": round(float(seconds / peer_seconds), 2),
            }
        write_graph(dense := Path(name) / "dense.npy", paper_graph(DENSE_SPINS, seed=0).matrix)
        peak = _peak_megabytes(dense)
    worst = max(form["ratio"] for form in forms.values())
    return {"forms": forms, "worst_ratio": worst, "holds": worst <= RATIO_BOUND, "dense_peak_megabytes": peak}


if __name__ == "__main__":
    print(json.dumps(results := run(), indent=2))
    sys.exit(not results["holds"])
