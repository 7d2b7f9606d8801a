"""What a user waits for before any solving: `--help`, a first run that compiles, and a second."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.timing import timed


def _seconds(*words: object, **environment: str) -> float:
    command = [sys.executable, *map(str, words)]
    return timed(
        lambda: subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    )[0]


def run() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        graph, cache = Path(name) / "graph.txt", Path(name) / "cache"
        _seconds("-m", "hyperspin", "generate", "--spins", 300, "--density", 0.03, "--seed", 1, "-o", graph)
        solve = ("-m", "hyperspin", "solve", graph, "--trips", 1000, "--seed")
        first = _seconds(*solve, 1, NUMBA_CACHE_DIR=str(cache))
        kernels = len(list(cache.rglob("*.nbc")))
        second = _seconds(*solve, 2, NUMBA_CACHE_DIR=str(cache))
        again = len(list(cache.rglob("*.nbc"))) - kernels
    tries = range(5)
    return {
        "help_seconds": min(_seconds("-m", "hyperspin", "solve", "--help") for _ in tries),
        "import_numpy_seconds": min(_seconds("-c", "import numpy") for _ in tries),
        "first_run_seconds": first,
        "second_run_seconds": second,
        "compiled_by_first_run": kernels,
        "compiled_by_second_run": again,
    }
