"""The host's end of the serial link: register reads and writes that survive a bad line."""

from __future__ import annotations

import errno
import math
import os
import struct
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, islice
from typing import Protocol, TypeAlias

from fpga.boards.protocol import BAUD, FLAG, HEADER, MAX_WORDS, Operation, Status, frame, unframe
from fpga.boards.registers import BASE, FIRST_MEMORY
from fpga.config import BUS_MASK
from fpga.errors import ToolError
from fpga.registers import FIRST_WINDOW

ATTEMPTS = 8  # with PATIENCE, a silent port is given up after 2 s
POLL_INTERVAL = 0.005  # seconds between two reads of a running board's status
PATIENCE = 0.25  # seconds of silence that end an attempt; a USB bridge holds bytes back for 16 ms
BURST = 32  # frames sent without waiting: 0.2 s of the line, and their numbers differ
_REPLY_BYTES = 14  # of the reply to a write, if all of it is escaped
# The board hears nothing while it writes, so idle bytes follow each frame of a burst. Half a byte a word is
# 60 cycles at 12 MHz, and a write takes about 30. A slow pulse clock needs more, which doubling finds.
_LEAST_IDLE, _MOST_IDLE = 0.5, 4.0
_REMEDIES = {
    **dict.fromkeys(
        (errno.EAGAIN, errno.EBUSY), "another program is using it; close that terminal, or let that run end"
    ),
    errno.EACCES: "permission denied; join the group that owns it, usually dialout",
}

_Block: TypeAlias = tuple[int, Sequence[int]]  # an address, and the words of one frame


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
        port = serial.Serial(name, BAUD, timeout=PATIENCE, write_timeout=ATTEMPTS * PATIENCE, exclusive=True)
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        if code in _REMEDIES:
            raise ToolError(f"cannot open {name}: {_REMEDIES[code]}") from None
        cause = os.strerror(code) if code else "it is not a serial port"
        seen = ", ".join(sorted(port.device for port in comports() if port.vid)) or "none"
        raise ToolError(
            f"cannot open {name}: {cause} (USB serial ports here: {seen}; --port sim needs no board)"
        ) from None
    # On Linux this makes an FTDI bridge hold bytes back for 1 ms, not 16. Other drivers may refuse it.
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)
    return port


def _is_memory(address: int) -> bool:
    """Each half of the address space begins with its registers."""
    return address >= (FIRST_WINDOW if address < BASE else FIRST_MEMORY)


def _blocks(writes: Iterable[tuple[int, int]]) -> Iterator[_Block]:
    start, words = 0, list[int]()
    for address, word in writes:
        if words and (address != start + 4 * len(words) or len(words) == MAX_WORDS):
            yield start, words
            words = []
        start = start if words else address
        words.append(int(word) & BUS_MASK)
    if words:
        yield start, words


