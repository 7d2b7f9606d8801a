"""RUN.h5: a run with its problem, finished or not. docs/files.md lists what it holds."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

import hyperspin
from fpga.files import replacing
from fpga.terms import EQUALIZERS
from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.arrays import checked_sparse
from hyperspin.problems.readers.options import READINGS
from hyperspin.problems.readers.source import library_errors
from hyperspin.running.result import Result, Trace
from hyperspin.saving.entries import Entries
from hyperspin.saving.hdf5 import read_tree, storable, write_tree
from hyperspin.settings import MAX_TRIPS
from optics_model.couplings import Couplings

FORMAT = 2  # a new group or entry that an earlier reader can pass over does not change it
_STORED_APART = ("labels", "parameters", "trace", "plan")


@dataclass(frozen=True, eq=False)
class SavedRun:
    """settings: as given, by name. parameters: what the preset derived. state: the search's snapshot.

    `result` is None until the run has finished, and `state` until it has begun.
    version: of the hyperspin that wrote it. plan: what `parameters` lacks of the machine; 0.1.0 stored none.
    """

    problem: Problem
    settings: Mapping[str, Any]
    parameters: Mapping[str, Any]
    state: Mapping[str, np.ndarray] | None = None
    trace: Trace | None = None
    result: Result | None = None
    version: str = field(default_factory=lambda: hyperspin.__version__)
    plan: Mapping[str, Any] | None = None


def write_run(path: Path, run: SavedRun) -> None:
    result = run.result and {
        key: value for key, value in vars(run.result).items() if key not in _STORED_APART
    }
    seed = run.settings["seed"]
    tree = {
        "problem": _problem_tree(run.problem),
        "settings": run.settings,
        "parameters": run.parameters,
        "plan": run.plan,
        "state": run.state,
        "trace": run.trace and vars(run.trace),
        "result": result,
    }
    # Put together in memory: HDF5 can crash when a write to disk fails or is interrupted.
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(product="hyperspin", format=_format_for(run.problem), version=run.version)
        file.attrs.update(finished=int(result is not None), seed=seed if seed < 2**63 else str(seed))
        write_tree(file, tree)
    try:
        with replacing(path) as draft:
            draft.write_bytes(image.getbuffer())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def _format_for(problem: Problem) -> int:
    """The earliest that says all of `problem`: a reader of format 1 would take these for another."""
    has_vectors = problem.fields is not None and problem.fields.ndim > 1
    return 2 if problem.couplings.block > 1 or has_vectors or problem.dim or problem.maximized else 1


def read_run(path: str | Path) -> SavedRun:
    with Path(path).open("rb") as stream:
        try:
            with library_errors("saved run"), h5py.File(stream, "r") as file:
                if file.attrs.get("product") != "hyperspin":
                    raise InputError("this HDF5 file is not a run saved by 'hyperspin solve --out'")
                if file.attrs["format"] > FORMAT:
                    raise InputError(
                        f"it has format {file.attrs['format']}, from hyperspin {file.attrs['version']}; "
                        f"this version reads up to format {FORMAT}"
                    )
                return _saved_run(read_tree(file), str(file.attrs["version"]))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _saved_run(tree: dict[str, Any], version: str) -> SavedRun:
    """Checks what a report or a plot reads. What only a resumed run needs is checked when it is resumed."""
    problem = _problem(Entries("problem", tree["problem"]))
    settings, parameters = _plain(tree["settings"]), _plain(tree["parameters"])
    Entries("settings", settings).whole("seed", 0, math.inf)
    _check_reported(Entries("parameters", parameters))
    trace = _trace(Entries("trace", tree["trace"])) if "trace" in tree else None
    result = (
        _result(Entries("result", tree["result"]), problem, parameters, trace) if "result" in tree else None
    )
    state, plan = (Entries(name, tree[name]).held if name in tree else None for name in ("state", "plan"))
    return SavedRun(problem, settings, parameters, state, trace, result, version, plan)


def _check_reported(parameters: Entries) -> None:
    for name in ("top_eigenvalue", "pump", "pump_excess", "weight_bits", "anneal_from"):
        parameters.number(name)
    for phase in parameters.groups("schedule"):
        phase.whole("trips", 1, MAX_TRIPS)
        phase.text("equalizer", EQUALIZERS)
    for trial in parameters.groups("trials") if "trials" in parameters else ():
        trial.whole("total_trips", 0, math.inf)
        trial.text("course")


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
        if name in stored and name not in _STORED_APART:
            if kind == "int":
                stored.whole(name, 0, math.inf)
            elif kind == "float":
                stored.array(name, ())
            elif kind == "str":
                stored.text(name)
            elif name in ("maximized", "reached", "is_complex"):
                stored.flag(name)
            known[name] = stored.take(name)
    known["notices"] = stored.texts("notices")
    spins = stored.array("spins", (problem.n, stored.whole("dim", 1, limits.MAX_DIM)))
    if not np.isfinite(spins).all():
        raise stored.fault("spins", "finite")
    if "assignment" in stored:
        stored.array("assignment", (problem.n,))
    return Result(**known, labels=problem.labels, parameters=parameters, trace=trace)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


def _problem_tree(problem: Problem) -> dict[str, Any]:
    matrix = problem.couplings.matrix
    stored = (
        matrix
        if isinstance(matrix, np.ndarray)
        else {part: getattr(matrix, part) for part in ("data", "indices", "indptr")}
    )
    return {
        "name": problem.name,
        "reading": problem.reading,
        "n": problem.n,
        "matrix": stored,
        "unit": float(problem.couplings.unit),
        "block": problem.couplings.block if problem.couplings.block > 1 else None,
        "dim": problem.dim,
        "is_complex": problem.is_complex or None,
        "fields": problem.fields,
        "offset": float(problem.offset),
        "maximized": problem.maximized or None,
        "notices": problem.notices,
        **_labels_tree(problem.labels),
    }


def _problem(stored: Entries) -> Problem:
    n = stored.whole("n", 1, limits.MAX_SPINS)
    block = stored.whole("block", 1, limits.MAX_DIM) if "block" in stored else 1
    dim = stored.whole("dim", 1, limits.MAX_DIM) if "dim" in stored else None
    is_complex = "is_complex" in stored and stored.flag("is_complex")
    if (dim or block) % block or block % (1 + is_complex):
        raise stored.fault("block", "a divisor of dim, and even for complex couplings")
    limits.check_rows(rows := n * block, dense=False)
    if isinstance(stored.take("matrix"), dict):
        parts = stored.group("matrix")
        data, indices, indptr = (
            parts.array(name, (None,), whole=name != "data") for name in ("data", "indices", "indptr")
        )
        matrix = checked_sparse(sparse.csr_array((data, indices, indptr), shape=(rows, rows)))
    else:
        matrix = stored.array("matrix", (rows, rows))
    couplings = Couplings(matrix, stored.number("unit", -math.inf, math.inf), block)
    linear = None
    if "fields" in stored:
        linear = stored.array("fields", (n, dim) if np.ndim(stored.take("fields")) == 2 else (n,))
    if not math.isfinite(couplings.peak) or (linear is not None and not np.isfinite(linear).all()):
        raise InputError("its problem has numbers that are not finite")
    if not couplings.unit:
        raise stored.fault("unit", "other than 0")
    exact = "labels_json" in stored
    labels = _hashable(json.loads(stored.text("labels_json"))) if exact else _plain(stored.take("labels"))
    if len(labels) != n:
        raise InputError("its problem's matrix and labels differ in size")
    reading, offset = stored.text("reading", READINGS), stored.number("offset", -math.inf, math.inf)
    notices, maximized = stored.texts("notices"), "maximized" in stored and stored.flag("maximized")
    name = stored.text("name")
    return Problem(
        couplings, reading, list(labels), linear, offset, notices, name, maximized, dim, is_complex
    )


def _labels_tree(labels: Sequence[Hashable]) -> dict[str, Any]:
    """Integers or text. Labels that are neither, such as tuples, are kept as JSON beside their text."""
    if all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        return {"labels": np.array(labels, np.int64)}
    texts = [storable(str(label)) for label in labels]
    if texts == list(labels):
        return {"labels": texts}
    exact = json.dumps(list(labels), default=lambda x: x.item() if isinstance(x, np.number) else str(x))
    return {"labels": texts, "labels_json": exact}


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
