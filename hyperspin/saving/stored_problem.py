"""The group /problem of a saved run, both ways."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.arrays import checked_sparse
from hyperspin.problems.readers.options import READINGS
from hyperspin.problems.readers.source import library_errors
from hyperspin.saving.entries import Entries
from hyperspin.saving.hdf5 import storable
from optics_model.couplings import Couplings


def problem_tree(problem: Problem) -> dict[str, Any]:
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


def stored_problem(stored: Entries) -> Problem:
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
        with library_errors("saved run"):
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
    labels = _labels(stored)
    if len(labels) != n:
        raise InputError("its problem's matrix and labels differ in size")
    reading, offset = stored.text("reading", READINGS), stored.number("offset", -math.inf, math.inf)
    notices, maximized = stored.texts("notices"), "maximized" in stored and stored.flag("maximized")
    name = stored.text("name")
    return Problem(couplings, reading, labels, linear, offset, notices, name, maximized, dim, is_complex)


def _labels_tree(labels: Sequence[Hashable]) -> dict[str, Any]:
    """Integers or text. Labels that are neither, such as tuples, are kept as JSON beside their text."""
    if all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        return {"labels": np.array(labels, np.int64)}
    texts = [storable(str(label)) for label in labels]
    if texts == list(labels):
        return {"labels": texts}
    exact = json.dumps(list(labels), default=lambda x: x.item() if isinstance(x, np.number) else str(x))
    return {"labels": texts, "labels_json": exact}


def _labels(stored: Entries) -> list[Hashable]:
    if "labels_json" not in stored:
        if isinstance(stored.take("labels"), list):
            return list(stored.texts("labels"))
        return list(stored.array("labels", (None,), whole=True).tolist())
    try:
        labels = _hashable(json.loads(stored.text("labels_json")))
        hash(labels)
    except (ValueError, TypeError, RecursionError):
        labels = None
    if not isinstance(labels, tuple):
        raise stored.fault("labels_json", "a JSON list of labels")
    return list(labels)


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
