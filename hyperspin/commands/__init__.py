"""One module per command.

Each has `add_arguments(parser)` and `run(arguments) -> Report`, and imports what is heavy inside `run`.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fpga.files import at_home
from hyperspin.errors import ConfigError

SUMMARIES = {
    "solve": "run the machine on a problem",
    "shots": "make independent shots, and give their success and time to solution",
    "sample": "draw states of vector spins at set temperatures",
    "verify": "compare gateware, golden model and floating point, stage by stage",
    "generate": "write one of the paper's random graphs",
    "plot": "draw a saved run, shots or samples",
    "synth": "build a bitstream; report resources and timing",
    "export": "write Verilog, a C header, test vectors and a self-checking bench",
    "budget": "size lanes, memory, latency and fibre for a bench",
    "calibrate": "measure a bench through its board",
    "selftest": "check a loaded chip against the golden model, with no light",
    "scope": "show a bench's pulses live, in a browser",
    "replay": "hold a recording of shots to the golden model, word for word",
    "reproduce": "redraw one of the paper's results",
    "sweep": "run a resumable grid of runs",
    "doctor": "say which tools were found, and how to get the rest",
}


@dataclass(frozen=True)
class Report:
    """What a command found.

    `data` is the object that `--json` prints. `text` is what a person reads instead: strings, printed
    as they are, or Rich renderables. A `failure` is printed as the error, after the report, and exits 1.
    """

    data: dict[str, Any]
    text: list[Any]
    failure: str | None = None


def named_path(text: str) -> Path:
    """`at_home` as a flag's type: argparse would drop the cause of any other error."""
    try:
        return at_home(text)
    except ConfigError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_out_argument(parser: Any, metavar: str, text: str, **more: Any) -> None:
    """Where a command writes. `parser` may be a group of one, and `more` goes to `add_argument`."""
    parser.add_argument(
        "-o", "--out", "--output", type=named_path, metavar=metavar, help=text, **{"dest": "out"} | more
    )
