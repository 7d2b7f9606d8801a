"""A state as a table with one row a spin: the CSV of `hyperspin plot`, or a plain one."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable
from itertools import zip_longest

import numpy as np

from hyperspin.errors import InputError
from hyperspin.problems.readers.numbers import counts_up, is_number, is_value
from hyperspin.problems.readers.options import Options
from hyperspin.problems.readers.source import library_errors, listing
from hyperspin.problems.readers.table import Row, Table
from optics_model.couplings import Floats

_OUR_HEADER = re.compile(r"label(,spin(_\d+)?)+(,value)?\n")
_COMPONENT = re.compile(r"spin([ _]?\d+)?")
_LABEL_NAMES = ("label", "variable", "var", "name", "node", "vertex", "id")
_VALUE_NAMES = ("value", "assignment")


def read_spin_table(
    text: str, dim: int, are_labels: Callable[[list[str]], bool]
) -> tuple[Floats, list[str] | None]:
    """The rows' numbers, and their labels if they have any. `are_labels` knows the problem's own."""
    table = Table(text, Options(), [], None)
    rows = _our_rows(text) or list(table.rows())
    start = next((k for k, row in enumerate(rows) if not _is_heading(row)), len(rows))
    above, rows = rows[:start], rows[start:]
    if not rows:
        raise InputError("it has no rows of numbers")
    width = max(len(row.cells) for row in rows)
    if len(rows) == 1 and dim == 1 and width > 3:  # all spins on one line
        return table.floats(rows[0].cells, [rows[0].line]), None
    names = [name.lower() for name in above[-1].cells] if above and len(above[-1].cells) == width else []
    for row in rows:
        if len(row.cells) != len(rows[0].cells) and not names:
            raise InputError(
                f"{row} has {len(row.cells)} fields, and the first spin has {len(rows[0].cells)}"
            )
    columns = [list(cells) for cells in zip_longest(*(row.cells for row in rows), fillvalue="")]
    lines = [row.line for row in rows]
    label, components, value = _layout(names or [""] * width, columns, dim, are_labels)
    spins = np.stack([table.floats(columns[k], lines) for k in components], axis=1)
    if value is not None:
        for k in np.flatnonzero((spins[:, 0] > 0) != table.floats(columns[value], lines))[:1]:
            raise InputError(
                f"{rows[k]} has a spin and a value that disagree: change both, or delete a column"
            )
    return spins, None if label is None else columns[label]


def _our_rows(text: str) -> list[Row]:
    """Our own CSV has no comments, so a label may start with # or %. An edited one gives no rows here."""
    if not _OUR_HEADER.match(text):
        return []
    reader = csv.reader(io.StringIO(text))
    with library_errors("CSV file"):
        rows = [Row(reader.line_num, cells) for cells in reader]
    plain = all(len(row.cells) == len(rows[0].cells) and is_number(row.cells[-1]) for row in rows[1:])
    return rows if plain else []


def _is_heading(row: Row) -> bool:
    """A title or the columns' names, which pandas writes as a blank corner and 0, 1, ..."""
    first, *rest = row.cells
    return (not first and counts_up(rest)) or not any(map(is_value, rest or [first]))


def _layout(
    names: list[str], columns: list[list[str]], dim: int, are_labels: Callable[[list[str]], bool]
) -> tuple[int | None, list[int], int | None]:
    """The columns of the labels, of the spins' components, and of a QUBO's 0 or 1 beside those."""
    free = list(range(len(names)))
    label = next((names.index(name) for name in _LABEL_NAMES if name in names), None)
    if any(names) and not names[0] and counts_up(columns[0]) and (label or not are_labels(columns[0])):
        del free[0]  # the index of pandas or R
    if label is None and len(free) > 1:
        first = columns[free[0]]
        # Two labels could be a column of zeros and ones, so only more of them overrule the count of columns.
        known = len(first) > 2 and are_labels(first)
        if known or not all(map(is_value, first)) or (len(free) == dim + 1 and names[free[0]] != "spin_1"):
            label = free[0]
    free = [k for k in free if k != label]
    components = [k for k in free if _COMPONENT.fullmatch(names[k])]
    values = [k for k in free if names[k] in _VALUE_NAMES]
    if components:
        return label, sorted(components, key=lambda k: (len(names[k]), names[k])), next(iter(values), None)
    if not free:
        raise InputError(f"it has no column of spins, only {listing(names)}")
    if label is not None and not any(names) and dim == 1 and len(free) == 2:  # ours, without its header
        return label, free[:1], free[1]
    return label, values or free, None
