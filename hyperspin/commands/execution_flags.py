"""The flags that `sweep` and `reproduce` share: where results go, and where points run."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from hyperspin.commands import add_out_argument

if TYPE_CHECKING:
    from hyperspin.sweep.engine import Execution


def add_execution_arguments(parser: argparse.ArgumentParser, *, needs_folder: bool = True) -> None:
    add = parser.add_argument
    add_out_argument(parser, "DIR", "for the results; the same folder again resumes", required=needs_folder)
    add("--workers", type=int, metavar="COUNT", help="local processes (default: one a core; 0: this one)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, such as tcp://HOST:8786")
    add("--retry-failed", action="store_true", help="run again the points recorded as failed")


def execution_of(arguments: argparse.Namespace) -> Execution:
    from hyperspin.sweep.engine import Execution

    update = getattr(arguments, "update", False)  # each command declares it, since it says more to a sweep
    return Execution(arguments.workers, arguments.scheduler, arguments.retry_failed, mix_versions=update)
