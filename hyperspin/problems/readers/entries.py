"""Rows of two vertices and a weight, as every listing format has them."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems.readers.complex_parts import Part
from hyperspin.problems.readers.numbers import is_number, quoted
from hyperspin.problems.readers.table import Row, Table

_ONLY_WEIGHT = re.compile(r"\{'weight': ([-+\w.]+)\}")
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.\w+\((.*)\)")


@dataclass(frozen=True)
class Columns:
    """Where a row has its fields, and how many it may have.

    `attribute` is the weight's key in `{...}`. With `tags`, every row begins with one of those letters.
    With a `part`, the weights are complex.
    """

    first: int = 0
    second: int = 1
    weight: int | None = 2
    width: int = 3
    attribute: str = "weight"
    tags: str = ""
    part: Part | None = None


@dataclass(frozen=True)
class Entries:
    """`ends` has two rows: integers where NumPy could read them, else the cells as they stand."""

    ends: NDArray[Any]
    weights: NDArray[Any]
    table: Table
    start: int
    lines: Sequence[int] = ()

    def place(self, k: int) -> str:
        return f"line {self.lines[k] if self.lines else self.table.line_of(self.start + int(k))}"


def read_entries(table: Table, start: int, columns: Columns) -> Entries:
    return _read_quickly(table, start, columns) or _read_by_row(table, start, columns)


def _read_quickly(table: Table, start: int, columns: Columns) -> Entries | None:
    """Through NumPy's parser, wherever that is sure to give what `_read_by_row` gives."""
    sample, places = [row.cells for row in table.head[start:]], (columns.first, columns.second)
    width = len(sample[0]) if sample else 0
    if not max(places) < width <= columns.width or any(len(row) != width for row in sample):
        return None
    if columns.part and max(columns.part.place, columns.weight or 0) >= width:
        return None
    text = None
    if sample[0][-1].startswith("{") and columns == Columns():  # as NetworkX writes one weight, or none
        if table.text.count("{") != table.text.count("}"):
            return None
        edits = [("{}", "1")] if sample[0][-1] == "{}" else [("{'weight': ", ""), ("}\n", "\n")]
        text = reduce(lambda edited, edit: edited.replace(*edit), edits, table.text + "\n")
    # Integers parse in half the time, so they are tried where the first rows hold nothing else.
    types = ["i8" if all(row[k].lstrip("-").isdecimal() for row in sample) else "f8" for k in range(width)]
    named = any(re.match(r"0\d", row[k]) or not is_number(row[k]) for row in sample for k in places)
    if named:
        marks = ["//", *'"#%`({', *("" if table.separator else ";")]
        if any(mark in (text or table.text) for mark in marks):
            return None
        types[columns.first] = types[columns.second] = "O"
    if columns.tags:
        types[0] = "S2"
    found = table.columns(start, types, text)
    if not found and "i8" in types:
        found = table.columns(start, [kind.replace("i", "f") for kind in types], text)
    if not found or (columns.tags and not (found[0] == columns.tags[0].encode()).all()):
        return None
    ends = np.stack([found[k] for k in places])
    weighted = columns.weight is not None and columns.weight < width
    weights = found[columns.weight or 0].astype(np.float64) if weighted else np.ones(ends.shape[1])
    if columns.part:
        weights = columns.part.joined(weights, found[columns.part.place].astype(np.float64))
    if named:
        bare = all(cell and cell == cell.strip() for cell in set(ends.flat))
        return Entries(ends, weights, table, start) if bare else None
    if ends.dtype.kind == "f" and not ((np.abs(ends) < 2**53) & (ends == np.rint(ends))).all():
        return None
    return Entries(ends.astype(np.int64, copy=False), weights, table, start)


def _read_by_row(table: Table, start: int, columns: Columns) -> Entries:
    firsts, seconds, weights, parts, lines, unweighted = [], [], [], [], [], []
    for row in table.rows(start):
        cells = row.cells + [""] * (columns.width - len(row.cells))
        if len(cells) > columns.width:
            raise InputError(
                f"{row} has {len(cells)} fields where an edge has {columns.width}; see --columns"
            )
        if columns.tags and cells[0].lower() not in set(columns.tags):
            raise InputError(f"{row} does not begin with {columns.tags[0]!r}, as an edge does")
        first, second = cells[columns.first], cells[columns.second]
        weight = "" if columns.weight is None else cells[columns.weight]
        if not (first or second or weight):
            continue
        if not (first and second):
            raise InputError(f"{row} does not name two vertices")
        if weight.startswith("{"):
            weight = _attribute(row, weight, columns.attribute)
        if columns.part:
            parts.append(cells[columns.part.place])
        if not weight:
            unweighted.append(row.line)
        firsts.append(first)
        seconds.append(second)
        # A missing real part is not 1.
        weights.append(weight or ("" if columns.part and columns.part.kind == "im" else "1"))
        lines.append(row.line)
    if 0 < len(unweighted) < len(lines):
        table.notices.append(
            f"edges without a weight count as 1: {len(unweighted):,}, the first on line {unweighted[0]}"
        )
    if columns.part:
        values = columns.part.joined(table.floats(weights, lines), table.floats(parts, lines))
    else:
        values = table.values(weights, lines)
        for k in np.flatnonzero(values.imag)[:1]:  # a stray i would change the reading
            table.notices.append(
                f"the weights are complex, the first on line {lines[k]}, and so are couplings"
            )
    return Entries(np.array([firsts, seconds], object), values, table, start, lines)


def _attribute(row: Row, cell: str, key: str) -> str:
    """The text of one value in the dictionary that NetworkX writes. Nothing is evaluated."""
    if cell == "{}":
        return ""
    if key == "weight" and (simple := _ONLY_WEIGHT.fullmatch(cell)):
        return simple[1]
    try:
        tree = ast.parse(cell, mode="eval").body
        if isinstance(tree, ast.Dict):
            items = {
                k.value: v for k, v in zip(tree.keys, tree.values, strict=True) if isinstance(k, ast.Constant)
            }
            texts = [ast.unparse(value) for name, value in items.items() if str(name).lower() == key.lower()]
            return _NUMPY_SCALAR.sub(r"\1", texts[0]).strip("'") if texts else ""
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise InputError(f"line {row.line}: {quoted(cell)} is not a dictionary of edge attributes")


def check_count(entries: Entries, promised: int, hint: str = "") -> None:
    """A header may count the rows or, where each edge is listed both ways, the edges."""
    found = len(entries.weights)
    if found != promised and not (found == 2 * promised and _listed_both_ways(entries)):
        raise InputError(f"the header promises {promised:,} edges, and {found:,} were found{hint}")


def _listed_both_ways(entries: Entries) -> bool:
    listed = set(zip(*entries.ends.tolist(), strict=True))
    return len(listed) == len(entries.weights) and all(p != q and (q, p) in listed for p, q in listed)
