"""Edge lists: Gset, Biq Mac, NetworkX and CSV. What stands above the edges is the hard part."""

from __future__ import annotations

import re
from dataclasses import replace

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.column_names import chosen_columns, known_ends, named_columns
from hyperspin.problems.readers.entries import Columns, Entries, check_count, read_entries
from hyperspin.problems.readers.found import Pairs
from hyperspin.problems.readers.numbers import counts_up, is_number, is_value, whole
from hyperspin.problems.readers.options import role_of
from hyperspin.problems.readers.table import Row, Table
from hyperspin.problems.readers.vertices import labelled, numbered

_MAX_TITLES = 30  # half of `Table.head`, whose other half shows the layout
# The two directions of an edge may have φ and 2π − φ, each rounded to the six digits of C's %g.
_OF_PHASES = 2e-5
_EITHER = "say --header yes or --header no"
_IF_AN_EDGE = "; if the first pair is an edge, say --header no"


def read_edge_list(table: Table) -> Pairs:
    start, names = _names_row(table) or _skip_titles(table)
    names = names or names_in_comment(table)
    sample, chosen = table.head[start:], table.options.columns
    if not sample:
        raise InputError("there are no edges, and no header 'n m' with the number of vertices")
    if 2 < len(names) < min(len(row.cells) for row in sample) and counts_up([row.cells[0] for row in sample]):
        names = ["", *names]  # R leaves the corner out
    if chosen:
        columns = chosen_columns(chosen, names, sample, table.notices)
    else:
        columns = named_columns(names, sample, table.notices, table.options.reading) if names else Columns()
        _note_unread_attributes(table, sample)
    pairs = None if names else _under_counts(table, start, columns)
    if pairs is None:
        entries = read_entries(table, start, columns)
        pairs = labelled(entries, any_number=bool(names or chosen or table.options.format == "edgelist"))
    return replace(pairs, rounding=_OF_PHASES) if columns.part and columns.part.kind != "im" else pairs


def _recurs(table: Table, row: Row, cells: list[str]) -> bool:
    """Whether any of `cells` comes again below `row`, as a vertex does and a title does not."""
    below = table.text.split("\n", row.line)[row.line :]
    patterns = (rf'{re.escape(cell)}(?<![^\s,;|"]{re.escape(cell)})(?![^\s,;|"])' for cell in cells if cell)
    return bool(below) and any(re.search(pattern, below[0]) for pattern in patterns)


def _names_row(table: Table) -> tuple[int, list[str]] | None:
    """The first row of edges and the column names above it, if they are usual ones or those asked for."""
    if table.options.header is False:
        return None
    asked = {name.lower() for _, name in map(role_of, table.options.columns or ()) if not name.isdecimal()}
    for index, row in enumerate(table.head[:_MAX_TITLES]):
        if any(map(is_number, row.cells)):
            if _has_weight(row) or _starts_with_numbers(row):
                return None
            continue
        ends = [row.cells[k] for k in known_ends(row.cells) or ()]
        # "u v" or "n1 n2" may be an edge among others like it.
        short = len(row.cells) == 2 and all(len(end) <= 2 for end in ends)
        if (asked and asked <= {cell.lower() for cell in row.cells}) or (
            ends and not short and row.cells[-1][:1] != "{" and not _recurs(table, row, ends)
        ):
            table.note_titles(index)
            return index + 1, row.cells
    return None


def names_in_comment(table: Table) -> list[str]:
    """The header of `numpy.savetxt` is a comment."""
    above = table.text.split("\n", table.head[0].line - 1)[:-1]
    names = table.split(above[-1].lstrip("#% "), len(above)) if above else []
    return names if len(names) == len(table.head[0].cells) and known_ends(names) else []


def _starts_with_numbers(row: Row) -> bool:
    return all(map(is_number, row.cells[:2]))


def _has_weight(row: Row) -> bool:
    return len(row.cells) == 3 and (is_value(row.cells[2]) or row.cells[2].startswith("{"))


