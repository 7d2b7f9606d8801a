"""Tables with one row a spin: a state, such as the CSV of `hyperspin plot`, or other values for each spin."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.numbers import count_values, counts_up, is_number, is_real, is_value
from hyperspin.problems.readers.options import Options
from hyperspin.problems.readers.source import library_errors, listing
from hyperspin.problems.readers.table import Row, Table

_OUR_HEADER = re.compile(r"label(,spin(_\d+)?)+(,value|,phase)?\n")
_COMPONENT = re.compile(r"spin([ _]?\d+)?")
_LABEL_NAMES = ("label", "variable", "var", "name", "node", "vertex", "id", "site", "index", "qubit")
_VALUE_NAMES = ("value", "assignment")
_ROUNDED_PHASE = 0.01  # radians: a sheet that shows two decimals may save no more


class SpinRows:
    """`names` are the columns', in lower case, and empty without a header. It needs `wanted` rows at most."""

    def __init__(self, text: str, options: Options, wanted: int = limits.MAX_SPINS) -> None:
        self.table, most = Table(text, options, [], None), limits.most_spin_rows(wanted)
        rows = _our_rows(text, most + 1) or list(islice(self.table.rows(), most + 1))
        if len(rows) > most:
            raise InputError(f"it has over {most:,} rows, and the problem needs {wanted:,}")
        start = next((k for k, row in enumerate(rows) if not _is_heading(row, rows[0], rows[-1])), len(rows))
        above, self.rows = rows[:start], rows[start:]
        if not self.rows:
            raise InputError("it has no rows of numbers")
        width, first = max(len(row.cells) for row in self.rows), len(self.rows[0].cells)
        named = above and len(above[-1].cells) == width
        self.names = [name.lower() for name in above[-1].cells] if named else [""] * width
        for row in self.rows:
            if len(row.cells) != first and not named:
                raise InputError(f"{row} has {len(row.cells)} fields, and the first spin has {first}")
        self.columns = [list(cells) for cells in zip_longest(*(row.cells for row in self.rows), fillvalue="")]

    def numbers(self, places: Iterable[int]) -> NDArray[Any]:
        """One row a spin, of these columns."""
        lines = [row.line for row in self.rows]
        return np.stack([self.table.values(self.columns[k], lines) for k in places], axis=1)

    def label_and_rest(self, are_labels: Callable[[list[str]], bool]) -> tuple[int | None, list[int]]:
        """The column that is named as the labels or holds text, and the others but for an index."""
        names, columns, free = self.names, self.columns, list(range(len(self.names)))
        label = next((names.index(name) for name in _LABEL_NAMES if name in names), None)
        if any(names) and not names[0] and counts_up(columns[0]) and (label or not are_labels(columns[0])):
            del free[0]  # the index of pandas or R
        if label is None and len(free) > 1:
            first, last = (count_values(columns[k]) < len(self.rows) for k in (free[0], free[-1]))
            # Other text at the end is a note.
            label = free[0] if first else free[-1] if last and are_labels(columns[free[-1]]) else None
        return label, [k for k in free if k != label]


def read_spin_table(
    text: str,
    dim: int,
    are_labels: Callable[[list[str]], bool],
    spins: int = limits.MAX_SPINS,
    decimal: str | None = None,
) -> tuple[NDArray[Any], list[str] | None]:
    """A state's numbers, and their labels if they have any. `are_labels` knows the problem's own.

    `decimal` only settles a doubt, since our own tables have points whatever the problem's file has.
    """
    found = SpinRows(text, Options(), spins)
    found.table.numbers.in_doubt = decimal
    rows, names = found.rows, found.names
    if (
        len(rows) == 1
        and len(names) > 3
        and (dim == 1 or (dim == 2 and not any(map(is_real, rows[0].cells))))
    ):
        return found.numbers(range(len(names)))[0], None  # all spins on one line
    label, components, value = _layout(found, dim, are_labels)
    values = found.numbers(components)
    if value is not None:
        _check_agreement(rows, (values[:, 0].real > 0) != found.numbers([value])[:, 0], "value")
    if "phase" in names and (phase := names.index("phase")) != label:
        turns = np.exp(1j * found.numbers([phase]))
        if components == [phase]:
            values = turns
        elif len(components) == 2 and phase not in components:
            angles = np.angle((values[:, 0] + 1j * values[:, 1]) * turns[:, 0].conj())
            _check_agreement(rows, np.abs(angles) > _ROUNDED_PHASE, "phase")
    return values, None if label is None else found.columns[label]


def _check_agreement(rows: list[Row], differing: NDArray[Any], name: str) -> None:
    for k in np.flatnonzero(differing)[:1]:
        raise InputError(f"{rows[k]} has a spin and a {name} that disagree: change both, or delete a column")


def _our_rows(text: str, most: int) -> list[Row]:
    """Our own CSV has no comments, so a label may start with # or %. An edited one gives no rows here."""
    if not _OUR_HEADER.match(text):
        return []
    reader = csv.reader(io.StringIO(text))
    with library_errors("CSV file"):
        rows = [Row(reader.line_num, cells) for cells in islice(reader, most)]
    plain = all(len(row.cells) == len(rows[0].cells) and is_number(row.cells[-1]) for row in rows[1:])
    return rows if plain else []


def _is_heading(row: Row, top: Row, last: Row) -> bool:
    """A title or the columns' names, which pandas writes as a blank corner and 0, 1, ...

    Under a `top` row that names a first column of labels, a blank is a label.
    Where the `last` row has a value in its first column alone, that column tells the rows apart.
    """
    first, *rest = row.cells
    is_corner = not first and counts_up(rest) and top.cells[0].lower() not in _LABEL_NAMES
    if last.cells[1:] and is_value(last.cells[0]) and not any(map(is_value, last.cells[1:])):
        return not is_value(first)
    return is_corner or not any(map(is_value, rest or [first]))


def _layout(
    found: SpinRows, dim: int, are_labels: Callable[[list[str]], bool]
) -> tuple[int | None, list[int], int | None]:
    """The columns of the labels, of the spins' components, and of a QUBO's 0 or 1 beside those."""
    names, (label, free) = found.names, found.label_and_rest(are_labels)
    if label is None and len(free) > 1:
        first = found.columns[free[0]]
        # Two labels could be a column of zeros and ones, so only more of them overrule the count of columns.
        known = len(first) > 2 and are_labels(first)
        if known or (len(free) == dim + 1 and names[free[0]] != "spin_1"):
            label = free.pop(0)
    components = [k for k in free if _COMPONENT.fullmatch(names[k])]
    values = [k for k in free if names[k] in _VALUE_NAMES]
    if components:
        return label, sorted(components, key=lambda k: (len(names[k]), names[k])), next(iter(values), None)
    if not free:
        raise InputError(f"it has no column of spins, only {listing(names)}")
    if label is not None and not any(names) and dim == 1 and len(free) == 2:  # ours, without its header
        return label, free[:1], free[1]
    return label, values or free, None
