"""The command line: dispatch, `--json`, and exit codes."""

from __future__ import annotations

import argparse
import io
import json
import logging
import math
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from hyperspin import __version__, terminal
from hyperspin.commands import SUMMARIES, Report
from hyperspin.errors import CheckFailed, InputError, ToolError

FAILED_CHECK, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


class _Notices(logging.Handler):
    """The lower packages say what takes long, such as a first build, through `logging`."""

    def emit(self, record: logging.LogRecord) -> None:
        terminal.notice(record.getMessage())


_NOTICES = _Notices()


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="hyperspin", description="The equalized hyperspin machine and its emulator.")
    parser.add_argument("--version", action="version", version=f"hyperspin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in SUMMARIES.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            module = import_module(f"hyperspin.commands.{name}")
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
            command.set_defaults(run=module.run)
    return parser


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN, so that becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _attempt(words: list[str]) -> tuple[Report, int]:
    if words[:1] == ["--json"]:  # it is a flag of each command, and is as often put first
        words = [*words[1:2], "--json", *words[2:]] if words[1:] else []
    try:
        arguments = _parser(words).parse_args(words)
        report: Report = arguments.run(arguments)
    except CheckFailed as error:
        return Report({}, [], str(error)), FAILED_CHECK
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return Report({}, [], cause), BAD_INPUT
    except (ValueError, ToolError) as error:
        return Report({}, [], str(error)), BAD_INPUT
    except MemoryError:
        return Report({}, [], "out of memory: use fewer spins, dimensions or repeats"), BAD_INPUT
    except KeyboardInterrupt as error:
        return Report({}, [], str(error) or "interrupted"), INTERRUPTED
    return report, FAILED_CHECK if report.failure else 0


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for package in ("hyperspin", "cosim", "fpga"):
        logging.getLogger(package).addHandler(_NOTICES)
        logging.getLogger(package).setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    report, code = _attempt(words)
    try:
        if "--json" in words:
            print(json.dumps(_plain(report.data | ({"error": report.failure} if report.failure else {}))))
        elif report.text:
            terminal.show(report.text)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if report.failure:
        print(f"error: {terminal.printable(report.failure)}", file=sys.stderr)
    return code
