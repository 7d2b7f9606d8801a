"""Clocks and child processes for the benchmarks."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[1]
_LOADING_SHARE = 0.02  # of a run's time: less than its own scatter
_MOST_TRIES = 3  # the second may be planned otherwise than the first, and so need further kernels


def timed(work: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> tuple[float, T]:
    start = clock()
    outcome = work()
    return clock() - start, outcome


def timed_warm(work: Callable[[], T]) -> tuple[float, T]:
    """As `timed`, but the work is done again if it had to load or compile kernels.

    A warm-up cannot foresee them all, since a run with a time limit is planned by the clock.
    """
    from cosim.engines.codegen.stopwatch import LOADING

    for _ in range(_MOST_TRIES):
        loading = LOADING.seconds
        seconds, outcome = timed(work)
        if LOADING.seconds - loading <= _LOADING_SHARE * seconds:
            break
    return seconds, outcome


def seconds_each(
    work: Callable[[int], object], budget: float, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The time of one step of `work(steps)`: the best of five tries that together take about `budget`."""
    steps = 1
    while (seconds := timed(partial(work, steps), clock)[0]) < budget / 10:
        steps *= 2
    return min(seconds, *(timed(partial(work, steps), clock)[0] for _ in range(4))) / steps


def in_child(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """Call `function` in a fresh interpreter, so that its memory and its caches are its own."""
    script = (
        f"import json, {function.__module__} as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def peak_megabytes() -> float:
    """This process's own peak. On Linux `ru_maxrss` would start from its parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
