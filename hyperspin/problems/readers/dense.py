"""Dense matrices as text, bare or with the names that pandas, R and spreadsheets put around them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.found import Square
from hyperspin.problems.readers.numbers import (
    count_values,
    counts_up,
    is_number,
    is_real,
    is_value,
    quoted,
    whole,
)
from hyperspin.problems.readers.table import Row, Table
from hyperspin.problems.readers.vertices import labels_of


def read_dense(table: Table) -> Square:
    start, names = _top(table)
    sample = table.head[start:]
    if not sample:
        raise InputError("there are names, and no rows of numbers below them")
    width = max(len(sample[0].cells), len(names))
    limits.check_dense_spins(max(1, width - 1))
    text = [k for k in range(width) if _is_text([row.cells[k] for row in sample if k < len(row.cells)])]
    index = _index_column(sample, names, text)
    kept = [k for k in range(width) if k not in text and k != index]
    if not kept:
        raise InputError(f"{sample[0]} is neither an edge nor a row of a matrix")
    if names and len(names) < width:  # R leaves the corner out
        names = ["", *names] if index == 0 else names
        names = names + [""] * (width - len(names))
    # With names all round, a triangle may be left blank and nothing can slip out of place.
    framed = bool(names) and index in text
    rows: list[NDArray[Any]] = []
    row_names, blanks = [], []
    for row in table.rows(start):
        cells = row.cells + [""] * (width - len(row.cells)) if framed else row.cells
        if len(cells) != width:
            raise InputError(f"line {row.line}: {len(cells)} fields in a matrix whose first row has {width}")
        if len(rows) == len(kept):
            raise _not_square(f"line {row.line}: more than {len(kept)}", len(kept))
        if index is not None:
            row_names.append(cells[index])
        cells = [cells[k] for k in kept] if len(kept) < width else cells
        if framed and "" in cells:
            blanks.append((row.line, len(rows), np.flatnonzero([not cell for cell in cells])))
            cells = [cell or "0" for cell in cells]
        rows.append(_narrowed(table.values(cells, [row.line])))
    if len(rows) != len(kept):
        raise _not_square(f"line {row.line}: the file ends after {len(rows)}", len(kept))
    _check_blanks(blanks, len(rows))
    if names and (ignored := [names[k] for k in text if k != index]):
        table.notices.append(f"the column {quoted(ignored[0])} holds no numbers and is left out")
    return _in_order(np.stack(rows), row_names, [names[k] for k in kept] if names else [])


def _not_square(rows: str, columns: int) -> InputError:
    hint = "; for an edge list with more columns than three, see --columns" if columns > 3 else ""
    hint += ", such as 1,2,re=3,im=4 or 1,2,3,phase=4" if columns == 4 else ""
    return InputError(f"{rows} rows of {columns} numbers, and a matrix must be square{hint}")


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "c":
        return values
    small = np.clip(values, -127, 127).astype(np.int8)
    return small if np.array_equal(small, values) else values


def _is_text(cells: Sequence[str]) -> bool:
    """Names such as 1h, 1i and 1j may spell imaginary numbers, but not most of them."""
    filled = [cell for cell in cells if cell]
    if any(is_real(cell) or cell.lower() in ("true", "false", "nan") for cell in filled):
        return False
    return 2 * sum(map(is_number, filled)) < len(filled)


def _is_data(row: Row) -> bool:
    values = count_values(row.cells[:20])
    return values > 0 and 2 * values >= sum(map(bool, row.cells[:20]))


def names_of_rows_too(head: list[Row]) -> int | None:
    """The row of column names, if the rows below it bear the same names in the same order."""
    for k, (_, names) in enumerate(head[:-2]):
        below = [row.cells[0] for row in head[k + 1 :]]
        if below in (names[1 : len(below) + 1], names[: len(below)]) and not any(map(is_number, names)):
            # An edge list "a b", "a c", "b c" has names all through.
            return k if any(is_value(cell) for row in head[k + 1 :] for cell in row.cells[1:2]) else None
    return None


def _top(table: Table) -> tuple[int, list[str]]:
    """The first row of numbers, and the column names if there are any."""
    head, header = table.head, table.options.header
    if header is not False and (frame := names_of_rows_too(head)) is not None:
        table.note_titles(frame)
        return frame + 1, head[frame].cells
    width = max(len(row.cells) for row in head[len(head) // 2 :])
    start = 0
    while start < len(head) - 1 and _is_title(head[start], head[start + 1], width):
        start += 1
    top, below = head[start], head[start + 1 :]
    sizes = {whole(cell) for cell in top.cells}
    if below and len(top.cells) <= 2 and sizes == {width} and len(top.cells) < width:
        table.note_titles(start)
        return start + 1, []
    above = head[start - 1].cells if start else []
    cornerless = len(below) + 1 != width
    named_above = len(above) >= width - cornerless and not _is_data(head[start - 1]) and len(above) > 1
    if header is not False and named_above and (table.separator or header or _fits(above, head[start:])):
        table.note_titles(start - 1)
        if not table.separator and not header:
            table.notices.append(f"{head[start - 1]} is read as the names of the columns; see --header")
        return start, above
    table.note_titles(start)
    if header or (header is None and below and _numbers_are_names(table, start)):
        return start + 1, top.cells
    return start, []


def _is_title(row: Row, below: Row, width: int) -> bool:
    if not _is_data(row):
        return True
    return not is_value(row.cells[0]) and len(row.cells) < width - 1 and len(below.cells) > len(row.cells) + 1


def _fits(words: list[str], sample: list[Row]) -> bool:
    """Whether words apart are names, rather than a title that happens to have as many."""
    firsts = [row.cells[0] for row in sample]
    return len(words) == len(sample[0].cells) or _is_text(firsts) or counts_up(firsts)


def _numbers_are_names(table: Table, start: int) -> bool:
    top, below = table.head[start].cells, table.head[start + 1 :]
    firsts = [row.cells[0] for row in below]
    if 1 < len(top) == len(below[0].cells) - 1:
        return counts_up(top) or top[: len(firsts)] == firsts
    if not is_value(top[0]):  # a corner, blank or a word
        names = top[1:]
        if counts_up(names) and (not top[0] or not _is_text(firsts)):
            return True
        if names[: len(firsts)] == firsts and len(set(names)) == len(names) and None not in map(whole, names):
            table.notices.append(f"{table.head[start]} is read as the names of the columns; see --header")
            return True
        return False
    return counts_up(top) and sum(1 for _ in table.rows(start + 1)) == len(top)


def _index_column(sample: list[Row], names: list[str], text: list[int]) -> int | None:
    """The column that names the rows: one of distinct texts, or a first one of numbers."""
    for k in text:
        if len({row.cells[k] for row in sample if k < len(row.cells)}) == len(sample):
            return k
    firsts, width = [row.cells[0] for row in sample], len(sample[0].cells)
    if names and (not names[0] or len(names) < width or names[1 : len(firsts) + 1] == firsts):
        return 0
    # A bare matrix with such a column is more likely one that has lost its last row.
    return 0 if names and len(sample) < width and counts_up(firsts) and _is_text(names[:1]) else None


def _check_blanks(blanks: list[tuple[int, int, NDArray[Any]]], n: int) -> None:
    """Blank cells are zeros only where they make up the diagonal, a whole triangle, or both."""
    offsets = np.concatenate([columns - row for _, row, columns in blanks] or [[]])
    below, on, above = (int(np.sum(np.sign(offsets) == side)) for side in (-1, 0, 1))
    if on not in (0, n) or min(below, above) or max(below, above) not in (0, n * (n - 1) // 2):
        raise InputError(f"line {blanks[0][0]}: a cell is empty where a number belongs")


def _in_order(matrix: NDArray[Any], row_names: list[str], column_names: list[str]) -> Square:
    """Columns follow the order of the rows, where both are named."""
    labels: Sequence[Hashable] = labels_of(row_names or column_names)
    if len(set(labels)) < len(labels):
        if not row_names:
            return Square(matrix)
        twice = next(label for k, label in enumerate(labels) if label in labels[:k])
        raise InputError(f"two rows are both named {quoted(str(twice))}")
    if row_names and column_names:
        rows, columns = ([str(label) for label in labels_of(names)] for names in (row_names, column_names))
        if set(rows) != set(columns):
            rows, columns = [name.casefold() for name in rows], [name.casefold() for name in columns]
        place = {name: k for k, name in enumerate(columns)}
        if set(rows) == set(columns) and len(place) == len(rows):
            matrix = matrix if rows == columns else matrix[:, [place[name] for name in rows]]
        elif shared := set(rows) & set(columns):
            odd = row_names[next((k for k, name in enumerate(rows) if name not in shared), 0)]
            raise InputError(f"rows and columns are named differently: no column is {quoted(odd)}")
        elif counts_up(row_names):
            labels = labels_of(column_names) if len(place) == len(rows) else labels
    return Square(matrix, labels)
