"""The flags that the commands which run the machine share."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any

from fpga.sizes import LAYOUT
from hyperspin.commands import add_out_argument
from hyperspin.commands.parameter_flags import add_parameters, add_rare_parameters, given_parameters
from hyperspin.commands.problem_flags import add_problem_arguments
from hyperspin.problems.readers.options import Options
from hyperspin.settings import RULES

# The common parameters, which --help describes.
FLAGS = {
    "the run": (
        "dim", "backend", "preset", "schedule", "course", "equalizer", "equalize_from", "anneal_from",
        "watched", "pump_excess", "trips", "repeats", "time_limit", "target", "seed", "bound", "delta_e",
        "average", "trace_fields", "threads", "engine",
    ),
    "the hardware": ("adc_bits", "dac_bits", "weight_bits", "step_bits", *LAYOUT, "port", "calibration"),
}  # fmt: skip
FILES = {
    "config": ("FILE.toml", "any parameter of docs/parameters.md; flags win"),
    "initial": ("FILE", "start from this state: a saved run, or the JSON or CSV of one"),
    "plot": ("IMAGE", "draw amplitudes and energy over the round trips"),
    "positions": ("FILE", "x, y and maybe z of each spin: --plot then draws the spins on their lattice"),
    "trace": ("FILE.vcd", "save the gateware's waveform"),
    "resume": ("RUN.h5", "go on with a run that was interrupted"),
}


def add_run_flags(
    parser: argparse.ArgumentParser, parameters: Collection[str], files: Iterable[str], **defaults: Any
) -> Any:
    """Those of these `parameters`, and of these `files`, whose group is returned.

    `defaults` are for the help text, where a command has others than Settings.
    """
    for title, names in FLAGS.items():
        add_parameters(parser.add_argument_group(title), [n for n in names if n in parameters], defaults)
    group = parser.add_argument_group("files")
    for name in files:
        group.add_argument(f"--{name}", metavar=FILES[name][0], help=FILES[name][1])
    add_rare_parameters(parser, set(parameters).difference(*FLAGS.values()))
    return group


def run_keywords(
    arguments: argparse.Namespace, parameters: Iterable[str], files: Iterable[str]
) -> dict[str, Any]:
    """Those of `add_run_flags` and of the problem that were given, as keywords."""
    names = [*files, *(option.name for option in fields(Options))]
    others = {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}
    return given_parameters(arguments, parameters) | others


def add_run_arguments(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    """All that `solve` takes."""
    add_problem_arguments(parser, required=False)
    group = add_run_flags(parser, RULES, FILES, **defaults)
    add_out_argument(group, "RUN.h5", "save the run, with checkpoints on the way")


def solve_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `hyperspin.solve`."""
    return run_keywords(arguments, RULES, ["out", *FILES])
