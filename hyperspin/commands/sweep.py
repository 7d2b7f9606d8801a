"""`hyperspin sweep`: a resumable grid of runs from a TOML file."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from hyperspin import terminal
from hyperspin.commands import Report, named_path
from hyperspin.commands.execution_flags import add_execution_arguments, execution_of
from hyperspin.errors import InputError

if TYPE_CHECKING:
    from hyperspin.sweep.results import Results

_MAX_SHOWN = 40  # rows, about a screen; summary.csv has them all
_WIDEST = 60  # columns of a value, which may be a whole matrix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "spec", type=named_path, metavar="SPEC.toml", help="the sweep file; docs/sweeps.md has its keys"
    )
    add_execution_arguments(parser, needs_folder=False)
    parser.add_argument(
        "--update",
        action="store_true",
        help="after a change to the file, keep the points it leaves as they were; "
        "also add to those of another version of hyperspin",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check the file and count its points; run nothing"
    )


def _medians(results: Results, axes: list[str]) -> list[Any]:
    shown = results.summary[:_MAX_SHOWN]
    header = [*axes, *(f"median {name}" for name in results.measures), "failed"]
    rows = [
        [
            *(terminal.short(row[name], _WIDEST) for name in axes),
            *(_figure(name, row[f"{name}_median"]) for name in results.measures),
            f"{row['failed']} of {row['points']}",
        ]
        for row in shown
    ]
    hidden = len(results.summary) - len(shown)
    return [terminal.table(rows, header), f"and {hidden} more rows\n" if hidden else ""]


def _figure(name: str, value: float) -> str:
    return "-" if value != value else format(value, ".1e" if name in ("delta_e", "heterogeneity") else ".8g")


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.sweep.results import run_sweep
    from hyperspin.sweep.spec import read_sweep

    if arguments.out is None and not arguments.dry_run:
        raise InputError("-o DIR must name a folder for the results")
    execution, sweep = execution_of(arguments), read_sweep(arguments.spec)
    count = len(sweep.points)
    if arguments.dry_run:
        return Report(
            {"points": count, "axes": sweep.axes}, [f"{count:,} points over {', '.join(sweep.axes)}"]
        )
    results = run_sweep(sweep, arguments.out, execution, arguments.update)
    errors = [row["error"] for row in results.rows if row["error"]]
    data = {"points": count, "ran": results.ran, "failed": len(errors), "cpu_seconds": results.cpu_seconds}
    tally = (
        "points",
        f"{count:,}, of which {results.ran:,} ran now; {results.cpu_seconds:.0f} CPU-seconds in all",
    )
    return Report(
        data | {"versions": results.versions} | results.files,
        [*_medians(results, sweep.axes), terminal.table([tally, *results.files.items()])],
        f"{len(errors):,} of {count:,} points failed, the first with: {errors[0]}" if errors else None,
    )