def _skip_titles(table: Table) -> tuple[int, list[str]]:
    """The first row that holds counts or an edge, and the row above it if that names the columns."""
    head, header = table.head, table.options.header
    later = head[len(head) // 2 :]
    numeric = all(map(_starts_with_numbers, later))
    weighted = 2 * sum(map(_has_weight, later)) > len(later)
    width = max(len(row.cells) for row in later)
    start = 0
    while start < min(len(head), _MAX_TITLES) and _is_title(table, start, numeric, weighted, width):
        start += 1
    if (
        header
        and start < len(head)
        and not _counts(head[start], True)
        and not _names_above(head, start, width)
    ):
        start += 1
    names = head[start - 1].cells if header is not False and _names_above(head, start, width) else []
    if names and not table.separator and not header and not known_ends(names) and len(names) < 4:
        names = []  # words apart are as likely a title
    table.note_titles(start - bool(names))
    if names and not header and not known_ends(names):
        table.notices.append(f"{head[start - 1]} is read as the names of the columns")
    return start, names


def _names_above(head: list[Row], start: int, width: int) -> bool:
    return (
        0 < start < len(head)
        and len(head[start - 1].cells) == width <= len(head[start].cells) + 1
        and (width == len(head[start].cells) or not _counts(head[start], False))
    )


def _is_title(table: Table, index: int, numeric: bool, weighted: bool, width: int) -> bool:
    row, header = table.head[index], table.options.header
    cells = row.cells
    if width > 3:
        return not _starts_with_numbers(row) and (
            not cells[0] or not any(map(is_number, cells)) or 2 * len(cells) <= width
        )
    if _starts_with_numbers(row):
        return False
    if len(cells) == 1 or len(cells) > 3 or not all(cells):
        return not (len(cells) > 3 and cells[-1].startswith("{")) and not _recurs(table, row, cells[:1])
    if header is False:
        return False
    words = [cell for cell in cells[:2] if not is_number(cell)]
    if _recurs(table, row, words):
        return False
    below = table.head[index + 1 : index + 3]
    if numeric and below and _counts(below[0], False) and (weighted or len(below) == 1):
        return True
    if _has_weight(row):
        if numeric and below and len(words) == 2 and not header:
            raise InputError(f"{row} could be a title or an edge; {_EITHER}")
        return False
    if weighted or len(cells) == 3:
        return len(words) == 2 or not _recurs(table, row, cells[:2])
    if header or not below:
        return False
    if numeric and len(words) == 2:
        return True
    if numeric or table.separator:
        raise InputError(f"{row} could be a header or an edge; {_EITHER}")
    table.notices.append(f"{row} is read as an edge; if it is a header, say --header yes")
    return False


def _counts(row: Row, insisted: bool) -> tuple[int, int | None] | None:
    """n and m, if `row` could be the header 'n m', 'n m word', 'n' or, where `insisted` on, 'n n m'."""
    numbers = [whole(cell) for cell in row.cells if is_value(cell) or cell.startswith("{")]
    if insisted and len(numbers) == 3 and numbers[0] == numbers[1]:
        del numbers[0]
    if not _starts_with_numbers(row) or len(numbers) > 2 or any(k is None or k < 0 for k in numbers):
        return None
    return (numbers[0], numbers[1] if numbers[1:] else None) if numbers[0] else None


def _under_counts(table: Table, start: int, columns: Columns) -> Pairs | None:
    """The edges below a header of counts, or None if the first row is an edge itself."""
    header, top, below = table.options.header, table.head[start], table.head[start + 1 :]
    counts = None if header is False else _counts(top, bool(header))
    if counts is None:
        if header is None:
            _check_first_edge(table, start)
        return None
    n, promised = counts
    if header or not below or len(top.cells) != 2 or any(len(row.cells) > 2 for row in below):
        hint = "" if header or (below and len(top.cells) < 3) else _IF_AN_EDGE
        if promised is None:
            table.notices.append(f"{top} is read as the number of vertices")
        _check_limits(top, n, promised or 0)
        if below and known_ends(below[0].cells):
            start += 1
            columns = named_columns(below[0].cells, below[1:], table.notices, table.options.reading)
        entries = read_entries(table, start + 1, columns)
        if promised is not None:
            check_count(entries, promised, hint)
        return numbered(entries, n)
    return _two_columns(read_entries(table, start + 1, columns), top, n, promised or 0)


def _check_limits(top: Row, n: int, promised: int) -> None:
    try:
        limits.check_spins(n)
        limits.check_edges(promised)
    except InputError as error:
        raise InputError(f"line {top.line}: {error}") from None


def _two_columns(entries: Entries, top: Row, n: int, promised: int) -> Pairs | None:
    found, notices = len(entries.weights), entries.table.notices
    if found == promised <= n * n:
        _check_limits(top, n, promised)
        pairs = numbered(entries, n, hint=_IF_AN_EDGE)
        notices.append(f"{top} could be an edge, and is read as a header because its count fits{_IF_AN_EDGE}")
        return pairs
    try:
        numbered(entries, min(n, limits.MAX_SPINS))
    except InputError:
        return None
    if promised > n:
        raise InputError(
            f"{top} could be an edge, or a header that promises {promised:,} edges where {found:,} follow; "
            + _EITHER
        )
    notices.append(f"{top} is read as an edge, since {found:,} rows follow; --header yes makes it a header")
    return None


def _check_first_edge(table: Table, start: int) -> None:
    """Two headers look like an edge with a weight."""
    top = table.head[start]
    if table.separator and top.cells == ["0", "1", "2"]:
        table.notices.append(f"{top} is read as an edge; if pandas wrote it as a header, say --header yes")
    elif (counts := _counts(top, True)) and len(top.cells) == 3:
        inside = all((whole(cell) or 0) <= counts[0] for row in table.head[start:] for cell in row.cells[:2])
        if inside and counts[1] == sum(1 for _ in table.rows(start + 1)):
            raise InputError(f"{top} could be a header 'n n m' or an entry; {_EITHER}")


def _note_unread_attributes(table: Table, sample: list[Row]) -> None:
    attributes = "".join(row.cells[-1] for row in sample if row.cells[-1].startswith("{"))
    if ":" in attributes and "weight" not in attributes.lower():
        table.notices.append("no edge attribute is called weight; --columns 1,2,NAME reads another")
