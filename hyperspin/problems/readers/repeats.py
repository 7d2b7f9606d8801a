"""Listed pairs as a matrix. One that is listed again is merged under `--duplicates`, or refused by place."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.found import Pairs
from hyperspin.problems.readers.numbers import spelled

_REMEDY = "--duplicates sum adds them up"
_REMEDIES = _REMEDY + ", and --duplicates once counts each pair once"
_STRUCTURE = ("indptr", "indices")


def originals(found: Pairs, *, ordered: bool = False) -> NDArray[Any]:
    """For each entry, the first that joins the same two vertices; if `ordered`, in the same direction."""
    first, second = found.first.astype(np.int64), found.second.astype(np.int64)
    if not ordered:
        first, second = np.minimum(first, second), np.maximum(first, second)
    _, earliest, pair = np.unique(first * len(found.labels) + second, return_index=True, return_inverse=True)
    return np.asarray(earliest[pair])


def _turned(found: Pairs, original: NDArray[Any]) -> NDArray[Any]:
    """Each entry's weight in the direction of its `original`."""
    if found.weights.dtype.kind != "c":
        return found.weights
    return np.where(found.first == found.first[original], found.weights, found.weights.conj())


def _differ(found: Pairs, one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    if not found.rounding:
        return np.asarray(one != other)
    with np.errstate(over="ignore"):
        return np.asarray(np.abs(one - other) > found.rounding * np.abs(found.weights).max(initial=0))


def merged(found: Pairs, rule: str | None, *, ordered: bool = False) -> Pairs:
    """`found` with each pair once, by the `rule` of `--duplicates`. Without a rule, a repeat is an error."""
    original = originals(found, ordered=ordered)
    is_first = original == np.arange(len(original))
    weights = _turned(found, original)
    if rule == "sum":
        terms, weights = weights, np.zeros_like(weights)
        with np.errstate(over="ignore", invalid="ignore"):  # the total is checked later
            np.add.at(weights, original, terms)
    else:
        for k in np.flatnonzero(_differ(found, weights, weights[original]) if rule else ~is_first)[:1]:
            _refuse(found, k, original[k])
    kept = np.flatnonzero(is_first)
    return replace(
        found,
        first=found.first[kept],
        second=found.second[kept],
        weights=weights[kept],
        place=lambda k: found.place(kept[k]),
    )


def refuse_repeat(found: Pairs) -> NoReturn:
    """Name the first repeat that is more than an equal mirror image; failing that, the first of those."""
    original, each = originals(found), np.arange(len(found.weights))
    unequal = _differ(found, _turned(found, original), found.weights[original])
    clashing = (originals(found, ordered=True) != each) | unequal
    k = int(np.argmax(clashing if clashing.any() else original != each))
    _refuse(
        found, k, original[k], "" if clashing.any() else ", and not every edge is listed in both directions"
    )


def _refuse(found: Pairs, k: int, original: int, reason: str = "") -> NoReturn:
    names = f"{found.labels[found.first[k]]}, {found.labels[found.second[k]]}"
    weight, wanted = found.weights[k], found.weights[original]
    is_reverse = found.weights.dtype.kind == "c" and found.first[k] != found.first[original]
    if not _differ(found, weight.conj() if is_reverse else weight, wanted):
        advice = f"{reason}; {_REMEDIES}"
    elif is_reverse:
        advice = (
            f" in reverse with {spelled(weight)}, where Hermitian couplings have the conjugate, "
            f"{spelled(wanted.conj())}; list each edge once"
        )
    else:
        advice = f" with another weight; {_REMEDY}"
    raise InputError(f"{found.place(k)}: the pair {names} repeats {found.place(original)}{advice}")


def listed_matrix(
    found: Pairs, duplicates: str | None, notices: list[str]
) -> tuple[sparse.csr_array, NDArray[Any]]:
    """The symmetric or Hermitian matrix that the entries stand for, and its diagonal apart."""
    n = len(found.labels)
    limits.check_spins(n)
    limits.check_edges(len(found.weights))
    for k in np.flatnonzero(~np.isfinite(found.weights))[:1]:
        raise InputError(f"{found.place(k)}: the weight {found.weights[k]} is not a finite number")
    if duplicates or found.repeats_add:
        listed, found = len(found.weights), merged(found, duplicates or "sum")
        if not duplicates and (again := listed - len(found.weights)):
            notices.append(
                f"terms that repeat a pair add up, as this format has it: {again:,}; see --duplicates"
            )
    first, second, weights = found.first.astype(np.int32), found.second.astype(np.int32), found.weights
    loops = first == second
    diagonal = np.zeros(n, weights.dtype)
    diagonal[first[loops]] = weights[loops]
    repeats = np.bincount(first[loops])
    if repeats.any():
        first, second, weights = first[~loops], second[~loops], weights[~loops]
    # Explicit zeros survive this conversion, so an entry is lost only where a pair repeats.
    ends = np.concatenate([first, second]), np.concatenate([second, first])
    matrix = sparse.csr_array((np.concatenate([weights, weights.conj()]), ends), shape=(n, n))
    if matrix.nnz != 2 * len(weights):
        matrix = sparse.csr_array((weights, (first, second)), shape=(n, n))
        mirror = sparse.csr_array(matrix.T)
        mirrored = all(np.array_equal(getattr(matrix, part), getattr(mirror, part)) for part in _STRUCTURE)
        if (
            matrix.nnz != len(weights)
            or not mirrored
            or _differ(found, matrix.data, mirror.data.conj()).any()
        ):
            refuse_repeat(found)
        notices.append("every edge is listed in both directions, and counts once")
        # Writers that list both directions list a loop once or twice.
        if (
            repeats.max(initial=0) > 2
            or _differ(found, diagonal[found.first[loops]], found.weights[loops]).any()
        ):
            refuse_repeat(found)
    elif repeats.max(initial=0) > 1:
        refuse_repeat(found)
    matrix.eliminate_zeros()
    return matrix, diagonal
