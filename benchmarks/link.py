"""What shots cost on the serial link, for docs/shots.md.

    python -m benchmarks.link

It counts the requests and the bytes on a virtual bench with a latency of 1 ms, and takes a few minutes.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx

import hyperspin
from benchmarks.timing import ROOT
from fpga.boards.protocol import BAUD
from fpga.host.link import Port
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration

LATENCY = 1e-3
BENCH = ROOT / "examples" / "bench-untrimmed.toml"
LADDER, RAMP = nx.circulant_graph(16, [1, 8]), [{"trips": 300, "gain": (-0.2, 0.2), "coupling": 0.2}]


class Metered:
    """A line that counts what passes it. The host waits for replies once after each `write`."""

    def __init__(self, line: Port) -> None:
        self._line, self.requests, self.bytes = line, 0, 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._line, name)

    def write(self, data: bytes) -> int | None:
        self.requests, self.bytes = self.requests + 1, self.bytes + len(data)
        return self._line.write(data)

    def read(self, size: int = 1) -> bytes:
        self.bytes += len(data := self._line.read(size))
        return data

    @property
    def seconds(self) -> float:
        return self.requests * LATENCY + self.bytes * 10 / BAUD  # a start bit, 8 data bits and a stop bit


def _shots(count: int, **keywords: Any) -> None:
    with hyperspin.Experiment(LADDER, **keywords) as experiment:
        experiment.shots(count)


def _repeats(count: int, **keywords: Any) -> None:
    hyperspin.solve(LADDER, repeats=count, **keywords)


RUNS: dict[str, tuple[Callable[..., None], int, dict[str, Any]]] = {
    "`shots`": (_shots, 200, {}),
    "`solve`": (_repeats, 200, {}),
    "`solve --no-sequencer`": (_repeats, 10, {"sequencer": False}),
}


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.link", description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench, calibration = Path(folder) / "bench.toml", Path(folder) / "cal.toml"
        bench.write_text(f"link_latency = {LATENCY}\n{BENCH.read_text('utf-8')}", "utf-8")
        with hyperspin.open_port(f"sim:{bench}") as port:  # type: ignore[attr-defined]
            write_calibration(calibration, calibrate(port)[0])
            print(
                "| | Count | Requests | Bytes | ms each, in all | ms for each one more |\n" + "|---" * 6 + "|"
            )
            for name, (run, count, more) in RUNS.items():
                one, all_ = Metered(port), Metered(port)
                for line, shots in ((one, 1), (all_, count)):
                    run(shots, port=line, calibration=calibration, schedule=RAMP, seed=1, **more)
                each, further = 1e3 * all_.seconds / count, 1e3 * (all_.seconds - one.seconds) / (count - 1)
                print(
                    f"| {name} | {count} | {all_.requests:,} | {all_.bytes:,} | {each:.2f} | {further:.2f} |"
                )


if __name__ == "__main__":
    main()
