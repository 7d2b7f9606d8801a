"""RUN.h5: a run with its problem, finished or not. docs/files.md lists what it holds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

import hyperspin
from fpga.terms import EQUALIZERS
from hyperspin.analysis.findings import Trace
from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.rules import MAX_TRIPS
from hyperspin.running.result import Result
from hyperspin.saving.entries import Entries
from hyperspin.saving.products import RUN, opened, write_whole
from hyperspin.saving.stored_problem import problem_tree, stored_problem

FORMAT = RUN.format
_STORED_APART = ("labels", "parameters", "trace", "plan")


@dataclass(frozen=True, eq=False)
class SavedRun:
    """settings: as given, by name. parameters: what the preset derived. state: the search's snapshot.

    `result` is None until the run has finished, and `state` until it has begun.
    version: of the hyperspin that wrote it. plan: what `parameters` lacks of the machine; 0.1.0 stored none.
    given: which of the settings the user passed. Releases up to 0.2.0 did not store that.
    """

    problem: Problem
    settings: Mapping[str, Any]
    parameters: Mapping[str, Any]
    state: Mapping[str, np.ndarray] | None = None
    trace: Trace | None = None
    result: Result | None = None
    version: str = field(default_factory=lambda: hyperspin.__version__)
    plan: Mapping[str, Any] | None = None
    given: Sequence[str] = ()

    @property
    def lacks_repeats(self) -> bool:
        """Some have ended, and their spins were not kept."""
        if self.result is not None:
            return self.result.repeat_spins is None
        return (
            self.state is not None
            and "repeat_spins" not in self.state
            and np.size(self.state.get("energies", ())) > 0
        )


def write_run(path: Path, run: SavedRun) -> None:
    result = run.result and {
        key: value for key, value in vars(run.result).items() if key not in _STORED_APART
    }
    seed = run.settings["seed"]
    tree = {
        "problem": problem_tree(run.problem),
        "settings": run.settings,
        "given": list(run.given),
        "parameters": run.parameters,
        "plan": run.plan,
        "state": run.state,
        "trace": run.trace and vars(run.trace),
        "result": result,
    }
    attributes = {"product": RUN.name, "format": _format_for(run.problem), "version": run.version}
    attributes |= {"finished": int(result is not None), "seed": seed if seed < 2**63 else str(seed)}
    write_whole(path, attributes, tree)


def _format_for(problem: Problem) -> int:
    """The earliest that says all of `problem`: a reader of format 1 would take these for another."""
    has_vectors = problem.fields is not None and problem.fields.ndim > 1
    return 2 if problem.couplings.block > 1 or has_vectors or problem.dim or problem.maximized else 1


def read_run(path: str | Path) -> SavedRun:
    with opened(Path(path), RUN) as (file, version):
        return _saved_run(file, version)


def _saved_run(file: Entries, version: str) -> SavedRun:
    """Checks what a report or a plot reads. What only a resumed run needs is checked when it is resumed."""
    problem = stored_problem(file.group("problem"))
    settings, parameters = (_plain(file.group(name).held) for name in ("settings", "parameters"))
    Entries("settings", settings).whole("seed", 0, math.inf)
    _check_reported(Entries("parameters", parameters))
    trace = _trace(file.group("trace")) if "trace" in file else None
    result = _result(file.group("result"), problem, parameters, trace) if "result" in file else None
    state, plan = (file.group(name).held if name in file else None for name in ("state", "plan"))
    given = file.texts("given") if "given" in file else ()
    return SavedRun(problem, settings, parameters, state, trace, result, version, plan, given)


def _check_reported(parameters: Entries) -> None:
    for name in ("top_eigenvalue", "pump", "pump_excess", "weight_bits", "anneal_from"):
        parameters.number(name)
    for phase in parameters.groups("schedule"):
        phase.whole("trips", 1, MAX_TRIPS)
        phase.text("equalizer", EQUALIZERS)
    for trial in parameters.groups("trials") if "trials" in parameters else ():
        trial.whole("total_trips", 0, math.inf)
        trial.text("course")
    if "glide" in parameters:
        glide = parameters.group("glide")
        for name in ("start", "trips"):
            glide.whole(name, 1, math.inf)
        for name in ("momentum", "rate"):
            glide.number(name)


def _trace(trace: Entries) -> Trace:
    trips = trace.array("trips", (None,), whole=True)
    amplitudes = trace.array("amplitudes", (len(trips), None))
    if not amplitudes.size or trips[0] != 0:
        raise InputError("its trace does not begin at trip 0")
    energy, equalizers = trace.array("energy", trips.shape), trace.array("equalizers", amplitudes.shape)
    switch = trace.whole("switch", 0, math.inf) if "switch" in trace else None
    light = {
        name: trace.array(name, (*amplitudes.shape, None))
        for name in ("fields", "quadratures")
        if name in trace
    }
    return Trace(trips, energy, amplitudes, equalizers, switch, **light)


def _result(stored: Entries, problem: Problem, parameters: dict[str, Any], trace: Trace | None) -> Result:
    known: dict[str, Any] = {}
    for item in fields(Result):
        name, kind = item.name, str(item.type).removesuffix(" | None")
        if name not in _STORED_APART and (name in stored or item.default is MISSING):
            if kind == "int":
                stored.whole(name, 0, math.inf)
            elif kind == "float":
                stored.array(name, ())
            elif kind == "str":
                stored.text(name)
            elif kind == "bool":
                stored.flag(name)
            known[name] = stored.take(name)
    known["notices"] = stored.texts("notices")
    spins = stored.array("spins", (problem.n, stored.whole("dim", 1, limits.MAX_DIM)))
    if not np.isfinite(spins).all():
        raise stored.fault("spins", "finite")
    for name in ("energies", "heterogeneities"):
        stored.array(name, (stored.take("repeats"),))
    if "repeat_spins" in stored:
        stored.array("repeat_spins", (None, *spins.shape))
    if "assignment" in stored:
        stored.array("assignment", (problem.n,))
    return Result(**known, labels=problem.labels, parameters=parameters, trace=trace)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
