"""One of the paper's graphs as a file that `load` reads back with the same ground state."""

from __future__ import annotations

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fpga.files import replacing
from hyperspin.errors import InputError
from hyperspin.problems import limits
from optics_model.couplings import Matrix, row_blocks

_PACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),  # the same seed gives the same bytes
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb", preset=1),  # noqa: SIM115
}
_MATRICES = (".npy", ".npz", ".mat", ".csv")
_EDGES_AT_ONCE = 1 << 18  # a few megabytes of text
_MAX_CSV_SPINS = 25_000  # at up to 3 bytes an entry, within `limits.MAX_TEXT_BYTES`


def _suffix(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() in _PACKERS else path).suffix.lower()


def reading_of(path: Path, n: int) -> str:
    """How `load` will read what `write_graph` writes to `path`. Refuses what it could not read back."""
    suffix = _suffix(path)
    if suffix in (".sparse", ".qubo", ".zip", ".tar", ".xlsx", ".h5"):
        raise InputError(f"a graph is not written as {suffix}: use {', '.join(_MATRICES)}, .mtx or .txt")
    if suffix in (".npz", ".mat") and path.suffix.lower() in _PACKERS:
        raise InputError(f"{suffix} files are compressed already: leave out {path.suffix}")
    if suffix in (".npy", ".csv") and n > (
        most := limits.MAX_DENSE_SPINS if suffix == ".npy" else _MAX_CSV_SPINS
    ):
        raise InputError(f"{suffix} holds a dense matrix of up to {most:,} spins: use .npz or .txt")
    return "couplings" if suffix in _MATRICES else "maxcut"


def _dense_blocks(matrix: Matrix) -> Iterator[NDArray[np.int8]]:
    for rows in row_blocks(matrix):  # type: ignore[arg-type]
        yield matrix[rows] if isinstance(matrix, np.ndarray) else matrix[rows].astype(np.int8).toarray()


def _edge_blocks(matrix: Matrix) -> Iterator[NDArray[Any]]:
    """Rows of p < q from 1, and w = −J."""
    for rows in row_blocks(matrix) if isinstance(matrix, np.ndarray) else [slice(0, None)]:
        upper = sparse.triu(sparse.coo_array(matrix[rows]), rows.start + 1)
        edges = np.column_stack([upper.row + rows.start + 1, upper.col + 1, -upper.data.astype(np.int32)])
        yield from np.split(edges, range(_EDGES_AT_ONCE, len(edges), _EDGES_AT_ONCE))


def count_edges(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz) // 2


def write_graph(path: Path, matrix: Matrix) -> None:
    """`matrix` holds J, in entries of −1, 0 and 1. The suffix chooses the format."""
    pack = _PACKERS.get(path.suffix.lower(), nullcontext)
    with replacing(path) as draft, draft.open("wb") as raw, pack(raw) as file:
        _write(file, _suffix(path), matrix)


def _write(file: Any, suffix: str, matrix: Any) -> None:
    n = matrix.shape[0]
    if suffix == ".npy":
        np.lib.format.write_array_header_1_0(file, {"descr": "|i1", "fortran_order": False, "shape": (n, n)})
        for block in _dense_blocks(matrix):
            file.write(block.tobytes())
    elif suffix == ".csv":
        for block in _dense_blocks(matrix):
            np.savetxt(file, block, "%d", ",")
    elif suffix == ".npz" and isinstance(matrix, np.ndarray):
        np.savez_compressed(file, J=matrix)
    elif suffix == ".npz":
        sparse.save_npz(file, matrix)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(file, {"J": matrix}, do_compression=True)
    else:
        write_edges(file, suffix, matrix)


def write_edges(file: IO[bytes], suffix: str, matrix: Matrix) -> None:
    n, count = matrix.shape[0], count_edges(matrix)
    top, line, order = f"{n} {count}\n", "%d %d %d\n", [0, 1, 2]
    if suffix == ".mtx":  # which lists the lower triangle
        top, order = f"%%MatrixMarket matrix coordinate integer symmetric\n{n} {top}", [1, 0, 2]
    elif suffix in (".col", ".dimacs"):
        top, line = f"p edge {top}", f"e {line}"
    file.write(top.encode())
    for edges in _edge_blocks(matrix):
        file.write((line * len(edges) % tuple(edges[:, order].ravel().tolist())).encode())
