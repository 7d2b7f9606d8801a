"""A run that saves itself on the way."""

from __future__ import annotations

import logging
import shlex
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from hyperspin.errors import CheckFailed, ToolError
from hyperspin.running.result import Result
from hyperspin.running.run import Run
from hyperspin.saving.runfile import SavedRun, write_run
from hyperspin.saving.stored_plan import plan_tree

# A kill costs a tenth of the run so far, within these bounds, unless saving would take over 5% of the time.
SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
_PAUSES_PER_RUN, _PAUSE_PER_SAVE = 10, 20


@contextmanager
def deferred_stop() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM sets the event, since half a trip cannot be saved. A second one stops at once."""
    asked = threading.Event()

    def ask(number: int, frame: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    usual: dict[int, Any] = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    on_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in usual if on_main and signal.getsignal(number) == usual[number]]
    for number in taken:
        signal.signal(number, ask)
    try:
        yield asked
    finally:
        for number in taken:
            signal.signal(number, usual[number])


def _saved(run: Run, **more: Any) -> SavedRun:
    plan, request, decided = run.plan, run.common.request, dict(run.common.decided)
    settings = request.to_dict() | {"seed": decided.pop("seed", request.seed)}
    held = plan_tree(plan) | {"decided": decided or None}
    return SavedRun(run.problem, settings, plan.parameters, plan=held, given=sorted(request.given), **more)


def _checkpoint(run: Run, path: Path) -> None:
    write_run(path, _saved(run, state=run.snapshot() or None, trace=run.trace()))


def run_saving(run: Run, path: Path, progress: Callable[[float, float], None] | None) -> Result:
    """Finish `run`. Whenever it is stopped, `path` holds a whole file that can be resumed."""
    placeholder, saved = not path.exists(), False
    if placeholder:  # building an engine can take long, and the seed must not be lost meanwhile
        write_run(path, _saved(run, state=run.resumed_from))
    began = time.monotonic()
    due = began + SHORTEST_PAUSE
    try:
        with closing(run.steps()) as steps:  # type: ignore[type-var]
            step = next(steps, None)
            with deferred_stop() as stop:
                while step is not None:
                    stopping, now = _told(progress, step) or stop.is_set(), time.monotonic()
                    if stopping or now >= due:
                        _checkpoint(run, path)
                        saved, spent = True, time.monotonic() - now
                        pause = min(max((now - began) / _PAUSES_PER_RUN, SHORTEST_PAUSE), LONGEST_PAUSE)
                        due = now + max(pause, _PAUSE_PER_SAVE * spent)
                    if stopping:
                        raise KeyboardInterrupt
                    step = _next_step(steps, stop)
        if run.settings.bound:  # which takes another run
            _checkpoint(run, path)
            saved = True
        result = run.result()
        state = {name: array for name, array in run.snapshot().items() if name != "repeat_spins"}
        write_run(path, _saved(run, state=state, trace=result.trace, result=result))
    except KeyboardInterrupt:
        if placeholder or saved:
            raise KeyboardInterrupt(
                f"interrupted; go on with: hyperspin solve --resume {shlex.quote(str(path))}"
            ) from None
        raise
    except Exception as failure:
        if isinstance(failure, CheckFailed | ToolError) and run.abandon_batch():
            _checkpoint(run, path)
            logging.getLogger(__name__).info("the repeats that had ended are saved in %s", path)
        elif placeholder and not saved:
            path.unlink(missing_ok=True)
        raise
    return result


def _told(progress: Callable[[float, float], None] | None, step: tuple[float, float]) -> bool:
    """Report `step`, and say whether the callback asked to stop."""
    try:
        if progress is not None:
            progress(*step)
    except KeyboardInterrupt:
        return True
    return False


def _next_step(steps: Iterator[tuple[float, float]], stop: threading.Event) -> tuple[float, float] | None:
    try:
        return next(steps, None)
    except Exception:
        if stop.is_set():  # a simulator got the same Ctrl-C and died of it
            raise KeyboardInterrupt from None
        raise
