"""`hyperspin shots`: independent shots, with their success and their time to solution."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hyperspin import terminal
from hyperspin.commands import Report, add_out_argument
from hyperspin.commands.problem_flags import add_problem_arguments
from hyperspin.commands.run_flags import add_run_flags, run_keywords
from hyperspin.settings import OF_A_SEARCH, RULES

if TYPE_CHECKING:
    from hyperspin.analysis.shots import Shots

_PARAMETERS = [name for name in RULES if name not in OF_A_SEARCH]
_FILES = ("config", "initial", "trace")
_BARS, _BAR_WIDTH = 12, 40  # of the histogram, which then fits a standard terminal with the table above it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser, required=True)
    group = parser.add_argument_group("the shots")
    add = group.add_argument
    add("--count", type=int, required=True, metavar="K", help="independent shots")
    add(
        "--target", metavar="VALUE", help="the cut, objective or energy of a success (default: the best seen)"
    )
    add("--record", type=int, default=0, metavar="R", help="record the light of the first R shots")
    add("--every", type=int, default=1, metavar="M", help="record every Mth trip (default: 1)")
    add_out_argument(group, "FILE.h5", "save the shots as they come")
    add("--plot", metavar="IMAGE", help="draw their histogram, and the first recording")
    add_run_flags(parser, _PARAMETERS, _FILES)


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.experiment import Experiment, check_series

    series = {
        name: getattr(arguments, name) for name in ("count", "target", "record", "every", "out", "plot")
    }
    check_series(**series)  # before a board is touched, or a simulator built
    with Experiment(arguments.problem, **run_keywords(arguments, _PARAMETERS, _FILES)) as experiment:
        with terminal.progress("shots") as update:
            shots = experiment.shots(**series, progress=update)
    for text in shots.notices:
        terminal.notice(text)
    if arguments.record and arguments.out is None and arguments.plot is None:
        terminal.notice("the recording is kept only with --out or --plot")
    return Report(shots.to_dict(), [terminal.table(_rows(shots)), "", terminal.table(*_bars(shots))])


def _rows(shots: Shots) -> Iterator[tuple[str, str]]:
    low, high = shots.success_interval
    yield "shots", f"{shots.count:,} of {shots.trips[0]:,} trips, seed {shots.seed}"
    yield "target", f"{'energy' if shots.cuts is None else 'cut'} {shots.target:.12g}"
    yield "success", f"{shots.success:.1%}; at 95%, from {low:.1%} to {high:.1%}"
    needed = f"{shots.trips_to_solution:,.0f} trips" if math.isfinite(shots.trips_to_solution) else "unknown"
    if shots.seconds_to_solution and math.isfinite(shots.seconds_to_solution):
        needed += f", {terminal.scaled(shots.seconds_to_solution, 's', 3)} of light"
    yield "to solution, at 99%", needed


def _bars(shots: Shots) -> tuple[list[tuple[str, str, str]], tuple[str, str, str]]:
    from hyperspin.analysis.shots import histogram

    centres, counts, _ = histogram(shots.energies if shots.cuts is None else shots.cuts, _BARS)
    rows = [
        (f"{centre:.8g}", f"{count:,}", "#" * math.ceil(_BAR_WIDTH * count / counts.max()))
        for centre, count in zip(centres, counts, strict=True)
    ]
    return rows, ("energy" if shots.cuts is None else "cut", "shots", "")
