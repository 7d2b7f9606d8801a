"""`hyperspin plot`: a saved run as a picture, or its spins as a table."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hyperspin.commands import Report
from hyperspin.errors import InputError

if TYPE_CHECKING:
    from hyperspin.running.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "saved", metavar="RUN.h5", type=Path, help="a run saved by 'solve --out', finished or not"
    )
    parser.add_argument(
        "-o", "--out", metavar="FILE", type=Path, required=True,
        help="an image (.png, .pdf, .svg, ...), or .csv for the spins with their labels",
    )  # fmt: skip


def run(arguments: argparse.Namespace) -> Report:
    from fpga.files import checked
    from hyperspin.saving.runfile import read_run

    path, saved = checked(arguments.out), read_run(checked(arguments.saved))
    if path.resolve() == arguments.saved.resolve():
        raise InputError(f"-o would overwrite the run itself, {path}")
    if path.suffix.lower() == ".csv":
        _write_spins(path, saved.result)
        kind = "table"
    else:
        from hyperspin.plots import check_plot_path, save_plot

        check_plot_path(path)
        save_plot(path, saved.problem.name, saved.parameters, saved.trace, saved.result)
        kind = "figure"
    return Report({kind: str(path), "finished": saved.result is not None}, [f"wrote {path}"])


def _write_spins(path: Path, result: Result | None) -> None:
    from fpga.files import check_writable
    from hyperspin.sweep.tables import write_csv

    if result is None:
        raise InputError("this run has no spins yet: finish it with 'hyperspin solve --resume'")
    check_writable(path)
    names = ["spin"] if result.dim == 1 else [f"spin_{k + 1}" for k in range(result.dim)]
    spins = result.spins.astype(int if result.dim == 1 else float).tolist()
    rows = [
        {"label": label, **dict(zip(names, spin, strict=True))}
        for label, spin in zip(result.labels, spins, strict=True)
    ]
    if result.assignment is not None:
        rows = [row | {"value": value} for row, value in zip(rows, result.assignment.tolist(), strict=True)]
    write_csv(path, rows)