class Link:
    """Register access over `port`, to the board's `SerialBridge`. `name` is the port's, for messages.

    Each request is repeated until its reply arrives intact. `retries` counts the repeats. The board carries
    out a write only if its sequence number differs from that of the last good request, so a write whose
    reply was lost happens once.

    Writes to memories go in bursts, with one wait for all their replies. From the first frame that gets none,
    they are written again one by one. That does no harm to a memory, and registers never join a burst.
    Later bursts then go slower. `slowdowns` counts those of the `retries`, which a sound cable has too.
    """

    def __init__(self, port: Port, name: str = "the port") -> None:
        self.port, self.name = port, name
        self.retries = self.slowdowns = 0
        self._sequence = 0
        self._last_length = 0  # of the last good reply, of which copies may still be on their way
        self._idle = _LEAST_IDLE  # bytes for each word

    def read(self, address: int, count: int = 1) -> list[int]:
        words: list[int] = []
        for start in range(0, count, MAX_WORDS):
            size = min(MAX_WORDS, count - start)
            words += struct.unpack(f"<{size}I", self._exchange(Operation.READ, address + 4 * start, size))
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        self.write_all((address + 4 * k, word) for k, word in enumerate(words))

    def write_all(self, writes: Iterable[tuple[int, int]]) -> None:
        """Write (address, word) pairs in order. Neighbouring addresses share a frame."""
        if not self._last_length:  # the board may still hold our first number, from an earlier connection
            self._exchange(Operation.READ, 0, 0)
        for is_memory, run in groupby(_blocks(writes), lambda block: _is_memory(block[0])):
            while blocks := list(islice(run, BURST)):
                bursts = is_memory and len(blocks) > 1 and self._idle <= _MOST_IDLE
                for address, words in blocks[self._burst(blocks) if bursts else 0 :]:
                    self._exchange(Operation.WRITE, address, len(words), words)

    def pause(self) -> None:
        """Wait between two polls. A simulated port has a time of its own, and lets that pass instead."""
        getattr(self.port, "pause", lambda: time.sleep(POLL_INTERVAL))()

    def _request(self, operation: Operation, address: int, count: int, words: Sequence[int]) -> bytes:
        """The frame of a new request."""
        self._sequence = (self._sequence + 1) % 256
        header = HEADER.pack(self._sequence, operation, count, address)
        return frame(header + struct.pack(f"<{len(words)}I", *words))

    def _send(self, data: bytes, length: int, replies: int = 1) -> tuple[dict[int, bytes], int]:
        try:
            self.port.write(data)
            return self._await(length, replies)
        except OSError as error:
            raise ToolError(f"lost the board on {self.name}: {error}") from None

    def _burst(self, blocks: Sequence[_Block]) -> int:
        """Send all `blocks` at once. Return how many of them, from the first on, were answered."""
        line, numbers = [], []
        for address, words in blocks:
            line += [self._request(Operation.WRITE, address, len(words), words)]
            line += [bytes([FLAG]) * (_REPLY_BYTES + math.ceil(self._idle * len(words)))]
            numbers.append(self._sequence)
        replies, _ = self._send(b"".join(line[:-1]), 2, len(blocks))
        for done, (number, (address, _)) in enumerate(zip(numbers, blocks, strict=True)):
            if number not in replies:
                self.retries += 1
                self.slowdowns += 1
                self._idle *= 2
                return done
            self._check(replies[number][-1], Operation.WRITE, address)
        return len(blocks)

    def _exchange(self, operation: Operation, address: int, count: int, words: Sequence[int] = ()) -> bytes:
        request = self._request(operation, address, count, words)
        length = 2 + (4 * count if operation == Operation.READ else 0)
        heard = 0
        for attempt in range(ATTEMPTS):
            self.retries += attempt > 0
            replies, received = self._send(request, length)
            if reply := replies.get(self._sequence):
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

    def _await(self, length: int, count: int) -> tuple[dict[int, bytes], int]:
        """The replies of this `length` up to that to the latest request, by number, and the bytes heard."""
        replies, pending, received = dict[int, bytes](), b"", 0
        # A frame adds 6 bytes to its body, and escaping can double it. So this covers two of each reply and
        # two of the previous one, and ends the wait on a device that sends without end.
        while self._sequence not in replies and received < 4 * (count * (length + 6) + self._last_length + 6):
            wanted = max(1, length + 5 - len(pending))  # the CRC and the closing FLAG are 5 bytes
            chunk = self.port.read(wanted)
            received += len(chunk)
            *frames, pending = (pending + chunk).split(bytes([FLAG]))
            replies |= {body[0]: body for body in map(unframe, frames) if body and len(body) == length}
            if len(chunk) < wanted:
                break
        return replies, received

    def _check(self, status: int, operation: Operation, address: int) -> None:
        if status == Status.NO_CLOCK:
            raise ToolError(
                f"the board on {self.name} answers, but its pulse clock is not running, "
                "or it has just been reset"
            )
        if status != Status.OK:
            raise Refused(f"the board on {self.name} refused a {operation.name.lower()} at {address:#x}")
