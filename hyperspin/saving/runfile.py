"""RUN.h5: a run with its problem, finished or not. docs/runs.md lists what it holds."""

from __future__ import annotations

import io
import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from fpga.files import replacing
from hyperspin import __version__
from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.arrays import checked_sparse
from hyperspin.problems.readers.source import library_errors
from hyperspin.running.result import Result, Trace
from hyperspin.saving.hdf5 import read_tree, storable, write_tree
from optics_model.couplings import Couplings

FORMAT = 1
_STORED_APART = ("labels", "parameters", "trace", "plan")


@dataclass(frozen=True, eq=False)
class SavedRun:
    """settings: as given, by name. parameters: what the preset derived. state: the search's snapshot.

    `result` is None until the run has finished, and `state` until it has begun.
    """

    problem: Problem
    settings: Mapping[str, Any]
    parameters: Mapping[str, Any]
    state: Mapping[str, np.ndarray] | None = None
    trace: Trace | None = None
    result: Result | None = None
    version: str = __version__


def write_run(path: Path, run: SavedRun) -> None:
    result = run.result and {
        key: value for key, value in vars(run.result).items() if key not in _STORED_APART
    }
    seed = run.settings["seed"]
    tree = {
        "problem": _problem_tree(run.problem),
        "settings": run.settings,
        "parameters": run.parameters,
        "state": run.state,
        "trace": run.trace and vars(run.trace),
        "result": result,
    }
    # Put together in memory: HDF5 can crash when a write to disk fails or is interrupted.
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(product="hyperspin", format=FORMAT, version=run.version)
        file.attrs.update(finished=int(result is not None), seed=seed if seed < 2**63 else str(seed))
        write_tree(file, tree)
    try:
        with replacing(path) as draft:
            draft.write_bytes(image.getbuffer())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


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
    problem, parameters = _problem(tree["problem"]), _plain(tree["parameters"])
    trace = Trace(**{"switch": None} | tree["trace"]) if "trace" in tree else None
    if trace and not trace.amplitudes.shape == trace.equalizers.shape == (
        *trace.energy.shape,
        trace.amplitudes.shape[1],
    ):
        raise InputError("its traces differ in length")
    result = None
    if "result" in tree:
        known = {
            field.name: tree["result"][field.name] for field in fields(Result) if field.name in tree["result"]
        }
        known["notices"] = tuple(known["notices"])
        result = Result(**known, labels=problem.labels, parameters=parameters, trace=trace)
        if result.spins.shape != (problem.n, result.dim):
            raise InputError("its spins do not fit its problem")
    return SavedRun(problem, _plain(tree["settings"]), parameters, tree.get("state"), trace, result, version)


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
        "fields": problem.fields,
        "offset": float(problem.offset),
        "notices": problem.notices,
        **_labels_tree(problem.labels),
    }


def _problem(tree: dict[str, Any]) -> Problem:
    n, matrix = tree["n"], tree["matrix"]
    limits.check_spins(n)
    if isinstance(matrix, dict):
        matrix = checked_sparse(
            sparse.csr_array((matrix["data"], matrix["indices"], matrix["indptr"]), shape=(n, n))
        )
    labels = _hashable(json.loads(tree["labels_json"])) if "labels_json" in tree else _plain(tree["labels"])
    if matrix.shape != (n, n) or len(labels) != n:
        raise InputError("its problem's matrix and labels differ in size")
    couplings, notices = Couplings(matrix, tree["unit"]), tuple(tree["notices"])
    return Problem(
        couplings, tree["reading"], list(labels), tree.get("fields"), tree["offset"], notices, tree["name"]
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
