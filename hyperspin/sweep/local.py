"""Points on this machine's cores.

Each worker has its own pipe, so one that is killed takes only its own point with it, and an interrupt
ends them all at once. `ProcessPoolExecutor` can do neither.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from hyperspin.errors import ToolError
from hyperspin.sweep.points import Outcome, Point, attempt


def usable_cores() -> int:
    """The cores this process may use, which inside a batch job are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent answers it
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        pipe.send(None)
        while True:
            pipe.send(attempt(*pipe.recv()))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locked thread pools
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.point: Point | None = None
        # An ignored signal stays ignored in the child, which covers the moments before `_serve` runs.
        main = threading.current_thread() is threading.main_thread()
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
        try:
            self.process.start()
        finally:
            if handler is not None:
                signal.signal(signal.SIGINT, handler)
        theirs.close()

    def begin(self, point: Point) -> None:
        self.point = point
        with suppress(OSError):  # if it has just died, `answer` says so
            self.pipe.send((point.task, point.keywords, point.payload))

    def answer(self) -> Outcome | None:
        """The outcome of its point, or None when it has just started."""
        try:
            outcome: Outcome | None = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode
            if self.point is None:
                raise ToolError(f"a worker process could not start (exit code {code})") from None
            return Outcome(error=f"its worker process died (exit code {code}); out of memory, perhaps")
        return outcome

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_locally(points: Sequence[Point], workers: int) -> Generator[tuple[Point, Outcome], None, None]:
    """Yield each point as it finishes. With 0 workers they run in this process, for a debugger."""
    if workers == 0:
        yield from ((point, attempt(point.task, point.keywords, point.payload)) for point in points)
        return
    waiting = deque(points)
    pool: list[_Worker] = []
    try:
        while waiting or pool:
            while len(pool) < workers and len(waiting) > sum(worker.point is None for worker in pool):
                pool.append(_Worker())
            ready = wait([worker.pipe for worker in pool])
            for worker in [worker for worker in pool if worker.pipe in ready]:
                outcome = worker.answer()
                if worker.point and outcome:
                    yield worker.point, outcome
                if waiting and worker.process.is_alive():
                    worker.begin(waiting.popleft())
                else:
                    worker.end()
                    pool.remove(worker)
    finally:
        for worker in pool:
            worker.end()
