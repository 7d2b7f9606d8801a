"""A core's build and its program as groups of a file, both ways. Every number is the core's own integer."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.program import Phase, Program, Ramp, RowGains
from fpga.sizes import RANGES
from fpga.terms import SCHEDULED
from hyperspin.errors import InputError
from hyperspin.problems.readers.arrays import checked_sparse
from hyperspin.problems.readers.source import library_errors
from hyperspin.saving.entries import Entries

_WORD = 2**32  # no number of a program is larger than a bus word
_TABLES = {"y": 2, "metric": 2, "linear": 1, "slot_trims": 2}  # with their axes
_SCALARS = [item.name for item in fields(Program) if item.type == "int"]


def program_tree(config: Config, program: Program) -> dict[str, Any]:
    def row(phase: Phase) -> dict[str, Any]:
        return {name: (v.start, v.step) if isinstance(v, Ramp) else v for name, v in vars(phase).items()}

    weights = program.weights
    parts = ("data", "indices", "indptr")
    stored = weights if isinstance(weights, np.ndarray) else {part: getattr(weights, part) for part in parts}
    held = {name: getattr(program, name) for name in (*_SCALARS, *_TABLES)}
    held |= {"weights": stored, "row_gains": program.row_gains and vars(program.row_gains)}
    build = {item.name: getattr(config, item.name) for item in fields(Config)}
    return {
        "build": build | {"features": ",".join(config.features)},
        "program": held | {"phases": list(map(row, program.phases))},
    }


def stored_program(group: Entries) -> tuple[Config, Program]:
    """From a group that holds a `program_tree`. Raises InputError unless the build can run the program."""
    build, stored = group.group("build"), group.group("program")
    sizes = {name: build.whole(name, *limits) for name, limits in RANGES.items() if name != "step_bits"}
    sizes["step_bits"] = build.whole("step_bits", *RANGES["step_bits"]) if "step_bits" in build else 0
    stored.check_known([item.name for item in fields(Program)])
    known: dict[str, Any] = {name: stored.whole(name, -_WORD, _WORD) for name in _SCALARS}
    known |= {n: _integers(stored, n, axes) for n, axes in _TABLES.items() if n in stored}
    if "row_gains" in stored:
        known["row_gains"] = RowGains(
            *(_integers(stored.group("row_gains"), n, 1) for n in ("mantissas", "shifts"))
        )
    try:
        features = tuple(filter(None, build.text("features").split(",")))
        config = Config(**sizes, rounding=build.text("rounding"), features=features)
        program = Program(_weights(stored), phases=tuple(map(_phase, stored.groups("phases"))), **known)
        program.check(config)
    except ConfigError as error:
        raise InputError(f"its program does not suit its build: {error}") from None
    return config, program


def _integers(group: Entries, name: str, axes: int) -> np.ndarray:
    return group.array(name, (None,) * axes, whole=True).astype(np.int64)


def _weights(stored: Entries) -> Any:
    if not isinstance(stored.take("weights"), dict):
        rows = len(stored.array("weights", (None, None), whole=True))
        return stored.array("weights", (rows or 1, rows or 1), whole=True)
    parts = [_integers(stored.group("weights"), name, 1) for name in ("data", "indices", "indptr")]
    with library_errors("recording"):
        return checked_sparse(sparse.csr_array(tuple(parts), shape=(len(parts[2]) - 1,) * 2))


def _phase(row: Entries) -> Phase:
    row.check_known([item.name for item in fields(Phase)])
    terms: dict[str, Any] = {
        name: Ramp(*row.array(name, (2,), whole=True).tolist())
        if term.is_ramp
        else row.whole(name, -_WORD, _WORD)
        for name, term in SCHEDULED.items()
        if name in row
    }
    return Phase(row.whole("trips", 1, _WORD), row.text("equalizer"), row.flag("monitor"), **terms)
