"""The time spent on loading and compiling, which a process pays only once."""

from __future__ import annotations

import threading
import time


class Stopwatch(threading.local):
    """`seconds` is the time that this thread has spent inside `with`. It may be nested."""

    seconds, _depth, _began = 0.0, 0, 0.0

    def __enter__(self) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._began


LOADING = Stopwatch()
