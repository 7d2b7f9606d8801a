"""The requests and replies of bench.sv, whichever way they travel."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpga.errors import CheckFailed

_REQUEST_HEAD = 3  # words: operation, count, dark slots
REPLY_HEAD = 4  # words: status, items done, cycles taken, latency
ACCESSES_AT_ONCE = 1000  # register accesses in one request; the bench's buffers have room for as many


class Operation(IntEnum):
    TRIP, WRITE, READ, RESET = range(4)


class Status(IntEnum):
    OK, STALLED, REFUSED = range(3)


@dataclass(frozen=True)
class Request:
    """`words` go into the bench's buffer, and `reply_words` come back. Both include their head."""

    words: NDArray[np.uint32]
    reply_words: int

    @classmethod
    def of(cls, operation: Operation, count: int, items: ArrayLike = (), dark_slots: int = 0) -> Request:
        """`count` pulses among `dark_slots`, (address, value) pairs, addresses, or cycles of reset."""
        given = np.asarray(items).ravel()
        words = np.empty(_REQUEST_HEAD + given.size, np.uint32)
        words[:_REQUEST_HEAD], words[_REQUEST_HEAD:] = (operation, count, dark_slots), given
        return cls(words, REPLY_HEAD + (count if operation in (Operation.TRIP, Operation.READ) else 0))

    @property
    def is_trip(self) -> bool:
        return int(self.words[0]) == Operation.TRIP


class Bench(Protocol):
    """A running bench.sv. It takes one request at a time, and raises ToolError once it has ended."""

    def send(self, request: Request) -> None: ...

    def receive(self) -> NDArray[np.int32]: ...

    def close(self) -> None: ...


class Tally(ctypes.Structure):
    """What a simulator has done so far, in memory that harness.cpp writes too.

    cycles, latency: the sum and the largest over all requests.
    status, done: the `Status` of the latest native trip, and the words that it gave.
    error: why Verilator stopped, or empty.
    """

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("cycles", "latency", "status", "done")),
        ("error", ctypes.c_char * 512),
    )


def check_status(status: int, done: int, doing: str) -> None:
    if status != Status.OK:
        stalled = status == Status.STALLED
        how = "stopped answering" if stalled else "answered with an error or a misplaced tlast"
        raise CheckFailed(f"the gateware {how} after {done} words of {doing}")
