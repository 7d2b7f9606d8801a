"""`hyperspin selftest`: hold a loaded chip to the golden model, with no light and no marker."""

from __future__ import annotations

import argparse

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.build_flags import describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", required=True, help="the board's serial port, or sim:BENCH.toml for a virtual bench"
    )


def run(arguments: argparse.Namespace) -> Report:
    from cosim.checks.selftest import selftest
    from hyperspin.ports import driver_on

    with driver_on(arguments.port) as driver, terminal.progress("programs") as update:
        counts = selftest(driver, update)
    data = {
        "design": driver.design,
        "design_features": sorted(driver.design_features),
        **counts,
        "mismatches": 0,
    }
    rows = [
        (
            "design",
            f"{driver.design}, with {', '.join(sorted(driver.design_features)) or 'nothing'} beside the core",
        ),
        ("build", describe(driver.config)),
        (
            "passed",
            f"{counts['words_compared']:,} words of {counts['programs']} programs are the golden model's",
        ),
    ]
    return Report(data, [terminal.table(rows)])
