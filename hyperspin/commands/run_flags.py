"""The flags that `solve` and `verify` share."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

from fpga.sizes import LAYOUT
from hyperspin.commands.problem_flags import add_problem_arguments
from hyperspin.problems.readers.options import Options
from hyperspin.settings import RULES, Settings

# Every other parameter is a key of --config.
FLAGS = {
    "the run": (
        "dim", "backend", "preset", "course", "equalizer", "equalize_from", "anneal_from", "watched",
        "pump_excess", "trips", "repeats", "time_limit", "target", "seed", "bound", "delta_e", "average",
        "trace_fields", "threads", "engine",
    ),
    "the hardware": ("adc_bits", "dac_bits", "weight_bits", *LAYOUT, "port", "calibration"),
}  # fmt: skip
_METAVARS = {
    "dim": "D",
    "anneal_from": "D",
    "watched": "D",
    "equalize_from": "TRIP",
    "time_limit": "SECONDS",
    "target": "VALUE",
    "average": "TRIPS",
    "neighbours": "K",
    "entries": "E",
    "pulses_per_clock": "P",
    "calibration": "CAL.toml",
}
_FILES = {
    "config": ("FILE.toml", "any parameter of docs/parameters.md; flags win"),
    "initial": ("FILE", "start from this state: a saved run, or the JSON or CSV of one"),
    "out": ("RUN.h5", "save the run, with checkpoints on the way"),
    "plot": ("IMAGE", "draw amplitudes and energy over the round trips"),
    "positions": ("FILE", "x, y and maybe z of each spin: --plot then draws the spins on their lattice"),
    "trace": ("FILE.vcd", "save the gateware's waveform"),
    "resume": ("RUN.h5", "go on with a run that was interrupted"),
}


def count(text: str) -> int | float:
    """1e6 is a count too. The parameter's own rule refuses a fraction."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def add_run_arguments(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    """`defaults` are for the help text, where a command has others than Settings."""
    add_problem_arguments(parser, required=False)
    for title, names in FLAGS.items():
        group = parser.add_argument_group(title)
        for name in names:
            rule, flag = RULES[name], "--" + name.replace("_", "-")
            default = defaults.get(name, getattr(Settings, name))
            text = rule.doc.replace("`", "") + (f" (default: {default})" if default else "")
            if rule.kind is bool:
                group.add_argument(flag, action="store_const", const=True, help=text)
            elif rule.choices:
                group.add_argument(flag, choices=rule.choices, help=text)
            else:
                metavar = _METAVARS.get(name, name.rpartition("_")[2].upper())
                group.add_argument(
                    flag, type=count if rule.kind is int else rule.kind, metavar=metavar, help=text
                )
    group = parser.add_argument_group("files")
    for name, (metavar, text) in _FILES.items():
        group.add_argument(f"--{name}", metavar=metavar, help=text)


def solve_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords of `hyperspin.solve`."""
    names = [
        *(name for group in FLAGS.values() for name in group),
        *_FILES,
        *(o.name for o in fields(Options)),
    ]
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}
