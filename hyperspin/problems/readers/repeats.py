"""Pairs that are listed more than once: merged under `--duplicates`, or refused by their place."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems.readers.found import Pairs

_REMEDY = "--duplicates sum adds them up"
_REMEDIES = _REMEDY + ", and --duplicates once counts each pair once"


def originals(found: Pairs, *, ordered: bool = False) -> NDArray[Any]:
    """For each entry, the first that joins the same two vertices; if `ordered`, in the same direction."""
    first, second = found.first.astype(np.int64), found.second.astype(np.int64)
    if not ordered:
        first, second = np.minimum(first, second), np.maximum(first, second)
    _, earliest, pair = np.unique(first * len(found.labels) + second, return_index=True, return_inverse=True)
    return np.asarray(earliest[pair])


def merged(found: Pairs, rule: str | None, *, ordered: bool = False) -> Pairs:
    """`found` with each pair once, by the `rule` of `--duplicates`. Without a rule, a repeat is an error."""
    original = originals(found, ordered=ordered)
    is_first = original == np.arange(len(original))
    if rule == "sum":
        weights = np.bincount(original, found.weights, len(original)).astype(np.float64)
    else:
        weights = found.weights
        for k in np.flatnonzero(weights != weights[original] if rule else ~is_first)[:1]:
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
    clashing = (originals(found, ordered=True) != each) | (found.weights != found.weights[original])
    k = int(np.argmax(clashing if clashing.any() else original != each))
    _refuse(
        found, k, original[k], "" if clashing.any() else ", and not every edge is listed in both directions"
    )


def _refuse(found: Pairs, k: int, original: int, reason: str = "") -> NoReturn:
    names = f"{found.labels[found.first[k]]}, {found.labels[found.second[k]]}"
    equal = found.weights[k] == found.weights[original]
    advice = f"{reason}; {_REMEDIES}" if equal else f" with another weight; {_REMEDY}"
    raise InputError(f"{found.place(k)}: the pair {names} repeats {found.place(original)}{advice}")
