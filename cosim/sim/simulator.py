"""The core in a child process, reached through its AXI ports by way of bench.sv."""

from __future__ import annotations

import logging
import os
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from enum import IntEnum
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.sim import build, cocotb_runner
from fpga import tools
from fpga.config import Config
from fpga.errors import CheckFailed, ToolError
from fpga.files import check_writable, replacing

BACKENDS = ("cocotb", "verilator")
TOP = "hyperspin_core"
# A waveform takes kilobytes a cycle, so it holds a run's first cycles and its last trips.
TRACED_CYCLES, TRACED_LAST_TRIPS = 30_000, 2

# The inside of the lanes, the bench's buffers, and the nameless nets between Amaranth's operators.
_UNTRACED = "`verilator_config\n" + "".join(
    f'tracing_off -scope "{scope}"\n' for scope in ("*.lanes_*", "*.request", "*.reply", "*$*")
)

_log = logging.getLogger(__name__)
_HERE = Path(__file__).parent
_LINE_WORDS, _REPLY_HEAD, _ACCESSES_AT_ONCE = 64, 4, 1000
_FRAME = struct.Struct("=3I")


class _Operation(IntEnum):
    TRIP, WRITE, READ, RESET = range(4)


_STALLED = 1


def core_verilog(config: Config) -> str:
    """The core behind AXI, with no power-on values: every simulation proves its reset."""

    def design() -> Any:
        from fpga.gateware.axi import AxiCore

        return AxiCore(config)

    return build.without_initial_values(build.verilog(TOP, config, design))


def ports_executable(verilog: str, optimise: int = 1) -> Path:
    """The simulator of a bare core, for cocotb tests that drive its ports on every cycle."""
    sources = {"ports.vlt": build.public_ports(TOP, verilog), "core.v": verilog}
    return build.simulator(TOP, sources, optimise=optimise)


