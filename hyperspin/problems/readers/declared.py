"""Text formats that declare themselves: DIMACS, qbsolv and Matrix Market."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.entries import Columns, Entries, check_count, read_entries
from hyperspin.problems.readers.found import Found, Pairs, Square
from hyperspin.problems.readers.numbers import whole
from hyperspin.problems.readers.options import Options
from hyperspin.problems.readers.repeats import merged, originals
from hyperspin.problems.readers.symmetric import check_square
from hyperspin.problems.readers.table import Table
from hyperspin.problems.readers.vertices import numbered

_GAP = r"[ \t,;]+"
_COUNT = rf"{_GAP}(\d{{1,30}})"
DIMACS_LINE = re.compile(rf"^[ \t]*p(?:{_GAP}([a-z]+))?{_COUNT}{_COUNT}[ \t,;]*$", re.I | re.M)
QBSOLV_LINE = re.compile(rf"^[ \t]*p{_GAP}qubo{_GAP}\w+{_COUNT}{_COUNT}{_COUNT}[ \t,;]*$", re.I | re.M)
BANNER = re.compile(r"^[ \t]*%+[ \t]*MatrixMarket\b(.*)", re.I | re.M)
FORMULAS = ("cnf", "wcnf", "sat")  # what the line `p ...` of a DIMACS file may name in place of a graph


def _entries_below(declaration: re.Match[str], table: Table, columns: Columns) -> Entries:
    line = table.text.count("\n", 0, declaration.start()) + 1
    start = sum(row.line <= line for row in table.head)
    table.note_titles(sum(row.line < line for row in table.head))
    return read_entries(table, start, columns)


def read_dimacs(text: str, options: Options, notices: list[str], path: Path | None) -> Pairs:
    declaration = DIMACS_LINE.search(text)
    if not declaration:
        raise InputError("a DIMACS file needs the line 'p edge VERTICES EDGES'")
    if (declaration[1] or "").lower() in FORMULAS:
        raise InputError("this DIMACS file holds a formula, not a graph")
    n, promised = int(declaration[2]), int(declaration[3])
    limits.check_spins(n)
    limits.check_edges(promised)
    table = Table(text, options, notices, path, skipped="cpnv")
    entries = _entries_below(declaration, table, Columns(1, 2, 3, width=4, tags="ea"))
    if "\nn " in text[: 1 << 20]:
        notices.append("the lines 'n ...', which describe vertices, are left out")
    pairs = numbered(entries, n)
    found = len(pairs.weights)
    # A file that lists both directions and is cut in half would have this count too, but also repeats.
    if promised == 2 * found > 0 and np.array_equal(originals(pairs), np.arange(found)):
        notices.append(f"the header's {promised:,} is read as counting each of the {found:,} edges twice")
    else:
        check_count(entries, promised)
    return pairs


def read_qbsolv(text: str, options: Options, notices: list[str], path: Path | None) -> Pairs:
    declaration = QBSOLV_LINE.search(text)
    if not declaration:
        raise InputError(
            "a qbsolv file needs the line 'p qubo 0 VARIABLES DIAGONALS COUPLERS'; for a bare list, say "
            "--format edgelist --as qubo (a pair counts once) or --format sparse (twice)"
        )
    n, diagonals, couplers = map(int, declaration.groups())
    limits.check_spins(n)
    limits.check_edges(couplers)
    entries = _entries_below(declaration, Table(text, options, notices, path, skipped="cp"), Columns())
    pairs = numbered(entries, n, base=0)
    found = int(np.sum(pairs.first == pairs.second))
    if (found, len(pairs.weights) - found) != (diagonals, couplers):
        raise InputError(
            f"the header promises {diagonals:,} diagonal entries and {couplers:,} couplers, "
            f"and {found:,} and {len(pairs.weights) - found:,} were found"
        )
    return replace(pairs, reading="qubo")


def read_matrix_market(table: Table) -> Found:
    """The numbers go through `Table`: SciPy's `mmread` takes 1,5 and 1D3 for 1, and adds up repeats."""
    banner = BANNER.search(table.text)
    words = re.findall(r"[\w-]+", banner[1].lower()) if banner else []
    if len(words) < 3 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise InputError("the first line must be like '%%MatrixMarket matrix coordinate real symmetric'")
    layout, field, symmetry = words[1], words[2], (words[3:] or ["general"])[0]
    if field == "complex" or symmetry not in ("general", "symmetric", "hermitian"):
        raise InputError(f"a {field} {symmetry} matrix cannot hold couplings, which are real and symmetric")
    head = table.head
    start = next((k for k, row in enumerate(head) if whole(row.cells[0]) is not None), len(head))
    sizes = [size for row in head[start : start + 1] for size in map(whole, row.cells) if size is not None]
    if len(sizes) != (2 if layout == "array" else 3) or len(sizes) != len(head[start].cells):
        raise InputError(f"the line 'ROWS COLUMNS{'' if layout == 'array' else ' ENTRIES'}' is missing")
    table.note_titles(start)
    check_square((sizes[0], sizes[1]), dense=layout == "array")
    if layout == "array":
        return _array(table, start + 1, sizes[0], symmetry != "general")
    limits.check_edges(sizes[2])
    entries = read_entries(
        table, start + 1, Columns(weight=None, width=2) if field == "pattern" else Columns()
    )
    if len(entries.weights) != sizes[2]:
        raise InputError(f"the header promises {sizes[2]:,} entries, and {len(entries.weights):,} were found")
    pairs = numbered(entries, sizes[0])
    return _coordinates(pairs, symmetry != "general", table.options.duplicates)


def _coordinates(pairs: Pairs, symmetric: bool, duplicates: str | None) -> Found:
    if symmetric:  # one triangle is listed, and xᵀQx takes both
        return replace(pairs, counts_twice=True)
    for k in np.flatnonzero(~np.isfinite(pairs.weights))[:1]:
        raise InputError(f"{pairs.place(k)}: the entry {pairs.weights[k]} is not a finite number")
    matrix = _matrix(pairs)
    if matrix.nnz != len(pairs.weights):
        matrix = _matrix(merged(pairs, duplicates, ordered=True))
    return Square(matrix, pairs.labels, "maxcut")


def _matrix(pairs: Pairs) -> sparse.csr_array:
    n = len(pairs.labels)
    return sparse.csr_array((pairs.weights, (pairs.first, pairs.second)), shape=(n, n))


def _array(table: Table, start: int, n: int, symmetric: bool) -> Square:
    columns = table.columns(start, ["f8"]) if start < len(table.head) else None
    if columns and np.isfinite(columns[0]).all():
        values = columns[0]
    else:
        cells = [(cell, row.line) for row in table.rows(start) for cell in row.cells]
        values = table.floats([cell for cell, _ in cells], [line for _, line in cells])
    promised = n * (n + 1) // 2 if symmetric else n * n
    if len(values) != promised:
        raise InputError(f"the header promises {promised:,} entries, and {len(values):,} were found")
    if not symmetric:
        return Square(values.reshape(n, n).T, reading="maxcut", base=1)
    matrix, listed = np.zeros((n, n)), np.tri(n, dtype=bool).T
    matrix[listed] = matrix.T[listed] = values
    return Square(matrix, reading="maxcut", base=1)
