"""`hyperspin solve`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.run_flags import add_run_arguments, solve_keywords
from hyperspin.errors import InputError
from hyperspin.running.summary import listed_spins, summary

if TYPE_CHECKING:
    from hyperspin.running.result import Result

_NOT_RUNS = (".csv", ".json", ".txt", ".png", ".pdf", ".svg")  # names that promise another kind of file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> Report:
    result = solved(arguments)
    return Report(result.to_dict(), [terminal.table(summary(result)), "", *listed_spins(result)])


def solved(arguments: argparse.Namespace, **more: Any) -> Result:
    """Solve as the flags say, with a progress bar, and print the notices."""
    if arguments.problem is None and arguments.resume is None:
        raise InputError(f"give a PROBLEM (see 'hyperspin {arguments.command} --help')")
    from hyperspin.solver import solve

    with terminal.progress("round trips") as update:
        result = solve(arguments.problem, progress=update, **solve_keywords(arguments) | more)
    if arguments.out is not None and Path(arguments.out).suffix.lower() in _NOT_RUNS:
        terminal.notice(
            f"{arguments.out} is a saved run, in HDF5: 'hyperspin plot' makes a picture or a CSV of it, "
            "and --json prints JSON"
        )
    for text in result.notices:
        terminal.notice(text)
    return result
