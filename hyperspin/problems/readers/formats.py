"""Which reader a file goes to: by its content first, and by its name where the content is silent."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PurePosixPath
from statistics import median_low

import numpy as np

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers import declared, qubo_lists
from hyperspin.problems.readers.arrays import NPY_SIGNATURE, read_npy, read_npz
from hyperspin.problems.readers.column_names import known_ends, names_complex_edges
from hyperspin.problems.readers.comments import DECLARED_WITHIN, declared_reading, with_constants
from hyperspin.problems.readers.decoding import decode, encoding_shown
from hyperspin.problems.readers.dense import names_of_rows_too, read_dense
from hyperspin.problems.readers.edge_list import names_in_comment, read_edge_list
from hyperspin.problems.readers.foreign import refuse_foreign_bytes, refuse_foreign_text
from hyperspin.problems.readers.found import Found
from hyperspin.problems.readers.graph_files import GML_START, GRAPHML_START, read_gml, read_graphml
from hyperspin.problems.readers.json_models import JSON_START, read_json
from hyperspin.problems.readers.matlab import HDF5_SIGNATURE, read_mat
from hyperspin.problems.readers.numbers import count_values, counts_up, is_number, is_real, whole
from hyperspin.problems.readers.options import BINARY_FORMATS, VARTYPES, Options, chosen_instance
from hyperspin.problems.readers.source import Source
from hyperspin.problems.readers.table import Table

# The first bytes, and the suffixes, that name a format.
_MAGIC = {NPY_SIGNATURE: "npy", b"PK\x03\x04": "npz", HDF5_SIGNATURE: "mat"}
_SUFFIXES = {f".{name}": name for name in ("sparse", "qubo", "qs", "edgelist", "gml", "graphml")}
_SUFFIXES[".edges"] = "edgelist"
_TREE_STARTS = {"json": JSON_START, "graphml": GRAPHML_START, "gml": GML_START}
_NESTED_LISTS = re.compile(r"\s*\[[\s\[]*(?:[-+.\d]|\([^,()]+j\))")  # as Python, NumPy and MATLAB print them
_PADDED_PARTS = re.compile(r"(?<=[\d.]) +(?=[+-][\d.]+(?:e[+-]\d+)?j)")  # NumPy aligns them: 1.  +0.5j
_EITHER = "this could be a {size} × {size} matrix or {edges} edges; say --format dense or --format edgelist"


def read(source: Source, options: Options, notices: list[str]) -> Found:
    start = source.start()
    if not start:
        raise InputError("the file is empty")
    name = options.format or binary_format(start, source.suffix)
    if name in BINARY_FORMATS:
        chosen_instance(options.instance, 1)
    if name == "npy":
        return read_npy(source)
    if name == "npz":
        return read_npz(source, options.variable, notices)
    if name == "mat":
        return read_mat(source, options.variable, notices)
    limits.check_text_bytes(source.size())
    data = source.stream.read()
    text = decode(data, options.encoding, notices)
    path = source.path if data.isascii() and not encoding_shown(start) and b"\r\r" not in start else None
    del data
    name = name or _text_format(text[:DECLARED_WITHIN], source.suffix)
    if name in _TREE_STARTS:
        return _read_tree(name, text, source, options, notices)
    if _NESTED_LISTS.match(text[:1000]):
        text = _PADDED_PARTS.sub("", text) if "j" in text else text
        text, path = re.sub(r"[\[\]]", " ", re.sub(r"(\] *,|;)(?! *\n)", "\n", text)), None
    found: Found
    if name in ("dimacs", "qubo"):
        chosen_instance(options.instance, 1)
        reader = declared.read_dimacs if name == "dimacs" else declared.read_qbsolv
        found = reader(text, options, notices, path)
    else:
        table = Table(text, options, notices, path, skipped="c" if name == "qs" else "")
        found = _read_table(name, table, source.suffix)
    return with_constants(found, text, options, notices, lettered=name in ("dimacs", "qubo", "qs"))


def _read_tree(name: str | None, text: str, source: Source, options: Options, notices: list[str]) -> Found:
    if name == "json":
        return read_json(text, options)
    if options.variable in (source.name, PurePosixPath(source.name).name):  # it chose this file of an archive
        options = replace(options, variable=None)
    if name == "graphml":
        return read_graphml(text, options, notices)
    chosen_instance(options.instance, 1)
    return read_gml(text, options, notices)


def _read_table(name: str | None, table: Table, suffix: str) -> Found:
    options = table.options
    if not table.head:
        raise InputError("the file is empty but for comments and blank lines")
    if name == "orlib" or (name in (None, "table", "sparse") and qubo_lists.is_or_library(table)):
        return qubo_lists.read_or_library(table)
    chosen_instance(options.instance, 1)
    if name == "mtx":
        return declared.read_matrix_market(table)
    if name == "qs":
        return qubo_lists.read_qs(table)
    if name == "sparse":
        return replace(read_edge_list(table), reading="qubo", counts_twice=True)
    if name == "dense":
        return read_dense(table)
    vartype = declared_reading(table.text)
    is_coo = name == "coo" or vartype or (suffix == ".coo" and options.reading in VARTYPES.values())
    if (
        name not in ("edgelist", "coo")
        and not (is_coo and qubo_lists.has_only_terms(table))
        and _is_dense(table)
    ):
        return read_dense(table)
    return qubo_lists.read_coo(table, vartype or options.reading) if is_coo else read_edge_list(table)


def binary_format(start: bytes, suffix: str) -> str | None:
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            return name
    # Version 4 has no mark of its own, and MATLAB's `save -ascii` writes text under the same suffix.
    if re.match(rb"MATLAB \d\.\d MAT-file", start) or (suffix == ".mat" and b"\0\0" in start[:20]):
        return "mat"
    refuse_foreign_bytes(start)
    return suffix[1:] if suffix in (".npy", ".npz") and b"\0\0" in start else None


def _text_format(start: str, suffix: str) -> str | None:
    for name, pattern in _TREE_STARTS.items():
        if pattern.match(start):
            return name
    if declared.BANNER.search(start):
        return "mtx"
    if declared.QBSOLV_LINE.search(start):
        return "qubo"
    kind = (line[1] or "").lower() if (line := declared.DIMACS_LINE.search(start)) else ""
    if len(kind) > 1 and kind not in declared.FORMULAS:
        return "dimacs"
    if qubo_lists.QS_COMMENT.search(start) and not declared_reading(start):
        return "qs"
    refuse_foreign_text(start, suffix)
    if suffix in (".col", ".clq", ".dimacs") and re.search(r"^[ep] ", start, re.MULTILINE):
        return "dimacs"
    return _SUFFIXES.get(suffix)


def _is_dense(table: Table) -> bool:
    head, options = table.head, table.options
    rows = [row.cells for row in head]
    width = median_low(map(len, rows[len(rows) // 2 :]))
    if options.columns or rows[-1][-1].startswith("{"):
        return False
    if names_of_rows_too(head) is not None or _named_on_top(rows, width):
        return True
    if names_complex_edges(names_in_comment(table)):
        return False
    for names in rows[:30]:
        if not any(map(is_number, names)) and names_complex_edges(names):
            return False
        ends = None if any(map(is_number, names)) else known_ends(names)
        # Among many columns, "i" and "j" are more likely two of the alphabet.
        if ends and (len(names) <= 4 or min(len(names[end]) for end in ends) > 2):
            return False
    if width == 4 and len(rows) > 4 and not rows[0][0] and counts_up([cells[0] for cells in rows[1:]]):
        return False  # three columns and the index of pandas
    if width > 3:
        return True
    data = [cells for cells in rows if count_values(cells) == len(cells)]
    if rows[0] == ["", "0", "1"] and len(rows) == 3:
        return True
    if options.header is not False and _numbered_two_by_two(rows):
        if rows[1][2] != rows[2][1]:
            raise InputError(_EITHER.format(size=2, edges=3))
        return True
    if width == 1:
        return len(data) == 1
    if table.separator and len(data) == width + 1 and data[0] == ["0", "1", "2"][:width] and width == 3:
        is_even = all(len(cells) == width for cells in data)
        return options.header is not False and is_even and _small_square(table, data[1:], surely=True)
    if len(data) == width + 1 and data[0] == [str(width)]:
        data, rows = data[1:], rows[1:]
    if len(data) != width or data != rows[-width:] or any(len(cells) != width for cells in data):
        return False
    return _small_square(table, data, surely=False)


def _named_on_top(rows: list[list[str]], width: int) -> bool:
    """Whether names, or the 0, 1, ... of pandas, stand above a symmetric matrix with a zero diagonal."""
    top, square = rows[0], rows[1:]
    return (
        len(top) == len(square) == width > 1
        and (top == [str(k) for k in range(width)] or not any(map(is_number, top)))
        and square == [list(column) for column in zip(*square, strict=False)]
        and all(whole(cells[k]) == 0 for k, cells in enumerate(square))
    )


def _numbered_two_by_two(rows: list[list[str]]) -> bool:
    """Whether 0 1 or 1 2 name both the columns and the rows. As a header, neither could have two edges."""
    shaped = [len(cells) for cells in rows] == [2, 3, 3]
    return shaped and counts_up(rows[0]) and rows[0] == [cells[0] for cells in rows[1:]]


def _small_square(table: Table, rows: list[list[str]], *, surely: bool) -> bool:
    """Whether two rows of two, or three of three, are a matrix and not as many edges."""
    lines = [row.line for row in table.head[-len(rows) :]]
    square = np.array([table.values(cells, [line]) for cells, line in zip(rows, lines, strict=True)])
    if square.dtype.kind == "c":  # a Hermitian matrix has such numbers on both sides of its diagonal
        return not all(is_real(cell) for cells in rows for cell in cells[:2])
    ends = square[:, :2]
    patterned = (square == square.T).all() or not np.triu(square, 1).any() or not np.tril(square, -1).any()
    if (ends < 0).any() or (ends != np.rint(ends)).any() or not square.diagonal().any():
        return True
    if len(rows) == 2 and square[0, 1] == 1 and square[0, 0] >= square[1].max() > 1:
        return False  # a header and its one edge
    distinct = len({frozenset(pair) for pair in ends.tolist()}) == len(rows)
    if patterned and (not distinct or (ends[:, 0] == ends[:, 1]).any()):
        return True
    if surely or table.options.header is not None:
        return False
    if distinct and not patterned and table.options.reading in (None, "maxcut"):
        table.notices.append(
            f"the {len(rows)} rows are read as edges; if they are a matrix, say --format dense"
        )
        return False
    raise InputError(_EITHER.format(size=len(rows), edges=len(rows)))