def bench_executable(config: Config, backend: str, verilog: str, *, trace: bool = False) -> Path:
    """The simulator of `verilog`, a core built from `config`, inside bench.sv."""
    words = max(config.spins * config.dim, 2 * _ACCESSES_AT_ONCE) + _REPLY_HEAD
    macros = {
        "LINES": -(-words // _LINE_WORDS),
        "WORD_BITS": 8 * -(-config.dac_bits // 8),
        "PATIENCE": 1000 + 4 * config.spins,
    } | ({"OWN_CLOCK": 1} if backend == "cocotb" else {})
    sources = {"waveform.vlt": _UNTRACED} if trace else {}
    sources |= {"core.v": verilog, "bench.sv": (_HERE / "bench.sv").read_text(encoding="utf-8")}
    return build.simulator(
        "bench",
        sources,
        main=None if backend == "cocotb" else (_HERE / "harness.cpp").read_text(encoding="utf-8"),
        trace=trace,
        flags=[f"-D{name}={value}" for name, value in macros.items()],
    )


class Simulator:
    """A core fresh from reset. `cycles` counts all that it has simulated.

    With `trace`, closing replays the run in a build that writes a VCD file there. Only then is it known
    which trips were the last, and after a mismatch those are the ones to look at.
    """

    def __init__(
        self, config: Config, backend: str, trace: Path | None = None, verilog: str | None = None
    ) -> None:
        if backend not in BACKENDS:
            raise ValueError(f"'{backend}' simulates no gateware: use {' or '.join(BACKENDS)}")
        if trace is not None:
            if trace.suffix.lower() in (".fst", ".ghw", ".lxt", ".saif"):
                raise ValueError(f"the waveform is written as VCD: name it {trace.with_suffix('.vcd')}")
            check_writable(trace)
        for name in ("verilator", "compiler"):  # before a large design is elaborated in vain
            tools.find(name)
        verilog = verilog or core_verilog(config)
        executable = bench_executable(config, backend, verilog)
        tracer = trace and bench_executable(config, "verilator", verilog, trace=True)
        self.cycles = self.latency = 0
        self._record: IO[bytes] | None = None
        self._trip_offsets: list[int] = []
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hyperspin-")))
            if trace is not None:
                self._record = stack.enter_context(tempfile.TemporaryFile())
            self._start(executable, backend)
            stack.callback(self._stop)
            self._send(_Operation.RESET, 2, [], 0)
            self._receive("its reset")
            if trace and tracer:
                stack.callback(self._replay, tracer, trace)
            self.close = stack.pop_all().close

    def _start(self, executable: Path, backend: str) -> None:
        variables = None
        if backend == "cocotb":
            variables = cocotb_runner.environment("bench", "cosim.sim.cocotb_driver", self._folder)
        (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
        pipes = (their_requests, their_replies)
        self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        try:
            with (self._folder / "log").open("wb") as log:
                # In a session of its own it outlives Ctrl-C, and ends when its pipe is closed.
                self._process = subprocess.Popen(
                    [executable, *map(str, pipes), *build.random_start(0)],
                    cwd=self._folder,
                    env=variables,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=pipes,
                    start_new_session=True,
                )
        finally:
            for pipe in pipes:
                os.close(pipe)

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._replies.close()
        with suppress(BrokenPipeError):
            self._requests.close()

    def _replay(self, executable: Path, trace: Path) -> None:
        assert self._record is not None
        if self.cycles > TRACED_CYCLES:
            _log.info(
                f"replaying the run for {trace}, which gets its first {TRACED_CYCLES:,} cycles "
                f"and its last {TRACED_LAST_TRIPS} trips"
            )
        for offset in self._trip_offsets:
            self._record.seek(offset + _FRAME.size - 4)
            self._record.write(struct.pack("=I", True))
        self._record.seek(0)
        with replacing(trace) as draft, Path(os.devnull).open("wb") as nowhere:
            done = subprocess.run(
                [executable, "0", str(nowhere.fileno()), draft, *build.random_start(0)],
                stdin=self._record,
                pass_fds=[nowhere.fileno()],
                capture_output=True,
            )
            if done.returncode:
                raise ToolError(f"the simulator could not write {trace} (exit status {done.returncode})")

    def _send(self, operation: _Operation, count: int, words: ArrayLike, reply_words: int) -> None:
        body = struct.pack("=2I", operation, count) + np.asarray(words).astype(np.uint32).tobytes()
        self._due = 4 * (_REPLY_HEAD + reply_words)
        frame = _FRAME.pack(len(body) // 4, self._due // 4, self.cycles < TRACED_CYCLES) + body
        if self._record is not None:
            if operation == _Operation.TRIP:
                self._trip_offsets = [*self._trip_offsets, self._record.tell()][-TRACED_LAST_TRIPS:]
            self._record.write(frame)
        try:
            self._requests.write(frame)
            self._requests.flush()
        except BrokenPipeError:
            raise self._ended() from None

    def _ended(self) -> ToolError:
        status = self._process.wait()
        lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(lines) if "rror" in line), f"exit status {status}")
        return ToolError(f"the simulator ended early: {cause.strip()}")

    def _receive(self, doing: str) -> NDArray[np.int32]:
        reply = self._replies.read(self._due)
        if len(reply) < self._due:
            raise self._ended()
        status, done, cycles, latency = struct.unpack_from("=4i", reply)
        self.cycles += cycles
        self.latency = max(self.latency, latency)
        if status:
            how = "stopped answering" if status == _STALLED else "answered with an error or a misplaced tlast"
            raise CheckFailed(f"the gateware {how} after {done} words of {doing}")
        return np.frombuffer(reply, np.int32, offset=4 * _REPLY_HEAD)

    def write(self, writes: ArrayLike) -> None:
        """Write (address, value) pairs, in order."""
        pairs = np.asarray(writes, np.int64).reshape(-1, 2)
        for start in range(0, len(pairs), _ACCESSES_AT_ONCE):
            part = pairs[start : start + _ACCESSES_AT_ONCE]
            self._send(_Operation.WRITE, len(part), part, 0)
            self._receive(f"register writes from {part[0, 0]:#x}")

    def read(self, addresses: Sequence[int]) -> list[int]:
        values: list[int] = []
        for start in range(0, len(addresses), _ACCESSES_AT_ONCE):
            part = addresses[start : start + _ACCESSES_AT_ONCE]
            self._send(_Operation.READ, len(part), part, len(part))
            values += self._receive(f"register reads from {part[0]:#x}").view(np.uint32).tolist()
        return values

    def begin_trip(self, codes: NDArray[np.integer]) -> None:
        """Start a trip. The caller is free to work until it asks for the words."""
        self._send(_Operation.TRIP, codes.size, codes, codes.size)

    def finish_trip(self) -> NDArray[np.int32]:
        return self._receive("a trip")
