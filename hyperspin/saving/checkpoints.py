"""A run that saves itself on the way, and one that goes on from such a file."""

from __future__ import annotations

import json
import shlex
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from fpga.errors import ConfigError
from hyperspin.errors import InputError
from hyperspin.problems.embedding import directions
from hyperspin.problems.problem import Problem
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.result import Result
from hyperspin.running.run import Run
from hyperspin.saving.entries import Entries
from hyperspin.saving.runfile import SavedRun, write_run
from hyperspin.saving.stored_plan import plan_tree, stored_initial, stored_plan
from hyperspin.saving.stored_state import stored_state
from hyperspin.settings import Settings
from optics_model.couplings import Floats

# A kill costs a tenth of the run so far, within these bounds, unless saving would take over 5% of the time.
SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
_PAUSES_PER_RUN, _PAUSE_PER_SAVE = 10, 20
_FREE_TO_CHANGE = ("threads", "engine", "port", "check_all", "delta_e")  # the bits do not depend on them


@contextmanager
def _deferred_stop() -> Iterator[threading.Event]:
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
    return SavedRun(run.problem, vars(run.settings), run.plan.parameters, plan=plan_tree(run.plan), **more)


def _checkpoint(run: Run, path: Path) -> None:
    write_run(path, _saved(run, state=run.snapshot() or None, trace=run.trace()))


def run_saving(run: Run, path: Path, progress: Callable[[float, float], None] | None) -> Result:
    """Finish `run`. Whenever it is stopped, `path` holds a whole file that `resumed` goes on from."""
    placeholder, saved = not path.exists(), False
    if placeholder:  # building an engine can take long, and the seed must not be lost meanwhile
        write_run(path, _saved(run, state=run.resumed_from))
    began = time.monotonic()
    due = began + SHORTEST_PAUSE
    try:
        with closing(run.steps()) as steps:  # type: ignore[type-var]
            step = next(steps, None)
            with _deferred_stop() as stop:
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
        write_run(path, _saved(run, state=run.snapshot(), trace=result.trace, result=result))
    except KeyboardInterrupt:
        if placeholder or saved:
            raise KeyboardInterrupt(
                f"interrupted; go on with: hyperspin solve --resume {shlex.quote(str(path))}"
            ) from None
        raise
    except Exception:
        if placeholder and not saved:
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


def check_same(saved: SavedRun, problem: Problem | None, given: Mapping[str, Any]) -> None:
    """The problem and flags of the first command may be repeated beside `--resume`, but not changed."""
    if problem is not None and problem.maximized != saved.problem.maximized:
        raise InputError(f"the run to resume was saved with{'out' * problem.maximized} --maximize")
    if problem is not None and not _same_problem(saved.problem, problem):
        raise InputError(
            "the run to resume was saved for another problem; leave PROBLEM out, with any --block or --fields"
        )
    for name, value in given.items():
        before = saved.settings.get(name, getattr(Settings, name))
        if name not in _FREE_TO_CHANGE and _rounded(value) != _rounded(before):
            was = "the preset's" if before is None else before
            raise InputError(f"{name} cannot change from {was} to {value} when a run is resumed")


def _given_start(saved: SavedRun) -> Floats | None:
    """The states that the user gave, as `initial_spins` does."""
    if (initial := stored_initial(Entries("plan", saved.plan or {}))) is None or not initial.for_all:
        return None
    return np.array([directions(state[: saved.problem.n]) for state in initial.fields])


def check_same_start(saved: SavedRun, initial: Floats) -> None:
    before = _given_start(saved)
    if before is None or before.shape != initial.shape or not np.allclose(before, initial):
        raise InputError("initial cannot change when a run is resumed")


def _same_problem(one: Problem, other: Problem) -> bool:
    def parts(problem: Problem) -> list[Any]:
        matrix = problem.couplings.matrix
        arrays = [matrix.data, matrix.indices, matrix.indptr] if sparse.issparse(matrix) else [matrix]
        kind = [problem.reading, problem.couplings.block, problem.dim, problem.is_complex]
        return [*kind, problem.offset, problem.couplings.unit, problem.fields, len(arrays), *arrays]

    return all(map(np.array_equal, parts(one), parts(other)))


def _rounded(value: Any) -> Any:
    """For comparing: another computer's logarithm may differ in the last bit."""
    return json.loads(
        json.dumps(value, default=lambda x: x.item()), parse_float=lambda text: float(f"{float(text):.10g}")
    )


def resumed(
    saved: SavedRun, given: Mapping[str, Any], waveform: Path | None, parts: OwnParts | None = None
) -> Run:
    """The run that `saved` holds, on the machine that it holds."""
    parts = parts or OwnParts()
    parts.check_same(saved.parameters)
    with _naming_the_file(saved):
        settings = Settings.gather(saved.settings)
    settings = replace(settings, **{name: given[name] for name in _FREE_TO_CHANGE if name in given})
    if saved.state is None and (settings.time_limit or "provisional" in (saved.plan or {})):
        with _naming_the_file(saved):  # it was saved before its course and counts were chosen
            initial = _given_start(saved)
        return Run(saved.problem, settings, waveform=waveform, parts=parts, initial=initial)
    with _naming_the_file(saved):
        planned = stored_plan(saved, settings)
        state = None if saved.state is None else stored_state(saved.state, planned, settings)
    return Run(saved.problem, settings, snapshot=state, waveform=waveform, planned=planned, parts=parts)


@contextmanager
def _naming_the_file(saved: SavedRun) -> Iterator[None]:
    try:
        yield
    except (InputError, ConfigError) as error:
        raise InputError(f"cannot resume the run that hyperspin {saved.version} saved: {error}") from None
