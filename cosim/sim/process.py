"""bench.sv in a child process that hosts cocotb, reached through two pipes. cocotb_driver.py answers."""

from __future__ import annotations

import os
import struct
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.sim import build, cocotb_runner
from cosim.sim.protocol import Request
from fpga.errors import ToolError


class ProcessBench:
    """The simulator `executable`, from a seeded random state. It works between `send` and `receive`."""

    def __init__(self, executable: Path) -> None:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hyperspin-")))
            variables = cocotb_runner.environment("bench", "cosim.sim.cocotb_driver", folder)
            self._log = folder / "log"
            (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
            pipes = (their_requests, their_replies)
            self._requests, self._replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
            stack.callback(self._close_pipes)
            try:
                with self._log.open("wb") as log:
                    # In a session of its own it outlives Ctrl-C, and ends when its pipe is closed.
                    self._process = subprocess.Popen(
                        [executable, *map(str, pipes), *build.random_start(0)],
                        cwd=folder,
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
            self._cleanup = stack.pop_all()

    def send(self, request: Request) -> None:
        self._due = 4 * request.reply_words
        try:
            self._requests.write(struct.pack("=2I", request.words.size, request.reply_words))
            self._requests.write(request.words.tobytes())
            self._requests.flush()
        except BrokenPipeError:
            raise self._ended() from None

    def receive(self) -> NDArray[np.int32]:
        reply = self._replies.read(self._due)
        if len(reply) < self._due:
            raise self._ended()
        return np.frombuffer(reply, np.int32)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._cleanup.close()

    def _close_pipes(self) -> None:
        self._replies.close()
        with suppress(BrokenPipeError):
            self._requests.close()

    def _ended(self) -> ToolError:
        status = self._process.wait()
        lines = self._log.read_text(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(lines) if "rror" in line), f"exit status {status}")
        return ToolError(f"the simulator ended early: {cause.strip()}")
