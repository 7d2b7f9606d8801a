"""The time that a run has taken, as a time limit counts it."""

from __future__ import annotations

import time

from cosim.engines.codegen.stopwatch import LOADING

_ABSORBED = 0.15  # of a time limit: the most that it gives up to loading and compiling
_LEAST_SEARCH = 0.25  # of it


class Clock:
    """Seconds since it was made, and `before` that in an earlier process.

    A process loads and compiles its kernels once. A long `limit` covers that too, so that a command ends on
    time. A short one would be used up by it, and counts only a part.
    """

    def __init__(self, limit: float | None = None) -> None:
        self.before, self._absorbed = 0.0, _ABSORBED * (limit or 0.0)
        self._began, self._loading = time.perf_counter(), LOADING.seconds

    @property
    def seconds(self) -> float:
        free = max(0.0, LOADING.seconds - self._loading - self._absorbed)
        return self.before + time.perf_counter() - self._began - free

    def deadline(self, limit: float) -> float:
        """Of a search that begins now. It passes `limit` only if planning has left too little."""
        return max(limit, self.seconds + _LEAST_SEARCH * limit)
