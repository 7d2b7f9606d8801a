"""What a user may say about a file that it does not say itself."""

from __future__ import annotations

from dataclasses import dataclass

READINGS = ("maxcut", "couplings", "ising", "qubo")
FORMATS = ("edgelist", "dense", "dimacs", "mtx", "sparse", "qubo", "npy", "npz", "mat")


@dataclass(frozen=True)
class Options:
    """Each is None where the file is to decide."""

    reading: str | None = None
    format: str | None = None
    header: bool | None = None
    columns: tuple[str, ...] | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: str | None = None
