"""`hyperspin generate`: one of the paper's random graphs."""

from __future__ import annotations

import argparse
import secrets
import sys
from contextlib import suppress

from hyperspin.commands import Report, add_out_argument
from hyperspin.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--spins", type=int, required=True, metavar="N", help="the number of spins")
    add(
        "--density", type=float, default=0.4, help="the share of pairs that are coupled, by ±1 (default: 0.4)"
    )
    add("--seed", type=int, help="a whole number from 0 (default: drawn, and reported)")
    add_out_argument(
        parser,
        "FILE",
        ".npy, .npz, .mat and .csv hold the couplings J; .mtx, .col and any other name (as a Gset edge "
        "list) hold the Max-Cut weights w = -J; .gz, .bz2 or .xz compresses; - is standard output",
        required=True,
    )


def run(arguments: argparse.Namespace) -> Report:
    from fpga.files import check_writable
    from hyperspin import terminal
    from hyperspin.problems import limits
    from hyperspin.problems.graphs import paper_graph
    from hyperspin.problems.writers import count_edges, reading_of, write_edges, write_graph

    n, path = arguments.spins, arguments.out
    limits.check_spins(n)
    reading = reading_of(path, n)
    if reading == "maxcut" and 0 <= arguments.density <= 1:
        limits.check_edges(round(arguments.density * n * (n - 1) / 2))
    piped = str(path) == "-"
    if piped and arguments.json:
        raise InputError("-o - and --json both need standard output")
    if not piped:
        check_writable(path)
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    matrix = paper_graph(n, arguments.density, seed).matrix
    if piped:
        terminal.notice(f"seed {seed}")
        with suppress(BrokenPipeError):  # the reader, such as `head`, has seen enough
            write_edges(sys.stdout.buffer, "", matrix)
        return Report({}, [])
    write_graph(path, matrix)
    data = {
        "file": str(path),
        "n": n,
        "edges": count_edges(matrix),
        "density": arguments.density,
        "seed": seed,
        "reading": reading,
    }
    return Report(data, [terminal.table(data.items())])
