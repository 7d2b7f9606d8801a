"""`hyperspin reproduce`: one of the paper's results, with its claims beside what was measured."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.execution_flags import add_execution_arguments, execution_of
from hyperspin.studies import SCALES, STUDIES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "studies:\n" + "\n".join(f"  {name:14}{result}" for name, result in STUDIES.items())
    parser.add_argument("name", choices=STUDIES, metavar="NAME", help="one of the studies below")
    parser.add_argument(
        "--scale",
        choices=SCALES,
        default="quick",
        help="full is the paper's protocol; hour is one that two cores run within an hour",
    )
    add_execution_arguments(parser)
    parser.add_argument(
        "--update", action="store_true", help="add to the points of another version of hyperspin"
    )


def _brief(value: float | str) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.studies.study import reproduce

    result = reproduce(arguments.name, arguments.scale, arguments.out, execution_of(arguments))
    claims = [
        (
            claim.name,
            _brief(claim.paper),
            _brief(claim.measured),
            claim.criterion,
            "yes" if claim.holds else "NO",
        )
        for claim in result.claims
    ]
    return Report(
        asdict(result),
        [
            f"{result.name} at {result.scale}: {result.protocol}\n",
            terminal.table(claims, ("claim", "paper", "measured", "criterion", "holds")),
            "",
            terminal.table(
                [("figure", result.figure), ("table", result.table), ("claims", result.claims_table)]
            ),
        ],
    )
