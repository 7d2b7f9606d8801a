"""From the vertices that a file names to rows of the matrix."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.entries import Entries
from hyperspin.problems.readers.found import Pairs
from hyperspin.problems.readers.numbers import is_number, is_real, is_value, quoted, whole
from hyperspin.problems.readers.table import Table


def numbered(entries: Entries, n: int, base: int | None = None, hint: str = "") -> Pairs:
    """Vertices `base` to `base` + n − 1. Left open, the base is 0 if a 0 appears and 1 otherwise."""
    ends = entries.ends
    if ends.dtype == object:
        values = {cell: whole(cell) for cell in set(ends.flat)}
        for k, cell in enumerate(ends.T.flat):
            if values[cell] is None:
                raise InputError(f"{entries.place(k // 2)}: {quoted(cell)} is not a vertex number{hint}")
        ends = np.array([values[cell] for cell in ends.flat], object).reshape(ends.shape)
    lowest, highest = ends.min(initial=1), ends.max(initial=0)
    if base is None:
        base = 0 if lowest == 0 else 1
    if lowest < base or highest >= base + n:
        outside = (ends < base) | (ends >= base + n)
        k = int(np.argmax(outside.any(axis=0)))
        vertex, span = ends[np.argmax(outside[:, k]), k], f"{base} to {base + n - 1}"
        raise InputError(f"{entries.place(k)}: vertex {vertex} is out of the range {span}{hint}")
    ends = ends.astype(np.int32)
    ends -= base
    return Pairs(ends[0], ends[1], entries.weights, range(base, base + n), entries.place)


def labels_of(cells: Sequence[str]) -> list[Any]:
    """Integers if every cell is one, else text. Zeros in front, as in a postal code, make it text."""
    if not any(re.match(r"0\d", cell) for cell in cells):
        numbers = [whole(cell) for cell in cells]
        if None not in numbers:
            return numbers
    return [unicodedata.normalize("NFC", cell) for cell in cells]


def labelled(entries: Entries, *, any_number: bool) -> Pairs:
    """Numbers in rising order, or names as they first appear. `any_number` admits a label such as 0.5."""
    labels: Sequence[Hashable]
    if entries.ends.dtype != object:
        labels, ends = _ranks(entries.ends)
    else:
        cells = list(dict.fromkeys(entries.ends.T.flat))
        names = labels_of(cells)
        if not any_number and all(map(is_real, cells)):
            _refuse_fractions(entries, cells)
        labels = sorted(set(names)) if names and isinstance(names[0], int) else list(dict.fromkeys(names))
        index = {label: k for k, label in enumerate(labels)}
        of_cell = {cell: index[name] for cell, name in zip(cells, names, strict=True)}
        ends = np.fromiter(map(of_cell.__getitem__, entries.ends.flat), np.int32).reshape(2, -1)
        _check_strays(entries, cells)
        _note_lookalikes(labels, entries.table)
    limits.check_spins(len(labels))
    return Pairs(ends[0], ends[1], entries.weights, labels, entries.place)


def _ranks(ends: NDArray[np.int64]) -> tuple[list[int], NDArray[Any]]:
    if ends.min() >= 0 and ends.max() <= 4 * ends.size:  # a table of all numbers is quicker than sorting
        used = np.zeros(ends.max() + 1, bool)
        used[ends] = True
        return np.flatnonzero(used).tolist(), (np.cumsum(used, dtype=np.int32) - 1)[ends]
    labels, ranks = np.unique(ends, return_inverse=True)
    return labels.tolist(), ranks.reshape(ends.shape)


def _place_of(entries: Entries, cell: str) -> str:
    return f"{entries.place(int(np.argmax((entries.ends == cell).any(axis=0))))}: {quoted(cell)}"


def _refuse_fractions(entries: Entries, cells: list[str]) -> None:
    for cell in cells:
        if whole(cell) is None:
            raise InputError(
                f"{_place_of(entries, cell)} is not a vertex number, and the rows are no square matrix; "
                "see --columns, or --format edgelist if it is a name"
            )


def _check_strays(entries: Entries, cells: list[str]) -> None:
    """A few words among numbered vertices are more often slips than names."""
    words = [cell for cell in cells if not is_real(cell)]
    if words and 2 * len(words) < len(cells):
        for word in (word for word in words if is_value(word) and not is_number(word)):
            raise InputError(f"{_place_of(entries, word)} stands where a vertex number belongs")
        entries.table.notices.append(f"{_place_of(entries, words[0])} is read as a vertex, among numbers")


def _look(label: str) -> Hashable:
    """Less what a reader may overlook: case, a character's width or other form, spaces, a final full stop."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    label = label[:-1].rstrip() if label.endswith((".", "。")) else label
    return label if (number := whole(label)) is None else number


def _note_lookalikes(labels: Sequence[Hashable], table: Table) -> None:
    seen: dict[Hashable, Hashable] = {}
    for label in labels:
        if isinstance(label, str):
            twin = seen.setdefault(_look(label), label)
            if twin != label:
                table.notices.append(f"{quoted(str(twin))} and {quoted(label)} are read as two vertices")
                break
    if labels and isinstance(labels[0], str) and table.separator:
        for line, text in table.comments():
            if table.separator in text and text[1:2].isalnum():
                table.notices.append(f"line {line} is skipped as a comment; quote a label that starts so")
                break
