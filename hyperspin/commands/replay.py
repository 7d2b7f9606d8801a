"""`hyperspin replay`: hold a recording to the golden model."""

from __future__ import annotations

import argparse

from hyperspin import terminal
from hyperspin.commands import Report, named_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "saved", metavar="FILE.h5", type=named_path, help="from 'shots --record R -o FILE.h5'"
    )


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.saving.replay import replay

    with terminal.progress("round trips") as update:
        found = replay(arguments.saved, update)
    data = {key: value for key, value in vars(found).items() if key != "difference"}
    shots = f"{found.shots:,} shot{'s' * (found.shots > 1)}"
    text = f"{shots} of {found.trips:,} trips: all {found.words_compared:,} words are the golden model's"
    return Report(data, [] if found.difference else [text], found.difference)
