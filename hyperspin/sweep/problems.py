"""The `[problem]` table of a sweep file: the user's files, or the paper's random graphs."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from fpga.files import at_home
from hyperspin import terminal
from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.graphs import paper_graph
from hyperspin.problems.loading import load
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.options import Options, one_of
from hyperspin.rules import Rule
from hyperspin.sweep.points import Row
from optics_model.couplings import Couplings

MAX_POINTS = 200_000  # a guard against slips: every point and every row is held in memory
WEIGHTS = ("binary", "gaussian")
_DENSITY = Rule(float, "the share of pairs that are coupled", 0, 1)
# The options of `load` that are not text, and those that need not be.
_TYPED = {"maximize": Rule(bool, ""), "instance": Rule(int, "", 1), "block": Rule(int, "", 1)}
_NOT_ONLY_TEXT: dict[str, Any] = {"header": str | bool, "columns": str | list}


@dataclass(frozen=True)
class Source:
    """One problem: its columns, what else identifies it, and the problem itself if it came from a file."""

    coordinates: Row
    identity: Row
    n: int
    problem: Problem | None = None


def check_keys(table: Mapping[str, Any], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            close = get_close_matches(key, known, 1)
            hint = f"did you mean '{close[0]}'?" if close else f"it takes {', '.join(known)}"
            raise InputError(f"{place} has an unknown key '{key}'; {hint}")


def whole_number(value: Any, name: str, least: int, most: int = MAX_POINTS) -> int:
    return int(Rule(int, "", least, most).accept(name, value))


def listed(value: Any, name: str) -> list[Any]:
    """One value or a list of them, as a list of distinct values."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{name} is an empty list")
    if repeated := [each for place, each in enumerate(values) if each in values[:place]]:
        raise InputError(f"{name} lists {repeated[0]!r} twice")
    return values


def random_graph(n: int, graph: int, density: float = 0.4, weights: str = "binary") -> Couplings:
    """What `hyperspin generate --spins N --seed GRAPH` writes; `gaussian` redraws its weights' sizes."""
    couplings = paper_graph(n, density, seed=graph)
    if weights == "binary":
        return couplings
    upper = sparse.triu(sparse.csr_array(couplings.matrix).astype(np.float64), format="csr")
    upper.data *= abs(np.random.default_rng([graph, n]).normal(size=upper.nnz))
    matrix = sparse.csr_array(upper + upper.T)
    return Couplings(matrix.toarray() if isinstance(couplings.matrix, np.ndarray) else matrix)


def _graphs(table: Row) -> list[Source]:
    check_keys(table, ("spins", "graphs", "density", "weights"), "[problem]")
    written = listed(table["spins"], "spins")
    sizes = listed([whole_number(n, "spins", 1, limits.MAX_SPINS) for n in written], "spins")
    count = whole_number(table.get("graphs", 1), "graphs", 1)
    density = _DENSITY.accept("density, a probability,", table.get("density", 0.4))
    identity = {"density": density, "weights": one_of("weights", table.get("weights", "binary"), WEIGHTS)}
    return [Source({"n": n, "graph": graph}, identity, n) for n in sizes for graph in range(count)]


def _content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _files(table: Row, folder: Path) -> list[Source]:
    check_keys(table, ["file", *(option.name for option in fields(Options))], "[problem]")
    options = {key: value for key, value in table.items() if key != "file"}
    for key, value in options.items():
        if key in _TYPED:
            options[key] = _TYPED[key].accept(f"{key} in [problem]", value)
        elif not isinstance(value, _NOT_ONLY_TEXT.get(key, str)):
            raise InputError(f"{key} in [problem] must be text, not {value!r}")
        if isinstance(value, str) and "\0" in value:
            raise InputError(f"{key} in [problem] has a NUL character")
        if isinstance(value, list) and not all(isinstance(item, str | int) for item in value):
            raise InputError(f"{key} in [problem] must list names or numbers of columns, not {value!r}")
    sources, paths, contents = [], Row(), Row()
    if "fields" in options:
        paths["fields"] = (folder / at_home(options["fields"])).absolute()
        contents["fields_content"] = _content(paths["fields"])
    for name in listed(table["file"], "file"):
        if not isinstance(name, str):
            raise InputError(f"file must be a path in quotes, or a list of them, not {name!r}")
        path = (folder / at_home(name)).absolute()
        problem = load(path, **options | paths)
        for notice in problem.notices:
            terminal.notice(f"{name}: {notice}")
        identity = options | {"content": _content(path)} | contents
        sources.append(Source({"problem": name}, identity, problem.n, problem))
    return sources


def read_problems(table: Row, folder: Path) -> list[Source]:
    """The problems that `table` names. Paths are relative to `folder`, that of the sweep file."""
    if ("file" in table) == ("spins" in table):
        raise InputError('[problem] needs either file = "PATH" or, for random graphs, spins = N')
    return _files(table, folder) if "file" in table else _graphs(table)
