"""`--port sim`: the emulator's top level in Verilator, behind something that acts as a serial port."""

from __future__ import annotations

import struct
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any, Self

from cosim.sim import build
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.config import Config

DIVISOR = 4  # cycles a bit, the least at which the receiver still samples inside each bit
PATIENCE = 20_000  # cycles of silence that end a read; the longest request is carried out in 4,000
_RESET = 0xFFFF_FFFF  # as a patience; see serial_bridge.h
_REQUEST, _REPLY = struct.Struct("=III"), struct.Struct("=QQ")


def source(name: str) -> str:
    return resources.files("cosim.board").joinpath(name).read_text(encoding="utf-8")


def harness(main: str = "simulated_port.cpp", headers: Sequence[str] = ()) -> str:
    """C++ that drives a top level through rx and tx. The default also needs clock, reset and running."""
    return "".join(map(source, ("serial_bridge.h", *headers, main)))


def emulator_program(config: Config, options: DesignOptions = NO_OPTIONS) -> Path:
    def design() -> Any:
        from fpga.boards.shell.emulator import Emulator

        return Emulator(config, DIVISOR, options)

    text = build.verilog("emulator", (config, DIVISOR, options), design)
    return build.simulator("emulator", {"emulator.v": text}, main=harness())


class BridgedPort:
    """A serial port to a simulated board, through serial_bridge.h. Time passes only inside these calls."""

    _pause = 5 * PATIENCE  # cycles

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Switch the board off."""

    def write(self, data: bytes) -> int:
        self._call(data, 0, 0)
        return len(data)

    def read(self, size: int = 1) -> bytes:
        return self._call(b"", size, PATIENCE)

    def pause(self) -> None:
        """Let the board work for a while, as a host does between two polls."""
        self._call(b"", 0, self._pause)

    def press_reset(self) -> None:
        """Press the board's reset button, and let it go."""
        self._call(b"", 0, _RESET)
        self.pause()

    def _call(self, data: bytes, receive: int, patience: int) -> bytes:
        """`Bridge::call`."""
        raise NotImplementedError


class SimulatedPort(BridgedPort):
    """The board is a child process. `cycles` counts its time."""

    def __init__(self, program: Path, divisor: int = DIVISOR, *arguments: str) -> None:
        self.cycles = 0
        # Its own session shields it from Ctrl-C, so that a run can stop cleanly. It exits when stdin closes.
        self._process: Any = subprocess.Popen(
            [program, str(divisor), *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._process.stdin.close()
        self._process.stdout.close()
        self._process.wait()

    def _call(self, data: bytes, receive: int, patience: int) -> bytes:
        self._process.stdin.write(_REQUEST.pack(len(data), receive, patience) + data)
        self._process.stdin.flush()
        reply = self._process.stdout.read(_REPLY.size)
        if len(reply) < _REPLY.size:
            raise BrokenPipeError("the simulator has ended")
        self.cycles, received = _REPLY.unpack(reply)
        return bytes(self._process.stdout.read(received))
