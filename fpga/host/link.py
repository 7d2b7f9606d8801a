"""The host's end of the serial link: register reads and writes that survive a bad line."""

from __future__ import annotations

import os
import struct
import time
from collections.abc import Iterable, Sequence
from typing import Protocol

from fpga.boards.protocol import BAUD, FLAG, HEADER, MAX_WORDS, Operation, Status, frame, unframe
from fpga.errors import ToolError

ATTEMPTS = 8  # with PATIENCE, a silent port is given up after 2 s
POLL_INTERVAL = 0.005  # seconds between two reads of a running board's status
PATIENCE = 0.25  # seconds of silence that end an attempt; a USB bridge holds bytes back for 16 ms


class Refused(ToolError):
    """The board's register table does not allow the access."""


class Port(Protocol):
    """What the link uses of `serial.Serial`. `read` returns short after PATIENCE."""

    def read(self, size: int = 1, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...
    def close(self) -> None: ...


def open_port(name: str) -> Port:
    import serial
    from serial.tools.list_ports import comports

    try:
        return serial.Serial(name, BAUD, timeout=PATIENCE, write_timeout=ATTEMPTS * PATIENCE, exclusive=True)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        cause = os.strerror(code) if code else "it is not a serial port"
        seen = ", ".join(sorted(port.device for port in comports() if port.vid)) or "none"
        raise ToolError(
            f"cannot open {name}: {cause} (USB serial ports here: {seen}; --port sim needs no board)"
        ) from None


class Link:
    """Register access over `port`, to the board's `SerialBridge`. `name` is the port's, for messages.

    Each request is repeated until its reply arrives intact. `retries` counts the repeats. The board carries
    out a write only if its sequence number differs from that of the last good request, so a write whose
    reply was lost happens once.
    """

    def __init__(self, port: Port, name: str = "the port") -> None:
        self.port, self.name = port, name
        self.retries = 0
        self._sequence = 0
        self._last_length = 0  # of the last good reply, of which copies may still be on their way

    def read(self, address: int, count: int = 1) -> list[int]:
        words: list[int] = []
        for start in range(0, count, MAX_WORDS):
            size = min(MAX_WORDS, count - start)
            words += struct.unpack(f"<{size}I", self._exchange(Operation.READ, address + 4 * start, size))
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        if not self._last_length:  # the board may still hold our first number, from an earlier connection
            self._exchange(Operation.READ, 0, 0)
        for start in range(0, len(words), MAX_WORDS):
            part = [int(word) & 0xFFFF_FFFF for word in words[start : start + MAX_WORDS]]
            self._exchange(Operation.WRITE, address + 4 * start, len(part), part)

    def write_all(self, writes: Iterable[tuple[int, int]]) -> None:
        """Write (address, word) pairs in order. Neighbouring addresses share a frame."""
        start, words = 0, list[int]()
        for address, word in writes:
            if address != start + 4 * len(words):
                self.write(start, words)
                start, words = address, []
            words.append(word)
        self.write(start, words)

    def pause(self) -> None:
        """Wait between two polls. A simulated port has a time of its own, and lets that pass instead."""
        getattr(self.port, "pause", lambda: time.sleep(POLL_INTERVAL))()

    def _exchange(self, operation: Operation, address: int, count: int, words: Sequence[int] = ()) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        header = HEADER.pack(self._sequence, operation, count, address)
        request = frame(header + struct.pack(f"<{len(words)}I", *words))
        length = 2 + (4 * count if operation == Operation.READ else 0)
        heard = 0
        for attempt in range(ATTEMPTS):
            self.retries += attempt > 0
            try:
                self.port.write(request)
                reply, received = self._await(length)
            except OSError as error:
                raise ToolError(f"lost the board on {self.name}: {error}") from None
            if reply:
                self._last_length = length
                self._check(reply[-1], operation, address)
                return reply[1:-1]
            heard += received
        if heard:
            raise ToolError(
                f"no intact reply on {self.name} in {ATTEMPTS} attempts: "
                "another design is loaded, or the cable is bad"
            )
        raise ToolError(
            f"the board on {self.name} is silent: check the port, and load a bitstream from 'hyperspin synth'"
        )

    def _await(self, length: int) -> tuple[bytes | None, int]:
        """The reply to the latest request if it comes, and the number of bytes heard."""
        pending, received = b"", 0
        # A frame adds 6 bytes to its body, and escaping can double it. So this covers two of this reply and
        # two of the previous one, and ends the wait on a device that sends without end.
        while received < 4 * (length + self._last_length + 12):
            wanted = max(1, length + 5 - len(pending))  # the CRC and the closing FLAG are 5 bytes
            chunk = self.port.read(wanted)
            received += len(chunk)
            *frames, pending = (pending + chunk).split(bytes([FLAG]))
            for body in map(unframe, frames):
                if body and body[0] == self._sequence and len(body) == length:
                    return body, received
            if len(chunk) < wanted:
                break
        return None, received

    def _check(self, status: int, operation: Operation, address: int) -> None:
        if status == Status.NO_CLOCK:
            raise ToolError(f"the board on {self.name} answers, but its pulse clock is not running")
        if status != Status.OK:
            raise Refused(f"the board on {self.name} refused a {operation.name.lower()} at {address:#x}")
