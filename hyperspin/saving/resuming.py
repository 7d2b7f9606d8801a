"""Going on from a saved run: what may not change, and the run that the file holds."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from fpga.errors import ConfigError
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.presets.hardware import Hardware
from hyperspin.presets.resolved import resolved
from hyperspin.problems.embedding import directions
from hyperspin.problems.problem import Problem
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.run import Run
from hyperspin.saving.carried_state import carried_state
from hyperspin.saving.entries import Entries
from hyperspin.saving.recalibrating import (
    calibrations_of,
    has_new_calibration,
    planned_again,
    request_and_hardware,
)
from hyperspin.saving.runfile import SavedRun
from hyperspin.saving.stored_plan import stored_initial, stored_plan
from hyperspin.saving.stored_state import stored_state
from hyperspin.settings import Settings, check_names
from optics_model.couplings import Floats

# The bits do not depend on these.
_FREE_TO_CHANGE = ("threads", "engine", "port", "check_all", "delta_e", "sequencer", "record_depth")
_MAY_CHANGE = (*_FREE_TO_CHANGE, "calibration")  # the run is planned again if that has other figures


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
        if name == "schedule":
            if _rounded(value.phases) != _rounded(before):
                raise InputError("the schedule cannot change when a run is resumed")
        elif name == "calibration" and before is None:
            raise InputError("the run to resume had no calibration, so it cannot go on under one")
        elif name not in _MAY_CHANGE and _rounded(value) != _rounded(before):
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
    saved: SavedRun,
    given: Mapping[str, Any],
    waveform: Path | None,
    parts: OwnParts | None = None,
    keep_repeats: bool = False,
) -> Run:
    """The run that `saved` holds, on the machine that it holds, unless its calibration has changed."""
    parts = parts or OwnParts()
    parts.check_same(saved.parameters)
    settings = settings_of(saved, {name: given[name] for name in _MAY_CHANGE if name in given})
    run = partial(Run, saved.problem, waveform=waveform, parts=parts, keep_repeats=keep_repeats)
    with _naming_the_file(saved):
        is_recalibrated, listed = has_new_calibration(saved, settings), calibrations_of(saved)
    if saved.state is None and (settings.time_limit or "provisional" in (saved.plan or {})):
        with _naming_the_file(saved):  # it was saved before its course and counts were chosen
            initial = _given_start(saved)
        hardware = Hardware(reported={"calibrations": listed} if listed else {})
        if is_recalibrated:
            settings, hardware = request_and_hardware(saved, settings, 0)
        return run(settings, initial=initial, hardware=hardware)
    planned, state = plan_and_state(saved, settings)
    if is_recalibrated:
        old, done = replace(planned, settings=settings), len(state.get("energies", ()))
        planned = planned_again(saved, old, *request_and_hardware(saved, settings, done), parts)
        with _naming_the_file(saved):
            settings, state = planned.settings, carried_state(state, parts.put_into(old), planned)
    return run(settings, snapshot=state, planned=planned)


def settings_of(saved: SavedRun, changes: Mapping[str, Any] | None = None) -> Settings:
    """The request, with what its hardware decided. A file that lacks `given` gave what is not a default."""
    with _naming_the_file(saved):
        plan = Entries("plan", saved.plan or {})
        check_names(decided := plan.group("decided").held if "decided" in plan else {})
        return resolved(
            Settings.gather({**saved.settings, **(changes or {}), "_given": saved.given}), decided
        )


def plan_and_state(saved: SavedRun, settings: Settings) -> tuple[Plan, dict[str, np.ndarray]]:
    """Both checked. The state is empty if the search had not begun."""
    with _naming_the_file(saved):
        planned = stored_plan(saved, settings)
        return planned, {} if saved.state is None else stored_state(saved.state, planned, settings)


@contextmanager
def _naming_the_file(saved: SavedRun) -> Iterator[None]:
    try:
        yield
    except (InputError, ConfigError) as error:
        raise InputError(f"cannot resume the run that hyperspin {saved.version} saved: {error}") from None
