"""`hyperspin plot`: a saved run as a picture, or its spins as a table."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from fpga.files import at_home, check_writable
from hyperspin.commands import Report, add_out_argument, named_path
from hyperspin.errors import InputError
from hyperspin.problems.readers.options import DECIMALS, Options

if TYPE_CHECKING:
    from hyperspin.running.result import Result
    from hyperspin.saving.products import Product
    from hyperspin.saving.runfile import SavedRun


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "saved", metavar="RUN.h5", type=named_path, help="saved by solve, shots or sample, finished or not"
    )
    text = "an image (.png, .pdf, .svg, ...), or .csv for the spins with their labels"
    add_out_argument(parser, "FILE", text, required=True)
    add = parser.add_argument
    add("--positions", metavar="FILE", help="x, y and maybe z of each spin: draw the spins on their lattice")
    add("--decimal", choices=DECIMALS, help="the decimal mark of --positions, where 1,500 could be either")
    add("--encoding", metavar="NAME", help="of --positions, where it is not Unicode")


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.saving.products import RUN, product_of
    from hyperspin.saving.runfile import read_run

    if (path := arguments.out).resolve() == arguments.saved.resolve():
        raise InputError(f"-o would overwrite the run itself, {path}")
    if (product := product_of(arguments.saved) or RUN) != RUN:
        return _draw_series(path, arguments, product)
    saved = read_run(arguments.saved)
    if arguments.positions is not None:
        _draw_lattice(
            path, saved, arguments.positions, Options(decimal=arguments.decimal, encoding=arguments.encoding)
        )
        kind = "figure"
    elif path.suffix.lower() == ".csv":
        _write_spins(path, _finished(saved))
        kind = "table"
    else:
        from hyperspin.pictures.run import check_plot_path, save_plot

        check_plot_path(path)
        save_plot(path, saved.problem.name, saved.parameters, saved.trace, saved.result)
        kind = "figure"
    return Report({kind: str(path), "finished": saved.result is not None}, [f"wrote {path}"])


def _draw_series(path: Path, arguments: argparse.Namespace, product: Product) -> Report:
    from hyperspin.pictures.run import check_plot_path
    from hyperspin.pictures.samples import save_samples
    from hyperspin.pictures.shots import save_shots
    from hyperspin.saving.products import SHOTS
    from hyperspin.saving.sample_file import read_samples
    from hyperspin.saving.shot_file import read_shots

    if arguments.positions is not None:
        raise InputError(f"--positions draw the one answer of a run, and this file holds {product.holds}")
    check_plot_path(path)
    if product == SHOTS:
        save_shots(path, *read_shots(arguments.saved))
    else:
        save_samples(path, *read_samples(arguments.saved))
    return Report({"figure": str(path)}, [f"wrote {path}"])


def _finished(saved: SavedRun) -> Result:
    if saved.result is None:
        raise InputError("this run has no spins yet: finish it with 'hyperspin solve --resume'")
    return saved.result


def _draw_lattice(path: Path, saved: SavedRun, positions: str, options: Options) -> None:
    from hyperspin.pictures.lattice import save_lattice
    from hyperspin.pictures.run import check_plot_path
    from hyperspin.problems.positions import load_positions

    if path.resolve() == at_home(positions).resolve():
        raise InputError(f"-o would overwrite the positions, {path}")
    check_plot_path(path)
    sites = load_positions(positions, saved.problem.labels, options)
    save_lattice(path, saved.problem, _finished(saved), sites)


def _write_spins(path: Path, result: Result) -> None:
    from hyperspin.sweep.tables import write_csv

    check_writable(path)
    names = ["spin"] if result.dim == 1 else [f"spin_{k + 1}" for k in range(result.dim)]
    spins = result.spins.astype(int if result.dim == 1 else float).tolist()
    rows = [
        {"label": "None" if label is None else label, **dict(zip(names, spin, strict=True))}
        for label, spin in zip(result.labels, spins, strict=True)
    ]
    if result.assignment is not None:
        rows = [row | {"value": value} for row, value in zip(rows, result.assignment.tolist(), strict=True)]
    if result.is_complex and result.dim == 2:
        rows = [row | {"phase": phase} for row, phase in zip(rows, result.phases.tolist(), strict=True)]
    write_csv(path, rows)
