"""`--initial`: states to start from, out of a saved run, a table, JSON or a Python object."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpga.files import at_home
from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.arrays import NPY_SIGNATURE, read_array
from hyperspin.problems.readers.decoding import decode
from hyperspin.problems.readers.json_models import JSON_START, label_of, parsed_json
from hyperspin.problems.readers.labels import checked_places, label_text, places
from hyperspin.problems.readers.matlab import HDF5_SIGNATURE
from hyperspin.problems.readers.source import opened
from hyperspin.problems.readers.spin_table import read_spin_table
from hyperspin.problems.readers.spin_values import as_components
from hyperspin.running.readout import Readout
from hyperspin.running.result import Result
from hyperspin.running.traced import Traced
from optics_model.couplings import Floats

_LISTED_STATES = 16  # that the size of a text file allows for; .npy holds any number
_Labels = Sequence[Hashable] | None


def initial_spins(
    source: Any, problem: Problem, dim: int, encoding: str | None = None, decimal: str | None = None
) -> Floats:
    """K states of `problem` as K × N × `dim` unit vectors, in the order of its labels.

    `source` is the path of a saved run, of the JSON of `solve --json`, of a table or of a .npy file; a
    `Result`; an array of N, N × D or K × N × D numbers, or K × N for D = 1; or one or several mappings from
    label to value. A complex number is two components. For D = 1 the values are ±1, or 0 and 1, where 0
    stands for −1. Raises `InputError` for anything else.
    """
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else None
    try:
        if name is not None:
            return _of_file(at_home(name), problem, dim, encoding, decimal)
        return _of_object(source, problem, dim)
    except InputError as error:
        raise InputError(f"{name or 'initial'}: {error}") from None


def _of_file(path: Path, problem: Problem, dim: int, encoding: str | None, decimal: str | None) -> Floats:
    def check(shape: tuple[int, ...]) -> None:
        if len(shape) in (1, 2, 3) and problem.n not in shape[:2]:
            raise InputError(f"it has {shape[len(shape) == 3]:,} spins, and the problem has {problem.n:,}")
        limits.check_pulses(math.prod(shape))

    with opened(path, None) as source:
        if source.start().startswith(HDF5_SIGNATURE):
            if source.path is None:
                raise InputError("a saved run must be a plain file: unpack it first")
            return _states(*_of_run(path), problem, dim)
        if source.start().startswith(NPY_SIGNATURE):
            return _states(read_array(source, check), None, problem, dim)
        limits.check_text_bytes(source.size())
        # A result has a figure for each repeat too.
        if b'"reading"' not in source.start().replace(b"\0", b""):
            limits.check_spin_text(source.size(), problem.n, dim * _LISTED_STATES)
        text = decode(source.stream.read(), None, [], legacy=encoding)  # our own files are always UTF-8
    if JSON_START.match(text) or text.lstrip().startswith("["):
        return _of_object(parsed_json(text), problem, dim)
    values, labels = read_spin_table(
        text, dim, lambda cells: places(cells, problem.labels) is not None, problem.n, decimal
    )
    return _states(values, labels, problem, dim)


def _of_object(source: Any, problem: Problem, dim: int) -> Floats:
    if isinstance(source, Result):
        return _states(source.spins, source.labels, problem, dim)
    if isinstance(source, Mapping) and isinstance(source.get("spins"), list | np.ndarray):
        labels = source.get("labels")
        if "spins" not in problem.labels or labels is not None:  # a result's keys, and not a spin's name
            if not isinstance(labels, Sequence | None):
                raise InputError("its labels must be a list")
            return _states(source["spins"], labels and list(map(label_of, labels)), problem, dim)
    if isinstance(source, Mapping) or (hasattr(source, "keys") and np.ndim(source) == 1):  # or pandas' Series
        items = list(source.items())
        return _states([value for _, value in items], [label for label, _ in items], problem, dim)
    if (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(each, Mapping | Result) for each in source)
    ):
        return np.concatenate([_of_object(each, problem, dim) for each in source])
    return _states(source, None, problem, dim)


def _of_run(path: Path) -> tuple[Floats, _Labels]:
    """The answer of a finished run. Of an unfinished one, the best of its repeats as they stand."""
    from hyperspin.saving.resuming import plan_and_state, settings_of
    from hyperspin.saving.runfile import read_run

    try:
        saved = read_run(path)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from None
    if saved.result is not None:
        return saved.result.spins, saved.problem.labels
    candidates: list[Floats] = []
    if saved.state is not None:
        plan, state = plan_and_state(saved, settings := settings_of(saved))
        read = Readout(plan, settings.backend_kind.has_converters)
        for name in ("best", "current"):
            if traced := Traced.restored(plan.machine, settings, state, name):
                batch = traced.batch
                candidates += [read.spins(batch, k) for k in range(len(batch)) if not read.ailment(batch, k)]
    if not candidates:
        raise InputError("this run was stopped before it had a state to start from")
    return problem_spins(saved.problem, min(candidates, key=read.energy)), saved.problem.labels


def _states(values: Any, labels: _Labels, problem: Problem, dim: int) -> Floats:
    """`values` in any of the shapes that `initial_spins` takes. Without `labels` they are in order."""
    order = None if labels is None else checked_places(labels, problem.labels)
    states = _shaped(values, problem.n, dim, labelled=labels is not None)
    if order is not None:
        states = states[:, order]

    def refuse(faulty: Any, fault: str) -> None:
        for state, spin in np.argwhere(faulty)[:1]:
            of_state = f" of state {state + 1}" * (len(states) > 1)
            value = ", ".join(f"{component:g}" for component in states[state, spin, :8])
            raise InputError(f"spin {label_text(problem.labels[spin])[:40]}{of_state} is {value}, {fault}")

    refuse(~np.isfinite(states).all(axis=2), "which is not finite")
    sizes = np.abs(states).max(axis=2)
    if dim == 1:
        refuse((sizes != 0) & (sizes != 1), "and must be ±1, or else 0 or 1")
        refuse((sizes == 0) & (states < 0).any(axis=1), "though others are −1: use ±1, or else 0 and 1")
        return np.where(states > 0, 1.0, -1.0)
    refuse(sizes == 0, "which has no direction")
    states = states / sizes[..., None]  # so that no square overflows or vanishes
    return np.asarray(states / np.linalg.norm(states, axis=2, keepdims=True))


def _shaped(values: Any, n: int, dim: int, *, labelled: bool) -> Floats:
    """K × N × D. Values that have labels are one state."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("its rows differ in length") from None
    if array.ndim not in (1, 2, 3) or not array.size:
        given = f"an array of shape {array.shape}" if array.ndim else type(values).__name__
        raise InputError(f"a state is a path, a result, a mapping or a list of {n:,} spins, not {given}")
    if array.dtype.kind not in "biufc":
        raise InputError("it holds something other than real numbers or complex ones, such as text or null")
    parts = 1 + (array.dtype.kind == "c")
    if array.ndim == 2 and dim == parts and array.shape[1] == n and not labelled:
        array = array[..., None]
    elif array.ndim < 3:
        array = array.reshape(1, len(array), -1)
    if array.shape[1] != n:
        raise InputError(f"it has {array.shape[1]:,} spins, and the problem has {n:,}")
    if (size := array.shape[2] * parts) != dim:
        raise InputError(f"its spins have dimension {size}, and the run has {dim}; see --dim")
    limits.check_pulses(array.size * parts)
    return as_components(array)
