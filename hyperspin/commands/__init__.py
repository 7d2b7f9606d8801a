"""One module per command.

Each has `add_arguments(parser)` and `run(arguments) -> Report`, and imports what is heavy inside `run`.
"""

from dataclasses import dataclass
from typing import Any

SUMMARIES = {
    "solve": "run the machine on a problem",
    "verify": "compare gateware, golden model and floating point, stage by stage",
    "generate": "write one of the paper's random graphs",
    "plot": "draw a saved run",
    "synth": "build a bitstream; report resources and timing",
    "export": "write Verilog, a C header, test vectors and a self-checking bench",
    "budget": "size lanes, memory, latency and fibre for a bench",
    "calibrate": "measure a bench through its board",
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
