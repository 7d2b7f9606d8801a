"""The file of states at some temperatures. docs/sampling.md lists what it holds."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import hyperspin
from hyperspin.analysis.samples import FIGURES, Samples
from hyperspin.calibration.record import Calibration
from hyperspin.errors import InputError
from hyperspin.problems.problem import Problem
from hyperspin.saving.products import SAMPLES, opened, write_whole
from hyperspin.saving.stored_problem import problem_tree
from hyperspin.settings import Settings


def write_samples(
    path: Path, problem: Problem, request: Settings, bench: Calibration | None, samples: Samples, *,
    finished: bool,
) -> None:  # fmt: skip
    attributes = {"product": SAMPLES.name, "format": SAMPLES.format, "version": hyperspin.__version__}
    tree = {"problem": problem_tree(problem), "settings": request.to_dict()}
    tree |= {"calibration": bench and vars(bench), **vars(samples)}  # type: ignore[dict-item]
    write_whole(path, attributes | {"finished": int(finished)}, tree)


def read_samples(path: Path) -> tuple[str, Samples]:
    """The problem's name, and the samples."""
    with opened(path, SAMPLES) as (file, _):
        shape = len(file.array("temperatures", (None,))), file.whole("count", 1, math.inf)
        if not shape[0]:
            raise InputError("it holds no temperature")
        arrays: dict[str, Any] = {name: file.array(name, shape[:1]) for name in FIGURES}
        arrays |= {name: file.array(name, shape) for name in ("energies", "chains")}
        spins, seed = file.array("spins", (*shape, None, None)), file.whole("seed", 0, math.inf)
        samples = Samples(shape[1], seed, file.texts("notices"), spins=spins, **arrays)
        return file.group("problem").text("name"), samples
